"""The families that come with the package."""

import functools
from pathlib import Path

from tdgf_app.errors import InputError
from tdgf_app.models.names import LOCAL
from tdgf_app.pricing.storage import load_network
from tdgf_app.pricing.trained import TrainedPricer

FOLDER = Path(__file__).parents[1] / "families"


@functools.cache
def shipped_family(name: str) -> TrainedPricer:
    names = sorted(path.stem for path in FOLDER.glob("*.pt"))
    if name not in names:
        raise InputError(
            f"model must be one of {', '.join(names)}, {LOCAL}, not {name!r}. For another model, "
            "train a family with ranges.NAME or experiment=market, and give that run"
        )
    return TrainedPricer(load_network(FOLDER / f"{name}.pt"))
