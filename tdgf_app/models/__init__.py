"""Model parameters and their dynamics. The parameter classes import without torch."""

from tdgf_app.models.base import Model
from tdgf_app.models.black_scholes import BlackScholes
from tdgf_app.models.heston import Heston
from tdgf_app.models.lifted_heston import LiftedHeston
from tdgf_app.models.rough_bergomi import RoughBergomi
from tdgf_app.models.rough_heston import RoughHeston

__all__ = ["BlackScholes", "Heston", "LiftedHeston", "Model", "RoughBergomi", "RoughHeston"]
