"""Users' arguments, broadcast into flat rows, and what can be wrong with a row."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engine import Engine
from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.pricing.faults import Fault, Problems, note, out_of_range
from tdgf_app.ranges import ROW_RANGES, Range

# Lets through what only rounding has pushed over a limit.
SLACK = 1e-9
MONEYNESS = Range(1e-9, 1e9)


@dataclass(frozen=True)
class Request:
    """Options to price, one a row, in double precision on the CPU."""

    spot: Tensor
    strike: Tensor
    maturity: Tensor
    rate: Tensor
    dividend_yield: Tensor
    is_call: Tensor
    state: Tensor  # The solver's: (rows, state size)

    def __len__(self) -> int:
        return len(self.spot)

    def select(self, rows: Tensor | slice) -> "Request":
        return Request(*(getattr(self, item.name)[rows] for item in fields(self)))

    @property
    def requires_grad(self) -> bool:
        return any(getattr(self, item.name).requires_grad for item in fields(self))

    @cached_property
    def y(self) -> Tensor:
        return (self.spot / self.strike).log() + (self.rate - self.dividend_yield) * self.maturity

    @property
    def unit(self) -> Tensor:
        """What an undiscounted price of 1 for strike 1 is worth to the user."""
        return self.strike * torch.exp(-self.rate * self.maturity)


class Form(NamedTuple):
    """How to hand results back."""

    shape: tuple[int, ...]
    device: torch.device | None  # None for NumPy.

    def take(self, key: str, values: Any) -> Tensor:
        """A further argument, in the rows of the request."""
        return _as_double(key, values).expand(self.shape).reshape(-1)

    def give(self, values: Tensor) -> Any:
        if self.device is not None:
            return values.reshape(self.shape).to(self.device)
        return values.detach().numpy().reshape(self.shape)[()]


def broadcast(model: Model, kind: Any, state: Any, **numbers: Any) -> tuple[Request, Form]:
    """`numbers` are the keys of ROW_RANGES. A rate or a yield that is None is the model's.

    Any further `numbers` only take part in the shape.
    """
    devices = [value.device for value in (state, *numbers.values()) if isinstance(value, Tensor)]
    for key in ("rate", "dividend_yield"):
        if numbers.get(key) is None:
            numbers[key] = getattr(model, key)
    columns = {key: _as_double(key, numbers[key]) for key in ROW_RANGES}
    columns["kind"] = _is_call(kind)
    size = model.state_size
    states = torch.zeros(size, dtype=torch.float64)
    if state is not None:
        states = model.solver_state(_as_double("state", state))
        if states.shape[-1:] != (size,):
            raise InputError(f"state must have shape (..., {size}), not {tuple(states.shape)}")
    shapes = {key: tuple(value.shape) for key, value in columns.items()}
    shapes |= {
        key: tuple(_as_double(key, numbers[key]).shape) for key in numbers.keys() - ROW_RANGES
    }
    shapes["state"] = tuple(states.shape[:-1])
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} {value}" for key, value in shapes.items() if value)
        raise InputError(f"the arguments' shapes do not broadcast: {listed}") from None
    flat = [value.expand(shape).flatten() for value in columns.values()]
    flat.append(states.expand(*shape, size).reshape(-1, size))
    return Request(*flat), Form(shape, devices[0] if devices else None)


def _as_double(key: str, value: Any) -> Tensor:
    if isinstance(value, Tensor) and not value.is_complex():
        return value.to("cpu", torch.float64)
    try:
        array = np.asarray(value)
        can_share = array.flags.writeable and min(array.strides, default=0) >= 0
        # Dates and durations would turn into counts of days or nanoseconds.
        if array.dtype.kind in "iufO" and value is not None and not np.ma.is_masked(value):
            return torch.from_numpy(array.astype(float, "C", copy=not can_share))
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError(f"{key} must be a number or an array of numbers, not {value!r:.60}")


def _is_call(kind: Any) -> Tensor:
    if isinstance(kind, str) and kind in ("call", "put"):
        return torch.from_numpy(np.array(kind == "call"))
    kinds = np.char.lower(np.asarray(kind, dtype=str))
    is_call = np.asarray(kinds == "call")
    unknown = ~is_call & (kinds != "put")
    if unknown.any():
        raise InputError(f"kind must be 'call' or 'put', not {str(kinds[unknown].flat[0])!r}")
    return torch.from_numpy(is_call)


def _other_than(key: str, values: np.ndarray, own: float) -> Fault:
    return Fault(
        np.abs(values - own) > SLACK,
        lambda row: (
            f"{key} must be the model's {own:g}, not {values[row]:g}: early exercise depends on "
            f"it, so make a pricer with model.{key}={values[row]:g}"
        ),
    )


def faults(engine: Engine, request: Request) -> Iterator[Fault]:
    """Every reason for which `engine` refuses rows, most basic first."""
    numbers = {key: getattr(request, key).detach().numpy() for key in ROW_RANGES}
    for key, allowed in ROW_RANGES.items():
        yield out_of_range(key, numbers[key], allowed)
    with np.errstate(all="ignore"):
        moneyness = numbers["spot"] / numbers["strike"]
    yield out_of_range("spot / strike", moneyness, MONEYNESS)
    maturity, longest = numbers["maturity"], engine.longest_maturity
    yield Fault(
        maturity > longest * (1 + SLACK),
        lambda row: (
            f"maturity {maturity[row]:.10g} is beyond the trained {longest:.10g} years: "
            "train with a larger option.maturity"
        ),
    )
    option = engine.option
    if "call" not in option.kinds:
        yield Fault(
            request.is_call.numpy(),
            lambda row: "this is a pricer of American puts: kind must be 'put'",
        )
    for key in ("rate", "dividend_yield"):
        if key not in option.free_parameters:
            yield _other_than(key, numbers[key], getattr(engine.model, key))
    state = request.state.detach()
    for key, values, allowed in engine.model.state_limits(state) if state.any() else ():
        yield out_of_range(key, values.numpy(), allowed)


def note_faults(engine: Engine, request: Request, problems: Problems) -> None:
    """Give each row that `engine` refuses a reason, unless it has one."""
    for fault in faults(engine, request):
        note(problems, *fault)


def refuse_faults(engine: Engine, request: Request) -> None:
    for rows, explain in faults(engine, request):
        if rows.any():
            first = int(rows.argmax())
            where = f" ({rows.sum()} of {len(rows)} entries, first at {first})"
            raise InputError(explain(first) + where * (not rows.all()))
