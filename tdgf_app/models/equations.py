"""A diffusion's coefficients as tensors, for one set of parameters or for one at each point.

States have the shape (states, points), and are the model's own, not the solver's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.errors import InputError, TdgfError
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.stated import StatedModel
from tdgf_app.ranges import need

# Coefficients are read this far above a state's lowest value, where a root has no derivative.
ABOVE_LOWEST = 1e-12
CHECKED_POINTS = 3


class Motion(NamedTuple):
    """The last dimension is the points, or has the size 1."""

    drift: Tensor  # (states, points)
    noise: Tensor  # (Brownian motions, states, points)
    spot: Tensor  # (Brownian motions, points)


Reader = Callable[[StatedModel, Tensor, Tensor], Sequence[Tensor]]


class Equations:
    def __init__(self, model: StatedModel, parameters: Mapping[str, Tensor] | None = None) -> None:
        """The `parameters` take the place of the model's own, with a value for each point."""
        self.model, self.parameters = model, dict(parameters or {})
        self.floors = model.floors(len(model.origin))[:, None] + ABOVE_LOWEST

    def within_bounds(self, states: Tensor) -> Tensor:
        return states.maximum(states.new_tensor(self.floors)) if len(self.model.lowest) else states

    def reflected(self, states: Tensor) -> Tensor:
        """A scheme's states would pile up at a bound, where a root's drift is infinite."""
        return (
            states + 2 * (self.within_bounds(states) - states) if len(self.model.lowest) else states
        )

    def motion(self, time: Tensor, states: Tensor) -> Motion:
        return Motion(*self._read(_motion, time, self.within_bounds(states)))

    def variance(self, time: Tensor, states: Tensor) -> Tensor:
        (spot,) = self._read(_spot, time, self.within_bounds(states))
        return (spot * spot).sum(0).expand(time.shape)

    def _read(self, reader: Reader, time: Tensor, states: Tensor) -> Sequence[Tensor]:
        if not self.parameters:
            return reader(self.model, time, states)
        if self._takes_tensors:
            return reader(_with_tensors(self.model, self.parameters), time, states)
        groups = list(self._members)
        parts = [
            [x.expand(*x.shape[:-1], len(rows)) for x in reader(model, time[rows], states[:, rows])]
            for model, rows in groups
        ]
        places = torch.cat([rows for _, rows in groups]).argsort()
        return [torch.cat(each, -1)[..., places] for each in zip(*parts, strict=True)]

    @cached_property
    def _members(self) -> list[tuple[StatedModel, Tensor]]:
        """Each set of parameters as a model, with its points."""
        sets, group, counts = torch.stack(list(self.parameters.values()), 1).unique(
            dim=0, return_inverse=True, return_counts=True
        )
        models = (
            replace(self.model, **dict(zip(self.parameters, x, strict=True))) for x in sets.tolist()
        )
        return list(zip(models, group.argsort().split(counts.tolist()), strict=True))

    @cached_property
    def _takes_tensors(self) -> bool:
        """Whether fields may be tensors. With math.sqrt or an `if`, each set takes its own call."""
        size = len(next(iter(self.parameters.values())))
        rows = torch.linspace(0, size - 1, CHECKED_POINTS).long()
        some = {name: values[rows].detach().cpu() for name, values in self.parameters.items()}
        time = torch.full((CHECKED_POINTS,), 0.1, dtype=torch.float64)
        states = time.new_tensor(self.model.origin)[:, None] + time / 100
        with suppress(TdgfError, RuntimeError):
            together = _motion(_with_tensors(self.model, some), time, states)
            return all(
                torch.allclose(whole.expand(*whole.shape[:-1], len(time))[..., own], part)
                for model, own in Equations(self.model, some)._members
                for whole, part in zip(
                    together, _motion(model, time[own], states[:, own]), strict=True
                )
            )
        return False


