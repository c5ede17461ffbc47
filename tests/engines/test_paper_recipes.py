import json
import math
import re

import numpy as np
import pytest
import torch

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.setting import scalar
from tdgf_app.engines.network.solver.energy import Source
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.paper.cases import CASES as PAPER_CASES
from tdgf_app.paper.dirichlet_energy import split_operator
from tdgf_app.training.assemble import recipe_of
from tdgf_app.training.checkpoints import CheckpointStore
from tdgf_app.training.config import compose
from tests.calculus import generator, gradient, random_points
from tests.support import CASES, DATA, ROOT, TINY, grid_error, overrides_of, recipe, train

MODELS = [
    ("model=black_scholes", "model.dividend_yield=0.02"),
    ("model=heston", "model.rho=-0.6", "model.rate=0.04"),
    ("model=lifted_heston", "model.n=3", "model.kernel=uniform", "model.rate=0.03"),
]


def printed_coefficients(model, spot, state):
    """A and b of the paper's section 4, with the factors shifted by their deterministic drift."""
    variance, carry = model.spot_variance(state), model.rate - model.dividend_yield
    if isinstance(model, tdgf_app.BlackScholes):
        return (variance * spot**2 / 2)[:, None, None], ((variance - carry) * spot)[:, None]
    weights, speeds = map(torch.as_tensor, model.factors)
    eta, rho, size = model.vol_of_vol, model.rho, len(weights) + 1
    matrix = (eta**2 * variance / 2)[:, None, None].repeat(1, size, size)
    matrix[:, 0] = matrix[:, :, 0] = (eta * rho * variance * spot / 2)[:, None]
    matrix[:, 0, 0] = variance * spot**2 / 2
    first = (variance - carry + eta * rho * weights.sum() / 2) * spot
    common = model.mean_reversion * (variance - model.long_run_variance)
    common = common + eta * rho * variance / 2 + eta**2 * weights.sum() / 2
    return matrix, torch.cat([first[:, None], speeds * state + common[:, None]], dim=1)


def full_gradient(model, values, spot, state):
    by_spot, by_state = gradient(values, spot, state)
    return torch.cat([by_spot[:, None], by_state[:, : model.factor_count]], dim=1)


@pytest.mark.parametrize("overrides", MODELS)
def test_a_and_b_are_as_printed_and_give_the_generator(overrides):
    setting = recipe("experiment=paper", *overrides).setting
    model, (tau, y, state) = setting.model, random_points(setting.model)
    spot = y.exp()
    noise, flow = (
        torch.cat([(part.y * spot)[..., None], part.state[..., : model.factor_count]], dim=-1)
        for part in split_operator(setting, setting.points(tau, y, state))
    )
    matrix, drift = torch.einsum("dpi,dpj->pij", noise, noise) / 2, flow[0]
    torch.testing.assert_close((matrix, drift), printed_coefficients(model, spot, state))

    mix = torch.linspace(20, 50, model.state_size).double()
    function = torch.sin(2 * spot + state @ mix) * spot**2
    slopes = full_gradient(model, function, spot, state)
    flux = (matrix * slopes[:, None]).sum(-1)
    divergence = sum(
        full_gradient(model, column, spot, state)[:, index] for index, column in enumerate(flux.T)
    )
    carried = (model.rate - model.dividend_yield) * spot * slopes[:, 0]
    expected = -generator(model, function, y, state) - carried
    torch.testing.assert_close((drift * slopes).sum(1) - divergence, expected)


def first_problem(solver, k, previous):
    source = Source(solver.draw, lambda _: 300, np.random.default_rng(0), torch.device("cpu"))
    return solver.recipe.energy.problem(solver.recipe.setting, k, previous, source)


def discounted_price(solver, snapshot, tau, spot, state):
    setting = solver.recipe.setting
    model = setting.model
    y = spot.log() + (model.rate - model.dividend_yield) * tau
    frame = setting.trial.frame(model, Coordinates(setting.points(tau, y, state)))
    output = Jet(snapshot.evaluate(setting.architecture, frame.inputs)[0, 0])
    call = frame.base + frame.envelope * setting.trial.link(output)
    return call.value * torch.exp(-model.rate * tau)


def energy_of(solver, problem):
    trial, network = solver.recipe.setting.trial, solver.network
    residuals = [t.residuals(network(t.inputs, t.has_drift), trial) for t in problem.terms]
    return [float(part.detach().square().sum(0).mean()) for part in residuals]


