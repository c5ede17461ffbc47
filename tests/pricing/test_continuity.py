"""Prices do not jump where one time step's network hands over to the next."""

import numpy as np
import pytest
import torch

import tdgf_app
from tdgf_app.calibration.shipped import shipped_family
from tdgf_app.pricing.trained import network_of
from tests.support import DATA, EUROPEAN_FILES

STRIKES = np.array([[0.6], [0.9], [1.0], [1.3]])
STEPPED = [path for path in EUROPEAN_FILES if path.stem != "dgm"]  # That one has a single step.
CRISIS = {
    "hurst": 0.05,
    "vol_of_vol": 2.6,
    "rho": -0.95,
    "forward_variance": [[0.02, 0.9], [0.1, 0.45], [0.5, 0.16], [2.5, 0.08]],
}


def largest_jump(pricer, spot=1.0, kind="call", **terms):
    solution = network_of(pricer).solution
    times = np.array([solution.setting.grid.time(k) for k in range(1, len(solution.steps))])
    before, after = (pricer.price(spot, STRIKES, times * x, kind, **terms) for x in (1, 1 + 1e-7))
    return abs(after - before).max()


@pytest.mark.parametrize("path", STEPPED, ids=lambda path: path.stem)
@pytest.mark.parametrize("spot", [1.0, torch.ones(1)], ids=["compiled", "torch"])
@pytest.mark.filterwarnings("ignore:do not trust")
def test_european_prices(path, spot):
    assert largest_jump(tdgf_app.load(path), spot) < 1e-7


def test_american_and_barrier_prices():
    assert largest_jump(tdgf_app.load(DATA / "format_3/american_call.pt")) < 1e-7
    barriers = tdgf_app.load(DATA / "format_3/down_barrier.pt")
    assert largest_jump(barriers, kind="put", barrier=0.8) < 1e-7


def test_at_zero_rates_a_call_never_falls_from_one_day_to_the_next():
    member = shipped_family("rough_bergomi").with_parameters(**CRISIS)
    calls = member.price(1, STRIKES, np.arange(1, 913) / 365)
    assert np.diff(calls).min() > 0
