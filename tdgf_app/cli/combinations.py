"""Choices that are each allowed, but cannot work together."""

import math
import warnings
from collections.abc import Iterator

from tdgf_app.cli.settings import Config, build
from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.models import Heston
from tdgf_app.models.affine import AffineModel


def check_combinations(config: Config) -> None:
    for is_impossible, reason in _conflicts(config):
        if is_impossible:
            raise InputError(reason)
    if _is(config, "energy", "DirichletEnergy"):
        _warn_of_unstable_drift(config)


def _is(config: Config, group: str, name: str) -> bool:
    return bool(config[group]["_target_"].endswith(f".{name}"))


def _conflicts(config: Config) -> Iterator[tuple[bool, str]]:
    grid, sampler, model = config["time_grid"], config["sampler"], build(config, "model")
    dirichlet = _is(config, "energy", "DirichletEnergy")
    space_time = _is(config, "energy", "SpaceTimeEnergy")
    intrinsic, box = _is(config, "trial", "IntrinsicTrial"), _is(config, "sampler", "BoxSampler")
    is_american = build(config, "option").is_american
    is_default = _is(config, "energy", "ImplicitEnergy") and not box
    yield (
        any(config["ranges"].values()) and (is_american or not is_default),
        "ranges need option=european, energy=implicit and sampler=visited",
    )
    yield (
        is_american and (intrinsic or _is(config, "trial", "BlackScholesTrial") or not is_default),
        "option=american_put needs energy=implicit, sampler=visited and trial=early_exercise",
    )
    yield (
        _is(config, "model", "RoughBergomi") and (is_american or not is_default),
        "model=rough_bergomi needs option=european, energy=implicit and sampler=visited: it has "
        "no box of states, and no reference to check early exercise against",
    )
    yield (
        space_time != _is(config, "trial", "SpaceTimeTrial"),
        "energy=space_time and trial=space_time need each other: one network serves all times",
    )
    yield (
        space_time and grid["steps"] != 1,
        "energy=space_time has no time steps: use time_grid=single",
    )
    yield (
        space_time and config["energy"]["boundary"] > config["trial"]["linear_from"],
        "energy.boundary must not exceed trial.linear_from, past which the slope is fixed",
    )
    yield (
        intrinsic and not (dirichlet and config["energy"]["applies_to"] == "price"),
        "trial=intrinsic needs energy=dirichlet with energy.applies_to=price: a pointwise "
        "residual cannot see the kink of the intrinsic value",
    )
    yield (
        intrinsic and _is(config, "optimizer", "ReadoutMinimiser"),
        "trial=intrinsic needs optimizer=adam: behind softplus, the energy is not quadratic in "
        "the read-out",
    )
    yield (
        (dirichlet or space_time) and _is(config, "sampler", "VisitedSampler"),
        "this energy is an integral over a fixed box, which sampler=visited does not estimate: "
        "use sampler=box or sampler=sobol",
    )
    yield (
        dirichlet and grid["order"] > 1,
        "energy=dirichlet is a first-order step: use time_grid=equal or time_grid.order=1",
    )
    yield (
        box and sampler["variance_low"] >= sampler["variance_high"],
        "sampler.variance_low must be under sampler.variance_high",
    )
    if box and isinstance(model, Heston):
        yield (
            not sampler["variance_low"] <= model.v0 <= sampler["variance_high"],
            "model.v0 lies outside the box: widen sampler.variance_low or sampler.variance_high",
        )


def _warn_of_unstable_drift(config: Config) -> None:
    model, grid = build(config, "model"), config["time_grid"]
    if not isinstance(model, AffineModel):
        return
    weights, speeds = model.factors
    fastest = speeds.max() + model.mean_reversion * weights.sum()
    maturity = config["option"]["maturity"]
    last_step = maturity * (1 - (1 - 1 / grid["steps"]) ** grid["grading"])
    if last_step * fastest > 2:
        enough = math.ceil(fastest * maturity * grid["grading"] / 2)
        kernel = "" if isinstance(model, Heston) else "model=lifted_heston model.kernel=uniform, "
        warnings.warn(
            f"the explicit drift is unstable: the step {last_step:.3g} times the fastest speed "
            f"{fastest:.4g} is above 2. Use {kernel}time_grid.steps={enough} or more, or the "
            "default recipe's energy=implicit",
            TdgfWarning,
            stacklevel=2,
        )
