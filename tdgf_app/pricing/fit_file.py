"""Reads back what `tdgf calibrate` wrote to fit.json."""

import json
import os
from typing import Any

from tdgf_app.errors import InputError
from tdgf_app.files import user_path

SURFACE = "surface"  # The entry that holds one, here and in a pricer file.
SNAPSHOT = ("spot", "valuation_date", "exercise", "dividends")  # The entries from a `FitRecord`.


def read_fit(location: str | os.PathLike[str]) -> dict[str, Any]:
    """Its content. Only `parameters` is sure to be there: the first release wrote no `model`."""
    path = user_path(location)
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not the .json file of a fit: {error}") from error
    if not (isinstance(content, dict) and isinstance(content.get("parameters"), dict)):
        raise InputError(f"{path} is not the .json file of a fit: it has no parameters")
    return content
