"""Imports every architecture and trial solution, so that a stored pricer can name any of them."""

from tdgf_app.networks.black_scholes_trial import BlackScholesTrial
from tdgf_app.networks.dgm import Dgm
from tdgf_app.networks.early_exercise_trial import EarlyExerciseTrial
from tdgf_app.networks.mlp import Mlp
from tdgf_app.networks.network import Architecture
from tdgf_app.networks.paper_trials import IntrinsicTrial, SpaceTimeTrial
from tdgf_app.networks.trial import Trial

__all__ = [
    "Architecture",
    "BlackScholesTrial",
    "Dgm",
    "EarlyExerciseTrial",
    "IntrinsicTrial",
    "Mlp",
    "SpaceTimeTrial",
    "Trial",
]
