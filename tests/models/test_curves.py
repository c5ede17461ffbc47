"""Forward variance curves, in the models, the references and trained pricers."""

import itertools
import json
import warnings

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

import tdgf_app
from tdgf_app import InputError, LiftedHeston, ReferencePricer, RoughBergomi, RoughHeston
from tdgf_app.cli.main import main
from tdgf_app.models.curves import Curve, checked_pairs
from tests.support import CRUDE, TINY, heston, train

EVENT = [[0.02, 0.015], [0.04, 0.06], [0.25, 0.025], [0.5, 0.04], [1.0, 0.03]]
RISING = [[0.1, 0.02], [0.33, 0.04], [1.0, 0.07]]
TYPED = f"model.forward_variance={json.dumps(EVENT)}"
STRIKES = np.array([0.8, 0.95, 1.0, 1.1])
MODELS = (LiftedHeston, RoughHeston, RoughBergomi)

curves = st.lists(st.tuples(st.floats(0.01, 0.5), st.floats(1e-3, 1)), min_size=1, max_size=5).map(
    lambda rows: checked_pairs(np.column_stack([np.cumsum(rows, 0)[:, 0], np.array(rows)[:, 1]]))
)


def variance_at(pairs, time):
    return next((variance for end, variance in pairs if time <= end), pairs[-1][1])


def integral(pairs, start, length, power=0):
    def integrand(s):
        return variance_at(pairs, start + s) * (1 - s / length) ** power

    knots = [end - start for end, _ in pairs if 0 < end - start < length]
    return quad(integrand, 0, length, points=knots, epsabs=1e-13)[0]


@given(curves, st.floats(0, 2), st.floats(1e-3, 2))
def test_moments_and_averages_are_integrals(pairs, age, tau):
    curve, (start, life) = Curve(pairs), torch.tensor([age, tau], dtype=torch.float64)
    expected = [integral(pairs, age, tau, power) for power in (0, 0.6, 3)]
    assert curve.moments(start, life, (0, 0.6, 3)).tolist() == pytest.approx(expected, abs=1e-9)
    assert Curve(curve.after(age)).mean(tau) == pytest.approx(expected[0] / tau)
    halves = [integral(pairs, age + x * tau, tau / 2) / (tau / 2) for x in (0, 0.5)]
    lags = life * torch.tensor([0, 0.5, 1])
    assert curve.averages(start, lags).tolist() == pytest.approx(halves)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (0.04, "must be a list of"),
        ([], "must be a list of"),
        ([0.5, 0.04], "must be a list of"),
        (["ab"], "must be a list of"),
        ([[1, 0.04], [1, 0.05]], r"\[1\]'s time, in years and increasing"),
        ([[0, 0.04]], r"\[0\]'s time"),
        ([[1, 0]], r"\[0\]'s variance"),
        ([[1, 4]], "per cent"),
        ([[1, np.nan]], r"\[0\]'s variance"),
        ([[day / 365, 0.04] for day in range(1, 202)], "may have 200 entries"),
    ],
)
def test_a_bad_curve_is_refused(kind, bad, message):
    with pytest.raises(InputError, match=f"^forward_variance.*{message}"):
        kind(forward_variance=bad)


@pytest.mark.parametrize("kind", MODELS)
def test_a_level_curve_is_the_model_without_one(kind):
    flat = {"v0": 0.05} | ({} if kind is RoughBergomi else {"long_run_variance": 0.05})
    models = kind(forward_variance=[[0.3, 0.05], [0.4, 0.05]]), kind(**flat)
    found, expected = (ReferencePricer(x, paths=4000).price(1, STRIKES, 0.7) for x in models)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("age", [0, 0.03])
def test_the_fourier_price_is_that_of_an_ode_solver(age):
    model = LiftedHeston(weights=[1, 2], speeds=[0.5, 9], mean_reversion=2, forward_variance=EVENT)
    (weights, speeds), factors, tau = model.factors, np.array([0.1, 0.2]) * age, 0.6
    omega = np.arange(0.025, 400, 0.05)
    u = 0.5 + 1j * omega

    def slope(_, values, variance):
        parts = values.reshape(3, -1)[:2]
        psi = weights @ parts
        free = (u * u - u) / 2 - 0.7 * 0.3 * u * psi + 0.3**2 / 2 * psi**2
        return np.vstack([free - 2 * psi - speeds[:, None] * parts, variance * free]).ravel()

    values = np.zeros(3 * len(u), complex)
    edges = np.unique(np.clip([0, tau, *(tau + age - end for end, _ in EVENT)], 0, tau))
    for span in itertools.pairwise(edges):
        variance = variance_at(EVENT, tau + age - np.mean(span))
        values = solve_ivp(
            slope, span, values, "DOP853", args=(variance,), rtol=1e-9, atol=1e-12
        ).y[:, -1]
    exponent = np.append(weights * factors, 1) @ values.reshape(3, -1)
    terms = np.exp(exponent - 1j * omega * np.log(STRIKES)[:, None]).real / (omega**2 + 0.25)
    lewis = 1 - STRIKES**0.5 / np.pi * 0.05 * terms.sum(1)
    found = ReferencePricer(model).price(1, STRIKES, tau, state=[age, *factors])
    assert found == pytest.approx(lewis, abs=5e-9)


