"""Model parameters and their dynamics. The parameter classes import without torch."""

from tdgf_app.models.base import Model
from tdgf_app.models.basket import Basket
from tdgf_app.models.black_scholes import BlackScholes
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.heston import Heston
from tdgf_app.models.lifted_heston import LiftedHeston
from tdgf_app.models.path_dependent import PathDependent
from tdgf_app.models.rough_bergomi import RoughBergomi
from tdgf_app.models.rough_heston import RoughHeston
from tdgf_app.models.sabr import Sabr
from tdgf_app.models.two_factor_bergomi import TwoFactorBergomi

__all__ = [
    "Basket",
    "BlackScholes",
    "Coefficients",
    "Diffusion",
    "Heston",
    "LiftedHeston",
    "Model",
    "PathDependent",
    "RoughBergomi",
    "RoughHeston",
    "Sabr",
    "TwoFactorBergomi",
]
