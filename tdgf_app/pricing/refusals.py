"""What can be wrong with a row of a request."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from torch import Tensor

from tdgf_app.arrays import SameArray
from tdgf_app.contracts import American, Barrier
from tdgf_app.contracts.barrier import NoTouch
from tdgf_app.contracts.kinds import ONE_TOUCH
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError
from tdgf_app.faults import Fault, Problems, note, out_of_range, out_of_range_unless_blank
from tdgf_app.pricing.other_contract import other_contract, remedy
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.terms import Terms
from tdgf_app.ranges import POSITIVE, RATE, RATES, ROW_RANGES, Range

MONEYNESS = Range(1e-9, 1e9)
REBATE = Range(0)
SLACK = 1e-9  # Lets through what only rounding has pushed over a limit.


def note_faults(engine: Engine, request: Request, problems: Problems) -> None:
    """Give each row that `engine` refuses a reason, unless it has one."""
    for (rows, reason), wanted in _refusals(engine, request):
        if rows.any():
            note(problems, rows, f"{reason}. {remedy(engine, wanted)}" if wanted else reason)


def note_row_faults(engine: Engine, request: Request, problems: Problems) -> None:
    """Only those in a row's terms and numbers, whichever contract the `engine` is for."""
    spot = request.spot.detach().numpy()
    for fault in _term_faults(request.terms, spot) if request.terms else ():
        note(problems, *fault)
    for fault in _number_faults(engine, with_usual_yields(request)):
        note(problems, *fault)


def with_usual_yields(request: Request) -> Request:
    """Over a day, a small gap between spot and forward is a yield that no user would type."""
    in_range = request.dividend_yield.clamp(RATE.low + SLACK, RATE.high - SLACK)
    return replace(request, dividend_yield=in_range)


def refuse_faults(engine: Engine, request: Request) -> None:
    for (rows, reason), wanted in _refusals(engine, request):
        if rows.any():
            first = int(rows.argmax())
            text = reason if isinstance(reason, str) else reason(first)
            if not rows.all():
                text += f" ({rows.sum()} of {len(rows)} entries, first at {first})"
            raise InputError(f"{text}. {remedy(engine, wanted)}" if wanted else text)


def limits(request: Request) -> Iterator[tuple[str, Tensor, Range]]:
    """Quantities of each row, and the ranges that they must lie in for any pricer."""
    for key, allowed in ROW_RANGES.items():
        yield key, getattr(request, key), allowed
    yield "spot / strike", request.spot / request.strike, MONEYNESS


def is_beyond(maturity: SameArray, longest: float) -> SameArray:
    return maturity > longest * (1 + SLACK)


def _refusals(engine: Engine, request: Request) -> Iterator[tuple[Fault, str]]:
    """The most basic come first. Each names the `option=` that could price its rows, if one can."""
    if request.terms:
        yield from ((x, "") for x in _term_faults(request.terms, request.spot.detach().numpy()))
    yield from _other_contracts(engine, request)
    yield from ((x, "") for x in _number_faults(engine, request))


def _other_contracts(engine: Engine, request: Request) -> Iterator[tuple[Fault, str]]:
    option, instead = engine.option, other_contract(engine)
    if terms := request.terms:
        if not isinstance(option, Barrier):
            sides = {"down": terms.barrier <= request.spot, "up": terms.barrier > request.spot}
            for side, rows in sides.items():
                yield Fault(rows.numpy(), f"it has a barrier, but {instead}"), f"{side}_barrier"
        if "digital_call" not in option.kinds:
            yield Fault(terms.is_digital.numpy(), f"it is a digital, but {instead}"), "european"
        if isinstance(option, NoTouch):
            reason = "this is only the no-touch of a run: load its folder"
            yield Fault(~terms.is_touch.numpy(), reason), ""
    for kind, rows in (("put", ~request.is_call), ("call", request.is_call)):
        if isinstance(option, American) and kind not in option.kinds:
            reason = f"kind must be {option.kinds[0]!r}: {instead}"
            yield Fault(rows.numpy(), reason), f"american_{kind}"


def _number_faults(engine: Engine, request: Request) -> Iterator[Fault]:
    for key, values, allowed in limits(request):
        yield out_of_range(key, values.detach().numpy(), allowed)
    maturity, longest = request.maturity.detach().numpy(), engine.longest_maturity
    yield Fault(
        is_beyond(maturity, longest),
        lambda row: (
            f"maturity {maturity[row]:.10g} is beyond the trained {longest:.10g} years: "
            "train with a larger option.maturity"
        ),
    )
    for key in () if engine.option.takes_any_rates else RATES:
        given = getattr(request, key).detach().numpy()
        yield _other_than(key, given, getattr(engine.model.market, key))
    state = request.state.detach()
    for key, values, allowed in engine.model.state_limits(state) if state.any() else ():
        yield out_of_range(key, values.numpy(), allowed)


def _other_than(key: str, values: np.ndarray, own: float) -> Fault:
    return Fault(
        np.abs(values - own) > SLACK,
        lambda row: (
            f"{key} must be the model's {own:g}, not {values[row]:g}: the contract depends on it "
            f"along the way, so make a pricer with model.{key}={values[row]:g}"
        ),
    )


def _term_faults(terms: Terms, spot: np.ndarray) -> Iterator[Fault]:
    barrier, rebate = terms.barrier.detach().numpy(), terms.rebate.detach().numpy()
    has_barrier, has_knock = terms.has_barrier, ~terms.knock.isnan()
    clashes = {
        "a touch needs a barrier": terms.is_touch & ~has_barrier,
        "knock and rebate need a barrier": (has_knock | (terms.rebate != 0)) & ~has_barrier,
        "a digital cannot have a barrier": terms.is_digital & has_barrier,
        "a no_touch knocks out and a one_touch in: leave out knock": (
            terms.is_touch & has_knock & ((terms.knock == 1) != (terms.kind == ONE_TOUCH))
        ),
    }
    for reason, rows in clashes.items():
        yield Fault(rows.numpy(), reason)
    yield out_of_range("rebate", rebate, REBATE)
    yield out_of_range_unless_blank("barrier", barrier, POSITIVE)
    with np.errstate(all="ignore"):
        distances = spot / barrier
    yield out_of_range_unless_blank("spot / barrier", distances, MONEYNESS)
