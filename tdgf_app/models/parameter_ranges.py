"""The ranges of parameters that one run covers."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.models.curves import CURVE, CURVE_VARIANCE, LEVELS
from tdgf_app.ranges import Range, need

Ranges = Mapping[str, tuple[float, float]]

ANY_NUMBER = Range(-math.inf)  # For a field of a user's model that states no limits.


def checked_ranges(model: Model, given: Mapping[str, object]) -> Ranges:
    """In a fixed order, without the null entries, which hold a parameter at the model's value."""
    allowed = {
        item.name: item.metadata.get("allowed", ANY_NUMBER) for item in dataclasses.fields(model)
    }
    keys, ranges = model.variables, {}
    for key, ends in given.items():
        if ends is None:
            continue
        if key not in keys:
            raise InputError(f"ranges.{key} must be null: this model can vary {', '.join(keys)}")
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"ranges.{key} must be [low, high] or null, not {ends!r}")
        limits = CURVE_VARIANCE if key == CURVE else allowed[key]
        low, high = (limits.check(f"ranges.{key}", end) for end in ends)
        ranges[key] = low, high
        if low >= high:
            raise InputError(f"ranges.{key} must be [low, high] with low under high, not {ends}")
        for name, value in covered(model, key).items():
            Range(low, high).check(f"model.{name}, which ranges.{key} must contain,", value)
    if CURVE in ranges:
        for key in ranges.keys() & LEVELS:
            raise InputError(f"ranges.{key} must be null: ranges.{CURVE} covers it")
    elif ranges and CURVE in keys:
        need(getattr(model, CURVE, None) is None, f"a family with a curve needs +ranges.{CURVE}")
    return {key: ranges[key] for key in keys if key in ranges}


def covered(model: Model, key: str) -> dict[str, float]:
    """The model's numbers that the range of `key` must hold, by their names."""
    if key != CURVE:
        return {key: getattr(model, key)}
    if not (model.curve and model.has_given_curve):
        return {name: getattr(model, name) for name in LEVELS if hasattr(model, name)}
    return {f"{CURVE}[{i}]'s variance": x for i, (_, x) in enumerate(model.curve.pairs)}


def with_curve(model: Model, pairs: Pairs | None) -> Model:
    """For a model that has the parameter `CURVE`."""
    return dataclasses.replace(model, **{CURVE: pairs})  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class ParameterSpace:
    """The parameter sets of a family. A *share* says how far along its range a value lies."""

    model: Model
    ranges: Ranges
    is_geometric: bool = False  # Whether sizes are spaced by their logarithms.

    @cached_property
    def _scales(self) -> tuple[np.ndarray, ...]:
        """The ends, which of them are sizes, and an offset for a size that may be zero."""
        low, high = np.array(list(self.ranges.values())).reshape(-1, 2).T
        sizes = [self.model.is_size(key, ends[0]) for key, ends in self.ranges.items()]
        is_size = np.array(sizes, bool) & self.is_geometric
        return low, high, is_size, np.where(low == 0, high / 4, 0)

    def _warped(self, values: np.ndarray) -> np.ndarray:
        _, _, is_size, offset = self._scales
        return np.where(is_size, np.log(np.where(is_size, values + offset, 1)), values)

    def shares_of(self, values: np.ndarray) -> np.ndarray:
        """The last dimension has an entry for each range."""
        low, high = map(self._warped, self._scales[:2])
        return np.asarray((self._warped(values) - low) / (high - low))

    def values_at(self, shares: np.ndarray) -> np.ndarray:
        low, high, is_size, offset = self._scales
        warped = self._warped(low) + (self._warped(high) - self._warped(low)) * shares
        return np.asarray(np.where(is_size, np.exp(warped) - offset, warped).clip(low, high))

    def models_at(self, shares: np.ndarray) -> list[Model]:
        """A model for each row. A curve's share gives a flat one, through the `LEVELS`."""
        models = []
        for row in self.values_at(shares).tolist():
            values = dict(zip(self.ranges, row, strict=True))
            if CURVE in values:
                levels = [key for key in LEVELS if hasattr(self.model, key)]
                values |= {**dict.fromkeys(levels, values[CURVE]), CURVE: None}
            models.append(dataclasses.replace(self.model, **values))
        return models

    def inputs(self, models: Sequence[Model]) -> np.ndarray:
        """The network's: (models, inputs), each in [-½, ½]."""
        ranges = {key: ends for key, ends in self.ranges.items() if self.model.is_input(key)}
        values = np.array([[getattr(model, key) for key in ranges] for model in models], float)
        return dataclasses.replace(self, ranges=ranges).shares_of(values) - 0.5
