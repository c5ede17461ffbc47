"""Users' arguments, broadcast into flat rows, and what can be wrong with a row."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.kinds import DIGITAL, KINDS, KNOCKS, TOUCH
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError
from tdgf_app.faults import Fault, Problems, note, out_of_range
from tdgf_app.models.base import Model
from tdgf_app.pricing.other_contract import other_contract
from tdgf_app.pricing.terms import MONEYNESS, Terms, term_faults
from tdgf_app.ranges import RATES, ROW_RANGES, Range, need

# Lets through what only rounding has pushed over a limit.
SLACK = 1e-9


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
    terms: Terms | None = field(default=None, kw_only=True)  # None if all are plain.

    def __len__(self) -> int:
        return len(self.spot)

    def select(self, rows: Tensor | slice) -> "Request":
        terms = self.terms and self.terms.select(rows)
        return Request(*(values[rows] for values in self._tensors), terms=terms)

    @property
    def _tensors(self) -> list[Tensor]:
        return [getattr(self, item.name) for item in fields(self)[:-1]]

    @property
    def requires_grad(self) -> bool:
        return any(values.requires_grad for values in (*self._tensors, *(self.terms or ())))

    @cached_property
    def y(self) -> Tensor:
        return (self.spot / self.strike).log() + (self.rate - self.dividend_yield) * self.maturity

    @property
    def discount(self) -> Tensor:
        return torch.exp(-self.rate * self.maturity)

    @cached_property
    def unit(self) -> Tensor:
        """What an undiscounted price of 1 for strike 1 is worth to the user."""
        return self.strike * self.discount


class ResultShape(NamedTuple):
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


def broadcast(
    model: Model, kind: Any, state: Any, knock: Any = None, **numbers: Any
) -> tuple[Request, ResultShape]:
    """`numbers` are the keys of ROW_RANGES, and may hold a barrier and a rebate.

    A rate or a yield that is None is the model's. Further `numbers` only take part in the shape.
    """
    devices = [value.device for value in (state, *numbers.values()) if isinstance(value, Tensor)]
    for key in RATES:
        if numbers.get(key) is None:
            numbers[key] = getattr(model, key)
    kinds = _codes("kind", kind, KINDS)
    if numbers["strike"] is None and (kinds >= TOUCH).all():
        numbers["strike"] = 1.0
    columns = {key: _as_double(key, numbers[key]) for key in ROW_RANGES}
    columns["kind"] = torch.from_numpy(np.asarray(kinds % 2 == 1))
    terms = _terms(kinds, numbers.pop("barrier", None), knock, numbers.pop("rebate", None))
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
    shapes |= {key: tuple(value.shape) for key, value in terms.items()}
    shapes["state"] = tuple(states.shape[:-1])
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} {value}" for key, value in shapes.items() if value)
        raise InputError(f"the arguments' shapes do not broadcast: {listed}") from None
    flat = [value.expand(shape).flatten() for value in columns.values()]
    flat.append(states.expand(*shape, size).reshape(-1, size))
    request = Request(*flat)
    if terms:
        rows = Terms(**{key: value.expand(shape).flatten() for key, value in terms.items()})
        request = replace(request, strike=rows.strikes(request.strike), terms=rows)
    return request, ResultShape(shape, devices[0] if devices else None)


def _terms(kinds: np.ndarray, barrier: Any, knock: Any, rebate: Any) -> dict[str, Tensor]:
    """The fields of `Terms`, if they are needed."""
    if barrier is None and knock is None and rebate is None and (kinds < DIGITAL).all():
        return {}
    given = {
        "kind": kinds,
        "barrier": np.nan if barrier is None else barrier,
        "knock": np.nan if knock is None else _codes("knock", knock, KNOCKS),
        "rebate": 0 if rebate is None else rebate,
    }
    terms = {key: _as_double(key, value) for key, value in given.items()}
    need(barrier is None or not terms["barrier"].isnan().any(), "barrier must be a number, not nan")
    return terms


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


def _codes(key: str, given: Any, names: tuple[str, ...]) -> np.ndarray:
    """Each one's place among the `names`."""
    if isinstance(given, str) and given in names:
        return np.array(names.index(given))
    words = np.char.lower(np.asarray(given, dtype=str))
    codes = np.full(words.shape, -1)
    for code, name in enumerate(names):
        codes[words == name] = code
        if (codes >= 0).all():
            return codes
    first, second, *others = map(repr, names)
    listed = f"{second} or {first}" + f", or one of {', '.join(others)}" * bool(others)
    raise InputError(f"{key} must be {listed}, not {str(words[codes < 0].flat[0])!r}")


def _other_than(key: str, values: np.ndarray, own: float) -> Fault:
    return Fault(
        np.abs(values - own) > SLACK,
        lambda row: (
            f"{key} must be the model's {own:g}, not {values[row]:g}: the contract depends on it "
            f"along the way, so make a pricer with model.{key}={values[row]:g}"
        ),
    )


def limits(request: Request) -> Iterator[tuple[str, Tensor, Range]]:
    """Quantities of each row, and the ranges that they must lie in for any pricer."""
    for key, allowed in ROW_RANGES.items():
        yield key, getattr(request, key), allowed
    yield "spot / strike", request.spot / request.strike, MONEYNESS


def is_beyond(maturity: Any, longest: float) -> Any:
    return maturity > longest * (1 + SLACK)


def faults(engine: Engine, request: Request) -> Iterator[Fault]:
    """Every reason for which `engine` refuses rows, most basic first."""
    numbers = {key: getattr(request, key).detach().numpy() for key in ROW_RANGES}
    if request.terms:
        yield from term_faults(engine, request.terms, numbers["spot"])
    for key, values, allowed in limits(request):
        yield out_of_range(key, values.detach().numpy(), allowed)
    maturity, longest = numbers["maturity"], engine.longest_maturity
    yield Fault(
        is_beyond(maturity, longest),
        lambda row: (
            f"maturity {maturity[row]:.10g} is beyond the trained {longest:.10g} years: "
            "train with a larger option.maturity"
        ),
    )
    option = engine.option
    for kind, rows in (("put", ~request.is_call), ("call", request.is_call)):
        if option.is_american and kind not in option.kinds and rows.any():
            advice = other_contract(engine, f"american_{kind}")
            yield Fault(rows.numpy(), f"kind must be {option.kinds[0]!r}: {advice}")
    for key in RATES:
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
    for rows, reason in faults(engine, request):
        if rows.any():
            first = int(rows.argmax())
            text = reason if isinstance(reason, str) else reason(first)
            # A command that ends the text must stay fit for copying.
            cause, stop, remedy = text.partition(". Train one")
            where = f" ({rows.sum()} of {len(rows)} entries, first at {first})" * (not rows.all())
            raise InputError(cause + where + stop + remedy)
