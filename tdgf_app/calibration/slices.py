"""The local volatility that puts a chain's prices inside bid and ask, expiry by expiry."""

from dataclasses import replace

import numpy as np
import torch

from tdgf_app.calibration.bands import Bands
from tdgf_app.calibration.least_squares import descend
from tdgf_app.engines.surface.dupire import Table
from tdgf_app.engines.surface.strikes import LOG_NODES, MONEY, REACH, Places
from tdgf_app.market.time_value import deviation_near
from tdgf_app.models.local_volatility import LOCAL_VOLATILITY, LocalVolatility, Slice
from tdgf_app.ranges import MATURITY

KNOTS, LEAST_REACH = 20, 2.0  # The reach is in deviations from the forward.
# In half-spreads, for log-volatilities that bend, stray from the earlier shape, or change level.
BENDING, STRAYING, LEVEL = 0.5, 2.0, 0.3
OUTLIER = 2.0  # In half-spreads.
# The search goes on to the finer tolerance unless this share of the quotes is inside already.
TOLERANCES, ENOUGH = (0.1, 1e-4), 0.97
MEMORY = 0.3  # The usual shape is a mean over about this last share of the time so far.
LOG_LOW = np.log(LOCAL_VOLATILITY.low)
LOG_RANGE = np.log(LOCAL_VOLATILITY.high) - LOG_LOW


def fit_slices(bands: Bands) -> tuple[Slice, ...]:
    """One for each expiry, and a last one for all the time after them."""
    table, slices, usual = Table.at_inception(), list[Slice](), None
    places = Places.of(torch.tensor(bands.y))
    for rows in bands.expiries():
        quotes, own_places = bands.select(rows), Places._make(x[rows] for x in places)
        slices.append(_fitted(_first_guess(quotes, table, usual), quotes, own_places, table))
        own, share = slices[-1].at(LOG_NODES) ** 2, 1 - table.times[-1] / slices[-1].maturity
        usual = own if usual is None else usual + min(share / MEMORY, 1) * (own - usual)
        table = table.continued(own, slices[-1].maturity)
    if slices[-1].maturity < MATURITY.high and usual is not None:
        slices.append(_beyond(slices, usual))
    return tuple(slices)


def _beyond(slices: list[Slice], usual: np.ndarray) -> Slice:
    """The lower of two levels: a mean would carry an event on, and a median skip weekends."""
    last, model = slices[-1], LocalVolatility(slices=tuple(slices))
    late = [model.slice_at(x).at_the_forward for x in np.linspace(0.4, 1, 61) * last.maturity]
    share = min(float(np.median(late)) ** 2 / usual[MONEY], 1)
    volatilities = _allowed(np.interp(last.knots, LOG_NODES, share * usual) ** 0.5)
    return replace(last, maturity=MATURITY.high, volatilities=volatilities)


def _allowed(volatilities: np.ndarray) -> tuple[float, ...]:
    return tuple(volatilities.clip(LOCAL_VOLATILITY.low, LOCAL_VOLATILITY.high).tolist())


def _first_guess(quotes: Bands, table: Table, usual: np.ndarray | None) -> Slice:
    """The `usual` variances of the slices before, at the level that this expiry asks for."""
    order, maturity = np.argsort(-quotes.y), float(quotes.maturity.max())
    x, volatility = -quotes.y[order], quotes.volatility[order]
    level = float(np.interp(0, x, volatility))
    width = level * maturity**0.5
    low, high = np.clip([-x[0], x[-1]], LEAST_REACH * width, REACH).tolist()
    guess = Slice(maturity, width, -low, high, (1.0,) * KNOTS)
    if usual is None:  # A local volatility's skew is steeper than the implied one.
        return replace(guess, volatilities=_allowed(np.interp(1.5 * guess.knots, x, volatility)))
    so_far = deviation_near(np.zeros(()), table.time_values[-1, MONEY], np.array(width))
    variance = max((width**2 - so_far**2) / (maturity - table.times[-1]), level**2 / 10)
    shape = np.interp(guess.knots, LOG_NODES, usual) / usual[MONEY]
    return replace(guess, volatilities=_allowed((variance * shape) ** 0.5))


def _fitted(guess: Slice, quotes: Bands, places: Places, table: Table) -> Slice:
    """Misses count in the logarithm of the time value, which in the wings is nearly linear."""
    tau = torch.from_numpy(quotes.maturity)
    low, high = np.log([np.maximum(quotes.low, quotes.middle / 3), quotes.high])
    scale = 2 * (quotes.weight / np.median(quotes.weight)) ** 0.5 / (high - low)
    floor = quotes.middle / 1000
    elapsed = (quotes.maturity - table.times[-1]) / (guess.maturity - table.times[-1])
    basis, (penalties, aims) = guess.basis(LOG_NODES), _penalties(guess)

    def misfits(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logarithms = LOG_LOW + LOG_RANGE * shares
        variances = np.exp(2 * basis @ logarithms)
        later = table.continued(variances, guess.maturity)
        # The floor leaves a slope where the price is all but zero.
        values = later.at(tau, places).numpy() + floor
        at_nodes = later.slopes(variances, basis)[places.nodes.numpy()]
        slopes = np.einsum("qn,qnk->qk", places.weights.numpy(), at_nodes)
        misses = np.log(values / (1 + floor / quotes.middle)) - (low + high) / 2
        return (
            np.append(scale * misses, penalties @ logarithms - aims),
            LOG_RANGE * np.vstack([(scale * elapsed / values)[:, None] * slopes, penalties]),
        )

    shares = (np.log(guess.volatilities) - LOG_LOW) / LOG_RANGE
    for tolerance in TOLERANCES:
        shares, misses, *_ = descend(misfits, shares, OUTLIER, tolerance)
        if np.mean(np.abs(misses[: len(tau)]) < 1) >= ENOUGH:
            break
    return replace(guess, volatilities=_allowed(np.exp(LOG_LOW + LOG_RANGE * shares)))


def _penalties(guess: Slice) -> tuple[np.ndarray, np.ndarray]:
    """A matrix for the log-volatilities at the knots, and the values that cost nothing."""
    spacing, identity = np.diff(np.arcsinh(guess.knots / guess.width))[0], np.eye(KNOTS)
    bends = BENDING * np.diff(identity, 2, axis=0) / spacing**1.5
    moves = np.vstack([STRAYING * spacing**0.5 * (identity - 1 / KNOTS), LEVEL * identity.mean(0)])
    aims = np.append(np.zeros(len(bends)), moves @ np.log(guess.volatilities))
    return np.vstack([bends, moves]), aims
