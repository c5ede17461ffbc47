"""Options of strike 1, on which a run's own solution is measured."""

import numpy as np
from numpy.typing import ArrayLike

from tdgf_app.contracts import Barrier
from tdgf_app.engines.network.setting import Setting
from tdgf_app.models.dynamics import as_double
from tdgf_app.pricing.request import Request, options_of

USUAL_GAP = 0.7  # From the strike to a barrier, in standard deviations.


def moves(setting: Setting, tau: np.ndarray, scores: ArrayLike) -> np.ndarray:
    """The factors (maturities, scores) by which so many standard deviations move the spot."""
    deviations = setting.at_inception(as_double(tau)).deviation.numpy()[:, None]
    return np.exp((deviations.clip(1e-6) * np.asarray(scores)).clip(-2.5, 2.5))


def spots_at(setting: Setting, tau: np.ndarray, scores: ArrayLike) -> np.ndarray:
    """Those that lie so far from the forward's money."""
    carry = setting.model.market.carry * tau[:, None]
    return np.asarray(moves(setting, tau, scores) * np.exp(-carry))


def barriers_at(setting: Setting, tau: np.ndarray, gaps: ArrayLike = USUAL_GAP) -> np.ndarray:
    return moves(setting, tau, -setting.option.side * np.asarray(gaps))


def grid_request(
    setting: Setting,
    tau: np.ndarray,
    spots: np.ndarray,
    state: np.ndarray | None = None,
    gaps: ArrayLike = USUAL_GAP,
) -> Request:
    """With the rows of each maturity together."""
    barrier = barriers_at(setting, tau, gaps) if isinstance(setting.option, Barrier) else None
    return options_of(
        setting.model,
        setting.option.kinds[0],
        state,
        spot=spots,
        strike=1.0,
        maturity=tau[:, None],
        barrier=barrier,
    )
