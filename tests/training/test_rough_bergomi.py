import json

import numpy as np
import pytest

import tdgf_app
from tdgf_app import ReferencePricer, RoughBergomi

RUN = ("model=rough_bergomi", "self_check_paths=0")
MATURITIES = np.array([[0.1], [0.4], [1.0]])
STRIKES = np.exp(np.array([-0.4, -0.15, 0, 0.1, 0.25]) * MATURITIES**0.5)


def test_trained_prices_at_inception_and_later(trained):
    run = trained(*RUN)
    pricer = tdgf_app.load(run)
    reference = ReferencePricer(pricer.model, paths=400_000)
    gaps = np.abs(pricer.price(1, STRIKES, MATURITIES) - reference.price(1, STRIKES, MATURITIES))
    assert gaps.max() < 4e-4

    state = tdgf_app.simulate(pricer.model, [0.5], 3, max_step=0.5).state[0][:, None]
    arguments = (1, STRIKES[1], 0.4, "call", state)
    exact = ReferencePricer(pricer.model, paths=100_000).price(*arguments)
    assert pricer.price(*arguments) == pytest.approx(exact, abs=1e-3)
    metrics = json.loads((run / "metrics.json").read_text())
    assert metrics["reference_uncertainty"] <= metrics["max_error"] < metrics["base_max_error"] / 20


def test_the_trial_of_fits_is_as_exact_as_the_default(trained):
    """The default lies closer to the true prices than any simulation that a test can afford."""
    default = tdgf_app.load(trained(*RUN))
    lognormal = tdgf_app.load(trained(*RUN, "trial=lognormal", "reference.enabled=false"))
    arguments = (np.exp(np.linspace(-0.5, 0.5, 21) * MATURITIES**0.5), 1, MATURITIES)
    assert np.abs(lognormal.price(*arguments) - default.price(*arguments)).max() < 1.5e-4


def test_greeks_exist_at_inception(trained):
    pricer = tdgf_app.load(trained(*RUN))
    low, high = (
        ReferencePricer(RoughBergomi(v0=volatility**2), paths=40_000).price(1, 1, 0.5)
        for volatility in (0.225, 0.245)
    )
    assert pricer.greeks(1, 1, 0.5)["vega"] == pytest.approx((high - low) / 0.02, rel=0.02)


def test_without_vol_of_vol_the_simulation_is_black_scholes():
    reference = ReferencePricer(RoughBergomi(vol_of_vol=0, v0=0.04), paths=4000)
    exact = ReferencePricer(tdgf_app.BlackScholes(volatility=0.2, rate=0))
    gaps = np.abs(reference.price(1, STRIKES, 1) - exact.price(1, STRIKES, 1))
    assert (gaps < 1.5 * reference.uncertainty(1, STRIKES, 1)).all()  # Three standard errors.
    assert gaps.max() < 2e-4


def test_the_hybrid_scheme_agrees_with_paths_of_the_factors():
    model = RoughBergomi(hurst=0.25, vol_of_vol=1.2)
    spots = tdgf_app.simulate(model, [0.4], 40_000, max_step=0.004).spot[0]
    payoffs = np.maximum(STRIKES[1] - spots[:, None], 0)
    prices = ReferencePricer(model, paths=40_000).price(1, STRIKES[1], 0.4, "put")
    assert (np.abs(payoffs.mean(0) - prices) < 4 * payoffs.std(0) / 200).all()


def test_a_state_before_inception_is_refused():
    with pytest.raises(tdgf_app.InputError, match="time since inception"):
        ReferencePricer(RoughBergomi()).price(1, 1, 1, state=[-0.1] + [0] * 42)