@pytest.mark.parametrize(
    "model",
    [
        LiftedHeston(n=3, forward_variance=RISING),
        RoughBergomi(hurst=0.25, vol_of_vol=1.2, forward_variance=RISING),
    ],
)
def test_paths_average_to_the_reference(model):
    spots = tdgf_app.simulate(model, [0.5], 30_000, max_step=0.01).spot[0]
    payoffs = np.maximum(STRIKES - spots[:, None], 0)
    prices = ReferencePricer(model, paths=20_000).price(1, STRIKES, 0.5, "put")
    assert (np.abs(payoffs.mean(0) - prices) < 4 * payoffs.std(0) / 30_000**0.5).all()


def test_the_hybrid_scheme_sees_a_jump_inside_a_step():
    pairs = [[1.3 / 384, 1.0], [1, 0.01]]
    model = RoughBergomi(vol_of_vol=0, rho=0, forward_variance=pairs)
    black = tdgf_app.BlackScholes(volatility=integral(pairs, 0, 1) ** 0.5, rate=0)
    found, exact = (ReferencePricer(x, paths=2000).price(1, STRIKES, 1) for x in (model, black))
    assert found == pytest.approx(exact, abs=1e-6)


def test_paths_warn_of_a_fall_that_they_cannot_follow():
    tdgf_app.simulate(LiftedHeston(forward_variance=EVENT), [0.03], 2)
    with pytest.warns(tdgf_app.TdgfWarning, match="cannot follow"):
        tdgf_app.simulate(LiftedHeston(forward_variance=EVENT), [0.05], 2)


def test_a_run_on_a_curve(trained, tmp_path):
    run = trained("model=rough_heston", TYPED, "reference.tolerance=1e-7", "self_check_paths=0")
    pricer, metrics = tdgf_app.load(run), json.loads((run / "metrics.json").read_text())
    assert pricer.model == RoughHeston(forward_variance=EVENT)
    assert (metrics["fallback"], metrics["volatility_rms_bp"] < 4) == (None, True)
    reference = ReferencePricer(pricer.model, tolerance=1e-7)
    state = tdgf_app.simulate(pricer.model, [0.03], 1).state[0, 0]
    for options in ((1, STRIKES, 0.25), (1, STRIKES, 0.6, "put", state)):
        assert pricer.price(*options) == pytest.approx(reference.price(*options), abs=1e-4)
        found, exact = pricer.greeks(*options), reference.greeks(*options)
        for name in exact:
            assert np.abs(found[name] - exact[name]).max() < 0.03 * np.abs(exact[name]).max(), name
    assert main(["evaluate", f"run={run}", f"out={tmp_path}", "paths=3"]) == 0


def test_a_steeply_falling_curve(trained):
    run = trained(
        "model.forward_variance=[[0.02,0.4],[0.08,0.2],[0.25,0.1],[1,0.06]]", "self_check_paths=0"
    )
    assert json.loads((run / "metrics.json").read_text())["max_error"] < 2e-5


def test_rough_bergomi_trains_on_a_curve_from_python():
    model = RoughBergomi(hurst=0.2, vol_of_vol=1.5, rho=-0.7, forward_variance=np.array(EVENT))
    pricer = tdgf_app.train(model, experiment="quick", overrides=["reference.enabled=false"])
    options = (1, STRIKES, [[0.05], [0.4]])
    exact = ReferencePricer(model, paths=100_000).price(*options)
    assert pricer.price(*options) == pytest.approx(exact, abs=4e-4)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("experiment=paper", "needs sampler=visited"),
        ("+ranges.rho=[-1,0]", "a family with a curve needs"),
    ],
)
def test_recipes_without_curves_are_refused(tmp_path, capsys, override, message):
    assert train(tmp_path, TYPED, override, *CRUDE[:2]) == 2
    assert message in capsys.readouterr().err


def test_no_other_curve_is_taken_in_silence(trained):
    with pytest.raises(InputError, match="forward_variance was held"):
        tdgf_app.load(trained(*TINY)).with_parameters(forward_variance=EVENT)
    with pytest.raises(InputError, match="only for European options"):
        ReferencePricer(LiftedHeston(forward_variance=EVENT), "american_put")


def test_rough_heston_at_one_half_is_heston():
    plain = heston(0.04, 1.5, 0.02, 0.6, -0.7)
    rough = RoughHeston(hurst=0.5, v0=0.04, mean_reversion=1.5, vol_of_vol=0.6)
    found, exact = (ReferencePricer(x).price(1, STRIKES, [[0.01], [1]]) for x in (rough, plain))
    assert found == pytest.approx(exact, abs=2e-9)
    pricer = tdgf_app.train(rough, experiment="quick")
    assert pricer.price(1, STRIKES, [[0.01], [1]]) == pytest.approx(exact, abs=3e-5)


@pytest.mark.filterwarnings("always::tdgf_app.errors.TdgfWarning")
def test_rough_bergomi_warns_of_a_positive_correlation(tmp_path, capsys):
    train(tmp_path, "model=rough_bergomi", "model.rho=0.1", "reference.enabled=false", *TINY)
    assert capsys.readouterr().err.count("no martingale") == 1
    with warnings.catch_warnings(action="error"):
        RoughBergomi(rho=0)
    with pytest.warns(tdgf_app.TdgfWarning, match="no martingale"):
        RoughBergomi(rho=0.1)
