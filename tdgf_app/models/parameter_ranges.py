"""The ranges of parameters that one parametric run covers."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tdgf_app.errors import InputError
from tdgf_app.models.affine import AffineModel
from tdgf_app.models.base import Model
from tdgf_app.ranges import Range

Ranges = Mapping[str, tuple[float, float]]

VARIABLE = ("hurst", "vol_of_vol", "rho", "mean_reversion", "v0", "long_run_variance")
# These only shape the forward variance, which the network sees in any case.
NOT_INPUTS = ("v0", "long_run_variance")


def checked_ranges(model: Model, given: Mapping[str, Any]) -> Ranges:
    """In a fixed order, without the null entries, which hold a parameter at the model's value."""
    allowed = {item.name: item.metadata.get("allowed") for item in dataclasses.fields(model)}
    keys = [key for key in VARIABLE if key in allowed]
    if getattr(model, "weights", None) is not None:
        keys.remove("hurst")
    ranges = {}
    for key, ends in given.items():
        if ends is None:
            continue
        if not isinstance(model, AffineModel):
            raise InputError("ranges need model=heston, lifted_heston or rough_heston")
        if model.curve:
            raise InputError("ranges need model.forward_variance=null: a family has no curve")
        if key not in keys:
            raise InputError(f"ranges.{key} must be null: this model can vary {', '.join(keys)}")
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"ranges.{key} must be [low, high] or null, not {ends!r}")
        limits: Any = allowed[key]
        low, high = ranges[key] = tuple(limits.check(f"ranges.{key}", end) for end in ends)
        if low >= high:
            raise InputError(f"ranges.{key} must be [low, high] with low under high, not {ends}")
        Range(low, high).check(
            f"model.{key}, which ranges.{key} must contain,", getattr(model, key)
        )
    return {key: ranges[key] for key in keys if key in ranges}


def models_at(model: Model, ranges: Ranges, shares: np.ndarray) -> list[Any]:
    """A model for each row of `shares`, which says how far along each range it lies."""
    low, high = np.array(list(ranges.values())).T
    rows = np.clip(low + (high - low) * shares, low, high).tolist()
    return [dataclasses.replace(model, **dict(zip(ranges, row, strict=True))) for row in rows]


def network_inputs(models: Sequence[Model], ranges: Ranges) -> np.ndarray:
    """(models, inputs), each in [-½, ½]."""
    inputs = {key: ends for key, ends in ranges.items() if key not in NOT_INPUTS}
    rows = [
        [(getattr(model, key) - low) / (high - low) - 0.5 for key, (low, high) in inputs.items()]
        for model in models
    ]
    return np.array(rows, dtype=float)
