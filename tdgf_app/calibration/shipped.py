"""The families that come with the package."""

import functools
from pathlib import Path

from tdgf_app.errors import InputError
from tdgf_app.pricing.storage import load
from tdgf_app.pricing.trained import TrainedPricer

FOLDER = Path(__file__).parents[1] / "families"


@functools.cache
def shipped_family(name: str) -> TrainedPricer:
    names = sorted(path.stem for path in FOLDER.glob("*.pt"))
    if name not in names:
        raise InputError(
            f"model must be one of {', '.join(names)}, not {name!r}. For another model, train a "
            "family with ranges.NAME or experiment=market, and give that run"
        )
    return load(FOLDER / f"{name}.pt")