@pytest.mark.parametrize("overrides", MODELS)
def test_the_energy_is_the_printed_one_up_to_a_constant(overrides):
    solver = Solver(recipe("experiment=paper", *overrides, "time_grid.steps=4"))
    # It starts at zero, where neither energy would change.
    solver.network.readout.data.normal_(0, 1.5, generator=torch.Generator().manual_seed(0))
    model, previous = solver.recipe.setting.model, solver.network.snapshot()
    problem = first_problem(solver, 2, previous)
    spot = (problem.points.y - (model.rate - model.dividend_yield) / 2).exp().requires_grad_()
    state = problem.points.state.requires_grad_()
    matrix, drift = printed_coefficients(model, spot, state)
    old = discounted_price(solver, previous, scalar(0.25), spot, state)
    advection = (drift * full_gradient(model, old, spot, state)).sum(1)

    def both():
        new = discounted_price(solver, solver.network.snapshot(), scalar(0.5), spot, state)
        slopes = full_gradient(model, new, spot, state)
        dirichlet = torch.einsum("pi,pij,pj->p", slopes, matrix, slopes) + model.rate * new**2
        printed = (new - old) ** 2 / 2 + 0.25 * (dirichlet / 2 + advection * new)
        return np.array([printed.mean().item(), *energy_of(solver, problem)])

    before = both()
    solver.network.readout.data.mul_(-2)
    printed_change, own_change = both() - before
    assert abs(printed_change) > 1e-4
    assert own_change == pytest.approx(printed_change, rel=1e-4)


@pytest.mark.parametrize("overrides", MODELS)
def test_the_dgm_residual_is_the_pde(overrides):
    solver = Solver(recipe("experiment=dgm", *overrides))
    model, problem = solver.recipe.setting.model, first_problem(solver, 1, None)
    carry, points = model.rate - model.dividend_yield, problem.points
    tau, state = points.tau.clone().requires_grad_(), points.state.requires_grad_()
    log_spot = (points.y - carry * points.tau).requires_grad_()
    price = discounted_price(solver, solver.network.snapshot(), tau, log_spot.exp(), state)
    by_tau, by_log_spot = gradient(price, tau, log_spot)
    operator = generator(model, price, log_spot, state) + carry * by_log_spot
    residual = by_tau - operator + model.rate * price
    assert energy_of(solver, problem)[0] == pytest.approx(residual.square().mean().item(), rel=1e-3)


@pytest.mark.parametrize("tau", [0, 0.3])
def test_the_weights_undo_the_crowding_near_the_money(tau):
    solver = Solver(recipe("experiment=dgm", "model=heston", "sampler=sobol"))
    points, weights = solver.draw(scalar(tau), 4096, np.random.default_rng(0))
    assert (weights * points.y.exp()).mean() == pytest.approx((0.01 + 3) / 2, rel=1e-2)


@pytest.mark.parametrize(("name", "start"), [("paper", 2), ("dgm", 3)])
def test_the_papers_networks_stand_still_past_the_linear_point(name, start):
    setting = recipe(f"experiment={name}", "model=heston").setting
    y = torch.tensor([start - 0.1, start + 0.1, start + 1], dtype=torch.float64).log()
    points = setting.points(scalar(0.5), y, torch.zeros(3, 1).double())
    before, after, far = setting.trial.frame(setting.model, Coordinates(points)).inputs.unbind(-1)
    assert (torch.equal(before, after), torch.equal(after, far)) == (False, True)


@pytest.mark.parametrize(("fresh", "updates"), [("true", 3), ("false", 6)])
def test_adam_starts_afresh_at_each_step(tmp_path, fresh, updates):
    brief = ("time_grid.steps=2", "optimizer.stages=3", "sampler.points_per_dimension=50")
    keys = ("experiment=paper", "model=heston", *brief, f"optimizer.fresh_adam={fresh}")
    assert train(tmp_path, *keys, "reference.enabled=false", "logger=none") == 0
    assert CheckpointStore(tmp_path).read(2).optimiser["state"][0]["step"] == updates


def test_the_papers_settings():
    paper = recipe("experiment=paper", "model.n=5", "model.kernel=uniform")
    minimiser, model = paper.minimiser, paper.setting.model
    assert (paper.setting.grid.steps, minimiser.stages, minimiser.learning_rate) == (
        100,
        2000,
        3e-4,
    )
    assert paper.sampler.size(model.factor_count + 1) == 3600
    points, _ = Solver(paper).draw(scalar(0.5), 3600, np.random.default_rng(0))
    speeds = model.factors.speeds
    reach = 3 * np.sqrt(0.3**2 * 0.02 / (2 * speeds) * (1 - np.exp(-2 * speeds)))
    assert points.state.abs().amax(0).numpy() == pytest.approx(reach, rel=0.01)
    assert len(points) < 3600
    assert model.spot_variance(points.state).min() >= 0
    assert (points.y.exp().min(), points.y.exp().max()) == pytest.approx((0.01, 3), abs=0.01)


SMALL = (
    "model=black_scholes",
    "network.width=16",
    "network.layers=1",
    "sampler.points_per_dimension=200",
)
BRIEF = {
    "paper": ("time_grid.steps=4", "optimizer.first_step_stages=300", "optimizer.stages=150"),
    "dgm": ("optimizer.first_step_stages=0", "optimizer.stages=1500"),
}


