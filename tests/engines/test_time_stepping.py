import numpy as np
import pytest
import torch

import tdgf_app
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.time_grid import TimeGrid, interpolate
from tdgf_app.pricing.trained import TrainedPricer
from tests.support import CASES, overrides_of, recipe, solve


@pytest.mark.parametrize("order", [1, 2, 3])
def test_order_on_an_equation_with_a_known_solution(order):
    """N' = cos τ + sin τ - N, whose solution is sin τ."""

    def error(steps):
        grid, values = TimeGrid(1.0, steps, 3.0, order), []
        for k in range(1, steps + 1):
            step, own, earlier = grid.stencil(k)
            known = np.dot(earlier, values[::-1][: len(earlier)])
            source = np.cos(grid.time(k)) + np.sin(grid.time(k))
            values.append((known + step * source) / (own + step) if own else np.sin(step))
        return abs(values[-1] - np.sin(1))

    assert np.log2(error(100) / error(200)) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("order", "least_rate"), [(1, 0.8), (2, 1.6)])
def test_order_of_the_trained_prices(order, least_rate):
    def error(steps):
        case = overrides_of(CASES.loc["heston_skew"])
        grid = (f"time_grid.steps={steps}", f"time_grid.order={order}")
        solution = solve(recipe(*case, *grid, "network.width=30", "sampler.points=3000"))
        pricer = TrainedPricer(NetworkEngine(solution, [0.0] * steps))
        spots = np.linspace(0.7, 1.4, 15)
        exact = tdgf_app.ReferencePricer(pricer.model).price(spots, 1, 1)
        return np.abs(pricer.price(spots, 1, 1) - exact).max()

    assert least_rate < np.log2(error(8) / error(16)) < order + 0.9


def test_interpolation_is_exact_for_cubics():
    lags, between = torch.arange(4.0).double(), torch.tensor([0.25, 0.9]).double()
    found = interpolate((lags**3 - 2 * lags)[:, None], between)
    torch.testing.assert_close(found, between**3 - 2 * between)