def _with_tensors(model: StatedModel, parameters: Mapping[str, Tensor]) -> StatedModel:
    """It has only its fields, so that nothing derived from the old numbers can linger."""
    changed = object.__new__(type(model))
    vars(changed).update({x.name: getattr(model, x.name) for x in fields(model)}, **parameters)
    return changed


def _coefficients(model: StatedModel, time: Tensor, states: Tensor) -> Coefficients:
    name = f"{type(model).__name__}.coefficients"
    try:
        found = model.coefficients(time, tuple(states.unbind()))
    except TdgfError:
        raise
    except Exception as error:  # It is the user's code.
        raise InputError(
            f"{name} fails with {type(error).__name__}: {error}. It gets the time and a sequence "
            f"of {len(states)} states, each a torch tensor with a value for each point"
        ) from error
    need(isinstance(found, Coefficients), f"{name} must return tdgf_app.Coefficients")
    return found


def _spot(model: StatedModel, time: Tensor, states: Tensor) -> list[Tensor]:
    return [_stacked(_coefficients(model, time, states).spot, "spot", None, time)]


def _motion(model: StatedModel, time: Tensor, states: Tensor) -> list[Tensor]:
    found, count = _coefficients(model, time, states), len(states)
    spot = _stacked(found.spot, "spot", None, time)
    drift = _stacked(found.drift, "drift", (count, "state"), time)
    sources = (len(spot), "Brownian motion of spot")
    _check_length(found.noise, "noise", (count, "state"))
    if isinstance(found.noise, Tensor) and count:
        _stacked(found.noise[0], "noise[0]", sources, time)
        return [drift, found.noise.to(time.dtype).transpose(0, 1), spot]
    rows = [_stacked(row, f"noise[{i}]", sources, time) for i, row in enumerate(found.noise)]
    noise = torch.stack(torch.broadcast_tensors(*rows), 1) if rows else spot[:, None][:, :0]
    return [drift, noise, spot]


def _check_length(given: object, name: str, wanted: tuple[int, str] | None) -> None:
    is_list = isinstance(given, list | tuple) or (isinstance(given, Tensor) and given.ndim > 1)
    count, what = wanted or (None, "Brownian motion")
    need(is_list, f"the coefficient {name} must be a list, with an entry for each {what}")
    length = len(given)  # type: ignore[arg-type]
    need(
        length == count or (count is None and length),
        f"the coefficient {name} has {length} entries, and needs one for each {what}"
        + ("" if count is None else f", which makes {count}"),
    )


def _stacked(
    given: Sequence[Tensor | float] | Tensor,
    name: str,
    wanted: tuple[int, str] | None,
    time: Tensor,
) -> Tensor:
    _check_length(given, name, wanted)
    if isinstance(given, Tensor):
        _entry(given[0], f"{name}[0]", time)
        return given.to(time.dtype)
    entries = [_entry(x, f"{name}[{index}]", time) for index, x in enumerate(given)]
    return torch.stack(torch.broadcast_tensors(*entries)) if entries else time.new_zeros(0, 1)


def _entry(given: object, name: str, time: Tensor) -> Tensor:
    if isinstance(given, Real):
        return time.new_tensor([float(given)])
    if isinstance(given, Tensor) and given.dtype.is_complex:
        raise InputError(f"the coefficient {name} is complex: is a correlation beyond ±1?")
    if isinstance(given, Tensor) and given.shape in ((), (1,), time.shape):
        return given.to(time.dtype).reshape(-1)
    found = (
        f"has the shape {tuple(given.shape)}" if isinstance(given, Tensor) else f"is {given!r:.40}"
    )
    raise InputError(
        f"the coefficient {name} {found}, and must be a real number or a tensor with a value for "
        "each point"
    )


def named_entries(motion: Motion) -> Iterator[tuple[str, Tensor]]:
    """As the user has written them."""
    yield from ((f"spot[{j}]", x) for j, x in enumerate(motion.spot))
    yield from ((f"drift[{i}]", x) for i, x in enumerate(motion.drift))
    for j, column in enumerate(motion.noise):
        yield from ((f"noise[{i}][{j}]", x) for i, x in enumerate(column))
