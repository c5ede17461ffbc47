"""The quotes that no surface without static arbitrage can reach.

Calls are convex in the strike and rise with the maturity. So none is worth more than the lower
convex hull of the asks of its own and later expiries, and that hull is itself such a surface.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from tdgf_app.calibration.bands import Bands

CLASH = "no surface without arbitrage can reach both it and the quote on line {}"
EXPIRY = "no surface without arbitrage can reach most quotes of its expiry"
ROUNDING = 1e-12


def unreachable(bands: Bands, lines: np.ndarray) -> dict[int, str]:
    """From the row of each to the reason. No arbitrage is left without them."""
    reasons = {row: CLASH.format(lines[other]) for row, other in _culprits(bands).items()}
    for rows in bands.expiries() if reasons else ():
        # The rest of such an expiry is as stale, and would hold the surface away from the next.
        if np.isin(rows, list(reasons)).mean() > 0.5 and len(rows) < len(lines) - len(reasons):
            reasons = dict.fromkeys(rows.tolist(), EXPIRY) | reasons
    return reasons


def _culprits(bands: Bands) -> dict[int, int]:
    """Each with a row that it clashes with. A clash is blamed on its most clashing quote."""
    found, rows = dict[int, int](), np.arange(len(bands.y))
    while len(clashes := _clashes(bands.select(rows))):
        # A bid clashes with a pair of asks, which share the blame. The last entry is the forward.
        blame = np.bincount(clashes.ravel(), np.tile([1.001, 0.5, 0.5], len(clashes)))
        blame = np.append(blame[: len(rows)], np.zeros(len(rows) + 1))
        culprits = blame[clashes].argmax(1)
        for (bid, *asks), culprit in zip(clashes.tolist(), culprits, strict=True):
            pair = (bid, min(asks)) if culprit == 0 else (asks[culprit - 1], bid)
            found.setdefault(*rows[[*pair]].tolist())
        rows = np.setdiff1d(rows, list(found))
    return found


def _clashes(bands: Bands) -> np.ndarray:
    """Rows of a bid, and of the two asks that it lies above. One more row is the forward."""
    strikes = np.append(np.exp(-bands.y), 0)
    intrinsic = (1 - strikes).clip(min=0)
    bids, asks = bands.low + intrinsic[:-1], np.append(bands.high, 0) + intrinsic
    hull, found = np.array([len(bids)]), []
    for rows in reversed(bands.expiries()):
        hull = _lower_hull(np.append(hull, rows), strikes, asks)
        earlier = np.flatnonzero(bands.maturity <= bands.maturity[rows].min())
        ceilings = np.interp(strikes[earlier], strikes[hull], asks[hull])
        above = earlier[bids[earlier] > ceilings + ROUNDING]
        right = strikes[hull].searchsorted(strikes[above])
        found.append(np.column_stack([above, hull[right - 1], hull[right.clip(max=len(hull) - 1)]]))
    return np.concatenate(found)


def _lower_hull(rows: np.ndarray, strikes: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The rows at its corners, as far as it falls."""
    rows = rows[np.lexsort((prices[rows], strikes[rows]))]
    rows = rows[np.diff(strikes[rows], prepend=-1) > 0]
    gaps = np.diff(strikes[rows])
    corners = rows[isotonic_regression(np.diff(prices[rows]) / gaps, weights=gaps).blocks]
    return np.asarray(corners[: prices[corners].argmin() + 1])
