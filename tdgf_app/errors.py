"""The errors and warnings that users are meant to read."""


class TdgfError(Exception):
    """A failure whose message names its cause. The command line prints it without a traceback."""


class InputError(TdgfError, ValueError):
    """A setting, an argument or a file that cannot be used."""


class NumericalError(TdgfError, ArithmeticError):
    """A computation that diverged or did not reach its tolerance."""


class TdgfWarning(UserWarning):
    """A result that is returned, but should not be trusted blindly."""
