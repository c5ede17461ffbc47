"""The errors and warnings that users are meant to read."""

import sys
import warnings

# A warning names the first line of a caller outside these.
OWN_FRAMES = ("tdgf_app.", "contextlib", "functools", "torch.")


class TdgfError(Exception):
    """A failure whose message names its cause. The command line prints it without a traceback."""


class InputError(TdgfError, ValueError):
    """A setting, an argument or a file that cannot be used."""


class NumericalError(TdgfError, ArithmeticError):
    """A computation that diverged or did not reach its tolerance."""


class TdgfWarning(UserWarning):
    """A result that is returned, but should not be trusted blindly."""


def warn(message: str) -> None:
    """Issue a `TdgfWarning` for the user's own line, however deep the call has gone."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(OWN_FRAMES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TdgfWarning, stacklevel=level)


def shortened(value: object, limit: int = 80) -> str:
    """For a message, which a curve or a long list would swamp."""
    text = str(value)
    return text if len(text) <= limit else f"{text[: limit - 20]} … {text[-17:]}"