@pytest.mark.parametrize("experiment", BRIEF)
def test_adam_recipes_learn(trained, experiment, tmp_path):
    common = (
        f"experiment={experiment}",
        *SMALL,
        "optimizer.learning_rate=1e-2",
        "self_check_paths=0",
    )
    run = trained(*common, *BRIEF[experiment])
    untrained = trained(
        *common, "optimizer.stages=0", "optimizer.first_step_stages=0", *BRIEF[experiment][:-2]
    )
    after, before = (json.loads((x / "metrics.json").read_text()) for x in (run, untrained))
    # The intrinsic value alone is off by 0.099.
    assert after["max_error"] < min(0.05, before["max_error"] / 2)
    pricer = tdgf_app.load(run)
    call, put = pricer.price(1.1, 1, 0.6, ["call", "put"])
    assert call - put == pytest.approx(1.1 - math.exp(-0.05 * 0.6))
    assert np.diff(pricer.price([4, 5], 1, 0.6)) == pytest.approx(1)
    assert main(["evaluate", f"run={run}", f"out={tmp_path}", "paths=5"]) == 0


def test_the_dirichlet_recipe_learns(trained):
    case = overrides_of(CASES.loc["lifted_1_skew"])
    brief = ("time_grid.steps=30", "sampler.points_per_dimension=2048", "network.width=25")
    run = trained("experiment=dirichlet", *case, *brief)
    assert grid_error(tdgf_app.load(run), "lifted_1_skew") < 7e-4  # The base: 7e-3.


def test_the_dirichlet_recipe_learns_with_five_correlated_factors(trained):
    brief = ("time_grid.steps=30", "sampler.points_per_dimension=700", "network.width=25")
    run = trained("experiment=dirichlet", *PAPER_CASES["lifted_5"], *brief)
    metrics = json.loads((run / "metrics.json").read_text())
    assert metrics["max_error"] < metrics["base_max_error"] / 4


@pytest.mark.parametrize(
    "overrides",
    [
        ("sampler=sobol", "sampler.points_per_dimension=300"),
        (
            "optimizer=adam",
            "optimizer.stages=30",
            "optimizer.first_step_stages=30",
            "sampler.points=300",
        ),
        ("experiment=dirichlet", "network=mlp", "sampler.points_per_dimension=2000"),
    ],
)
def test_ingredients_combine(tmp_path, overrides):
    small = [item for item in TINY if item.startswith(("network", "time_grid"))]
    assert train(tmp_path, "model=black_scholes", *small, *overrides) == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["max_error"] < 0.7 * metrics["base_max_error"]


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["trial=intrinsic"], "cannot see the kink"),
        (["experiment=paper", "optimizer=readout"], "not quadratic"),
        (["experiment=dirichlet", "sampler=visited"], "fixed box"),
        (["experiment=dirichlet", "time_grid=graded"], "first-order"),
        (["experiment=dgm", "time_grid.steps=4"], "no time steps"),
        (["energy=space_time"], "need each other"),
        (["experiment=paper", "model=heston", "model.v0=0.2"], "outside the box"),
    ],
)
def test_impossible_combinations_give_the_reason(tmp_path, capsys, overrides, reason):
    assert train(tmp_path, *overrides) == 2
    assert reason in capsys.readouterr().err


@pytest.mark.parametrize("experiment", ["paper", "dirichlet", "dgm"])
@pytest.mark.parametrize("choice", ["optimizer=adam", "optimizer=readout", "energy=implicit"])
def test_a_swapped_group_brings_its_own_values(experiment, choice):
    group = choice.partition("=")[0]
    assert compose([f"experiment={experiment}", choice])[group] == compose([choice])[group]


def test_the_documented_path_from_the_paper_to_the_default_is_open():
    page = (ROOT / "docs" / "paper.md").read_text()
    swaps = re.findall(r"^\d\. `(\w+=\w+)`", page, re.MULTILINE)
    chosen = {"experiment": "paper", "model": "heston"}
    for swap in swaps:
        chosen.update([swap.split("=")])
        config = compose([f"{group}={choice}" for group, choice in chosen.items()])
        recipe_of(config).check()
    default = compose(["model=heston", "trial=black_scholes"])
    assert {key for key in default if config[key] != default[key]} == {"network", "tolerance"}


def test_an_unstable_drift_names_the_remedy():
    with pytest.warns(tdgf_app.TdgfWarning, match=r"unstable.*model\.kernel=uniform"):
        recipe("experiment=paper").check()
    recipe("experiment=paper", "model.kernel=uniform").check()


def test_the_greeks_of_the_papers_trial_come_with_a_warning(capsys):
    run = DATA / "format_1" / "paper.pt"
    with pytest.warns(tdgf_app.TdgfWarning, match="kink"):
        tdgf_app.load(run).greeks(1, 1, 0.5)
    assert main(["price", f"run={run}", f"quotes={ROOT / 'examples' / 'book.csv'}"]) == 0
    assert "warning: do not trust the Greeks" in capsys.readouterr().err
