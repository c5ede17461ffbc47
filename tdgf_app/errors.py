"""The errors and warnings that users are meant to read."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gives a list that gets the text of each `TdgfWarning`. Other warnings go on."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TdgfWarning)
        yield texts
    for each in caught:
        if issubclass(each.category, TdgfWarning):
            texts.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def shortened(value: object, limit: int = 80) -> str:
    """For a message, which a curve or a long list would swamp."""
    text = str(value)
    return text if len(text) <= limit else f"{text[: limit - 20]} … {text[-17:]}"
