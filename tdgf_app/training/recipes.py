"""Chooses the recipe: the parts of a run that the user has left open.

conf/train.yaml asks `choose` for each group, through Hydra, so every job of a sweep gets its own
answer. A choice that was typed, or made in an experiment's file, always wins.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from omegaconf import DictConfig, OmegaConf

from tdgf_app.engines.network.choices import FOR_DIFFUSIONS
from tdgf_app.models import Diffusion
from tdgf_app.models.names import NAMED


class Parts(NamedTuple):
    network: str
    sampler: str
    optimizer: str
    time_grid: str


VOLATILITY_TRIALS = ("volatility", "lognormal")
PARTS = {
    **dict.fromkeys(VOLATILITY_TRIALS, Parts("plain", "visited", "gauss_newton", "fine")),
    "diffusion": Parts("plain", "diffusion", "gauss_newton", "fine"),
    "early_exercise": Parts("plain", "visited", "gauss_newton", "graded"),
    "diffusion_early_exercise": Parts("plain", "diffusion", "gauss_newton", "graded"),
    "diffusion_barrier": Parts("plain", "diffusion_barrier", "gauss_newton", "graded"),
    "barrier": Parts("plain", "barrier", "gauss_newton", "graded"),
}
PRICE_TRIAL_PARTS = Parts("dgm", "visited", "readout", "graded")  # For any other trial.
TRIAL_FOR_OPTION = {
    **dict.fromkeys(("american_put", "american_call"), "early_exercise"),
    **dict.fromkeys(("down_barrier", "up_barrier"), "barrier"),
}
NO_TUNING = "none"


def is_diffusion(model: str) -> bool:
    return issubclass(NAMED.get(model, object), Diffusion)


def choose(made: Mapping[str, str | None]) -> dict[str, str]:
    """From the choices that are `made` so far to one for each open group.

    The two tunings name files in conf/tuning, which set keys before and after the experiment does.

    >>> choose({"model": "heston", "option": "european"})  # doctest: +NORMALIZE_WHITESPACE
    {'trial': 'volatility', 'network': 'plain', 'sampler': 'visited', 'optimizer': 'gauss_newton',
     'time_grid': 'fine', 'european': 'default', 'first_tuning': 'none', 'last_tuning': 'none'}
    """
    model, option, experiment = (str(made.get(x)) for x in ("model", "option", "experiment"))
    is_lognormal = experiment == "market" and model == "rough_bergomi"
    usual = TRIAL_FOR_OPTION.get(option, "lognormal" if is_lognormal else "volatility")
    trial = made.get("trial") or (FOR_DIFFUSIONS[usual] if is_diffusion(model) else usual)

    first, last = NO_TUNING, NO_TUNING
    if trial in FOR_DIFFUSIONS.values():
        first = trial
    elif TRIAL_FOR_OPTION.get(option) == "early_exercise":
        first = "american"
    elif trial == "barrier":
        first = f"barrier_{model}" if model in ("black_scholes", "rough_bergomi") else "barrier"
    elif experiment == "market" and trial in VOLATILITY_TRIALS:
        first = "without_fallback"
    if experiment == "precise" and trial in ("volatility", "barrier", "early_exercise"):
        last = f"precise_{trial}"
    elif experiment == "market" and model in ("rough_heston", "lifted_heston"):
        last = "market_lift"
    # The families' experiments are tuned to the price trial's parts.
    is_family = trial == "early_exercise" and experiment in ("parametric", "market")
    parts = (PRICE_TRIAL_PARTS if is_family else PARTS.get(trial, PRICE_TRIAL_PARTS))._asdict()
    european = "diffusion" if trial in FOR_DIFFUSIONS.values() else "default"
    tunings = {"first_tuning": first, "last_tuning": last}
    return {"trial": trial, **parts, "european": european, **tunings}


def for_a_markets_curve(model: str, option: str, typed: Collection[str]) -> list[str]:
    """The overrides that `fit=` adds for a jagged curve, unless the user has `typed` a recipe."""
    if is_diffusion(model):
        return []
    is_bergomi = model == "rough_bergomi"
    if option == "european" and {"experiment", "trial"}.isdisjoint(typed):
        return ["trial=lognormal" if is_bergomi else "trial.moments=5"]
    if option in TRIAL_FOR_OPTION and {"european", "~european"}.isdisjoint(typed):
        return ["european=lognormal" if is_bergomi else "european.trial.moments=5"]
    return []


def offer_to_hydra() -> None:
    OmegaConf.register_new_resolver("recipe", _choice, replace=True)
    OmegaConf.register_new_resolver("if_family", _if_family, replace=True)


def _if_family(otherwise: float, value: float, *, _root_: DictConfig) -> float:
    return value if any(ends is not None for ends in _root_.ranges.values()) else otherwise


def _choice(group: str, *, _root_: DictConfig) -> str:
    """In a defaults list, the root holds the choices that are known so far."""
    return choose({key: _root_.get(key) for key in ("model", "option", "experiment", "trial")})[
        group
    ]
