"""A quote file as requests to a pricer, with a reason for each row that cannot be one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch

from tdgf_app.books.deals import deals_in
from tdgf_app.books.states import solver_states, state_keys
from tdgf_app.books.terms import note_other_contracts, terms_of
from tdgf_app.contracts import Barrier, European
from tdgf_app.contracts.styles import style_of
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.kinds import kind_names
from tdgf_app.io.rows.names import PRICES, meaning
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.table import Options, Table
from tdgf_app.market.market import Market
from tdgf_app.market.row_rates import given_keys, row_rates, shown_rate
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.doubts import UNDATED, is_undated
from tdgf_app.pricing.refusals import note_faults, with_usual_yields
from tdgf_app.pricing.request import Request
from tdgf_app.ranges import RATES

if TYPE_CHECKING:
    from tdgf_app.io.chains.read import Quoted

ROUNDED_FORWARD = 1e-4
EARLY_EXERCISE = (
    "American prices are the pricer's European ones, plus what early exercise adds under "
    "Black–Scholes at the same implied volatility"
)


class Batch(NamedTuple):
    """Consecutive options of a file."""

    run: Run
    derived: list[np.ndarray]  # A column for each of the book's `derived`.
    request: Request
    problems: Problems
    exercise_market: Market | None  # If early exercise is to be added to European prices.
    is_american: np.ndarray  # The rows that get it.
    is_last_day: np.ndarray  # Those that count as expired for want of a time of day.
    deals: dict[int, Deal]  # The contracts with dates, by their rows.

    def usable(self) -> np.ndarray:
        """The rows that are options for the engine."""
        return np.delete(np.arange(len(self.request)), [*self.problems, *self.deals])


class Book:
    """With `parity`, the file's own quotes give the forwards that it lacks. A chain's do unasked.

    Only then, to find the spot, or to see if a book with bids and asks is a chain, is the whole
    file held in memory.
    """

    def __init__(self, path: Path, engine: Engine, hints: Hints, parity: bool | None) -> None:
        self.engine, model, option = engine, engine.model, engine.option
        kind = "put" if option.kinds == ("put",) else "call"
        outline = Outline(path, hints, bool(parity), with_contracts=True)
        self.table = table = Table(outline, kind == "call")
        self.has_contracts = bool(table.outline.contract_columns)
        if self.has_contracts and not table.has_spot:
            raise table.outline.refusal("has no column spot: add one, or spot=")
        has_barriers = "barrier" in {*table.columns, *hints.columns}
        if isinstance(option, Barrier) and not (has_barriers or self.has_contracts):
            raise table.outline.refusal(
                "has no column barrier: name one with columns.barrier=NAME, or add "
                "columns.barrier=none for plain options"
            )
        self._state_keys = state_keys(model, table.name, table.state_headings())
        missing = [key for key in RATES if key not in given_keys(table.stated)]
        assumed = {key: shown_rate(model.market, key) for key in missing}
        notes: list[str] = []
        self._inferred: dict[str, np.ndarray] = {}
        adds_exercise = style_of(option) is European
        # A surface has no other way to a row's early exercise.
        asks_by_row = isinstance(model, LocalVolatility) and "exercise" in table.columns
        is_american = (hints.exercise == "american" or asks_by_row) and adds_exercise
        self._exercise_market = Market(dividends=table.given.dividends) if is_american else None
        if parity is None and not table.outline.is_book:
            parity = option.takes_any_rates
        quoted = None
        if not table.has_spot or (parity and table.columns.keys() & set(PRICES)):
            quoted = _with_forwards(table, model.market)
        elif parity is None and adds_exercise:
            parity = bool(quoted := _if_chain(path, table, model.market))
        if quoted:
            quotes, inferred, shares, _ = quoted
            keys = ["spot", "forward", "discount"] if parity else ["spot"]
            assumed, notes = inferred.assumed if parity else assumed, inferred.notes
            notes += [f"warning: {doubt}" for doubt in inferred.warnings if parity]
            if shares and adds_exercise:
                self._exercise_market = quoted.market(table.given.dividends)
                keys.append("exercise")
            self._inferred = {key: quotes[key].to_numpy(copy=True) for key in keys}
        if self._exercise_market:
            notes.append(EARLY_EXERCISE)
        if "barrier" in table.columns and "knock" not in table.columns:
            assumed = {"knock": "out"} | assumed
        if table.kinds.is_assumed:
            assumed = {"kind": kind} | assumed
        self.notes = table.notes(assumed) + notes
        if self._state_keys and is_undated(model, RATES - assumed.keys()):
            self.notes.append(f"Note: {UNDATED}")
        # The output shows whatever a row of the file does not.
        shown = ["kind"] if table.kinds.has_headings else []
        if not table.outline.is_book:
            inferred_numbers = [key for key in self._inferred if key != "exercise"]
            shown = ["kind", "spot", "strike", "maturity", *inferred_numbers]
        self.derived = [key for key in dict.fromkeys(shown) if key not in table.columns]

    def __iter__(self) -> Iterator[Batch]:
        start = 0
        for options in self.table:
            rows = slice(start, start := start + len(options.run.lines))
            options.values.update({key: found[rows] for key, found in self._inferred.items()})
            yield self._batch(options)

    def _batch(self, options: Options) -> Batch:
        run, values, problems, _ = options
        model, columns = self.engine.model, [values[key] for key in self._state_keys]
        states = solver_states(model, columns, len(run.lines), problems)
        deals = deals_in(values, states.numpy(), model.market, self.table.given, problems)
        age = model.age(states).numpy()
        rates = row_rates(values, model.market, self.table.given.dividends, age)._asdict()
        # A forward that was rounded must not bar a pricer whose rates are fixed.
        for key in () if self.engine.option.takes_any_rates else RATES:
            own = getattr(model.market, key)
            is_own = np.abs(rates[key] - own) * values["maturity"] < ROUNDED_FORWARD
            rates[key] = np.where(is_own & np.isnan(values[key]), own, rates[key])
        numbers = (values["spot"], values["strike"], values["maturity"], *rates.values())
        request = Request(*map(torch.as_tensor, (*numbers, values["kind"] % 2 == 1, states)))
        request = replace(request, terms=terms_of(values, problems))
        is_american = np.zeros(len(run.lines), bool)
        if self._exercise_market:
            is_plain = request.terms is None or request.terms.is_plain.numpy()
            is_american = (values["exercise"] == 1) & is_plain
            # The engine is asked only for their European part.
            values["exercise"] = np.where(is_american, 0, values["exercise"])
        note_other_contracts(self.engine, values, problems)
        note_faults(self.engine, with_usual_yields(request), problems)
        problems = {index: reason for index, reason in problems.items() if index not in deals}
        derived = [kind_names(values[x]) if x == "kind" else values[x] for x in self.derived]
        return Batch(
            run,
            derived,
            request,
            problems,
            self._exercise_market,
            is_american,
            values["is_last_day"],
            deals,
        )


def _with_forwards(table: Table, market: Market) -> "Quoted":
    from tdgf_app.io.chains.read import with_forwards  # Imports pandas.

    return with_forwards(table, market)


def _if_chain(path: Path, table: Table, market: Market) -> "Quoted | None":
    """A download with a column of spots looks like a book, but it has both kinds' bids and asks.

    That matters if they are American, or if the spots are futures.
    """
    if not {"bid", "ask"} <= set(map(meaning, table.outline.layout.names)):
        return None
    with suppress(InputError):  # A book needs no quotes, so bad ones do not stop it.
        quoted = _with_forwards(Table(Outline(path, table.outline.hints, with_quotes=True)), market)
        if (quoted.shares or quoted.has_futures) and quoted.quotes[
            "pair"
        ].duplicated().mean() > 0.25:
            return quoted
    return None
