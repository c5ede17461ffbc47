"""What a book's European options may be worth later, from the network at simulated states."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.arrays import evenly
from tdgf_app.calibration.shipped import shipped_family
from tdgf_app.contracts.kinds import DIGITAL, KINDS
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.simulation.simulate import simulate
from tdgf_app.errors import InputError, collected_warnings
from tdgf_app.market.market import Market
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.models.names import own_name
from tdgf_app.pricing.refusals import is_beyond
from tdgf_app.pricing.trained import TrainedPricer, network_of
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Carry
from tdgf_app.risks.positions import Positions

PATHS, FEWEST_STATES, MOST_PRICES = 10_000, 200, 2 * 10**6
EVEN_DATES, EXPIRY_DATES, LEVEL = 20, 12, 0.95
PRICES_AT_ONCE = 10**6


class Exposure(NamedTuple):
    profile: pd.DataFrame | None  # By the years from today.
    notes: list[str]


def exposure_of(positions: Positions, sizes: np.ndarray, marks: Marks, seed: int) -> Exposure:
    if not (pricer := _network_of(marks)):
        return Exposure(None, ["There is no exposure, since this pricer has no network for it"])
    is_covered = positions.is_european & (positions.maturity > 0)
    is_covered &= ~is_beyond(positions.maturity, pricer.max_maturity)
    if not is_covered.any():
        return Exposure(None, ["There is no exposure, since it would cover no position"])
    notes = []
    if not is_covered.all():
        notes.append(
            f"The exposure covers {is_covered.sum():,} of {len(positions):,} positions: the "
            f"European options of up to {pricer.max_maturity:.3g} years"
        )
    if isinstance(marks.model, LocalVolatility):
        notes.append("The exposure is that of the fit's stochastic model, without its leverage")
    options = _netted(positions.select(is_covered), sizes[is_covered])
    with collected_warnings() as doubts:
        profile = _profile(pricer, options, positions.select(is_covered).carry, seed)
    if doubts:
        notes.append(f"On the exposure's paths: {doubts[-1]}")
    return Exposure(profile, notes)


def _network_of(marks: Marks) -> TrainedPricer | None:
    """A surface has none, but its stochastic model may be a member of a family in the package."""
    engine = marks.european
    if isinstance(engine, NetworkEngine) and engine.option.takes_any_rates:
        return TrainedPricer(replace(engine, fit=None)).with_market(Market())
    if isinstance(engine.model, LocalVolatility) and (model := engine.model.stochastic):
        with suppress(InputError):
            family = shipped_family(own_name(model) or "").with_market(Market())
            pricer = family.with_parameters(**{key: getattr(model, key) for key in family.ranges})
            # A pricer of its own is worth tracing, which a passing member is not.
            return TrainedPricer(network_of(pricer)) if pricer.model == model else None
    return None


def _netted(positions: Positions, sizes: np.ndarray) -> pd.DataFrame:
    """Each distinct option, with its size times today's discount."""
    terms = {
        "maturity": positions.maturity,
        "forward": positions.spot * np.exp(positions.carry.growth),
        "strike": positions.strike,
        "kind": positions.kind,
    }
    rows = pd.DataFrame(terms | {"size": sizes * positions.carry.discount})
    return rows.groupby([*terms], as_index=False).sum()


def _profile(pricer: TrainedPricer, options: pd.DataFrame, carry: Carry, seed: int) -> pd.DataFrame:
    expiries = np.unique(options["maturity"])
    even = expiries[-1] * np.linspace(0, 1, EVEN_DATES + 1) ** 1.5
    dates = np.union1d(even, expiries[evenly(len(expiries), EXPIRY_DATES)])
    paths = simulate(pricer.model, dates, PATHS, seed=seed)
    work = (options["maturity"].to_numpy() >= dates[:, None]).sum()
    count = int(np.clip(MOST_PRICES // work, FEWEST_STATES, PATHS))
    interest = pd.Series(carry.rate * carry.maturity).groupby(carry.maturity).mean()
    rows = []
    for index, date in enumerate(dates):
        # A book's value follows the spot most, so a large book takes paths evenly by their spots.
        ranks = ((np.arange(count) + 0.5) * PATHS / count).astype(int)
        chosen = paths.spot[index].argsort()[ranks] if date else np.zeros(1, int)
        growth = paths.spot[index, chosen] / paths.spot[index].mean()
        state = None if paths.state is None else paths.state[index, chosen]
        values = _values(pricer, options[options["maturity"] >= date], date, growth, state)
        values *= np.exp(np.interp(date, [0, *expiries], [0, *interest]))
        rows.append((values.mean(), values.clip(min=0).mean(), max(np.quantile(values, LEVEL), 0)))
    columns = ["mean_value", "expected", "quantile_95"]
    return pd.DataFrame(rows, pd.Index(dates, name="years"), columns)


def _values(
    pricer: TrainedPricer,
    options: pd.DataFrame,
    date: float,
    growth: np.ndarray,
    state: np.ndarray | None,
) -> np.ndarray:
    """On each path, discounted to today. An option that expires on the `date` still counts."""
    total, size = np.zeros(len(growth)), PRICES_AT_ONCE // len(growth)
    for _, alike in options.groupby(options["kind"] >= DIGITAL):  # Those are slower.
        for first in range(0, len(alike), size):
            maturity, forward, strike, kind, sizes = (
                alike[first : first + size].to_numpy().T[..., None]
            )
            kinds = np.array(KINDS)[kind.astype(int)]
            prices = pricer.price(forward * growth, strike, maturity - date, kinds, state)
            total += sizes[:, 0] @ np.asarray(prices)
    return total
