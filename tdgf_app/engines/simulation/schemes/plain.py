"""The schemes of the models without a local volatility."""

from tdgf_app.engines.simulation.schemes.affine import AffineScheme
from tdgf_app.engines.simulation.schemes.base import Scheme
from tdgf_app.engines.simulation.schemes.bergomi import BergomiScheme
from tdgf_app.engines.simulation.schemes.constant import ConstantScheme
from tdgf_app.engines.simulation.schemes.diffusion import DiffusionScheme
from tdgf_app.engines.simulation.schemes.own import OwnScheme
from tdgf_app.models import BlackScholes, Diffusion, Model, RoughBergomi
from tdgf_app.models.affine import AffineModel
from tdgf_app.models.curve_lift import CurveLift

# By the class that defines a model's `dynamics`, since a subclass with others is another model.
SCHEMES: dict[type[Model], type[Scheme[Model]]] = {
    BlackScholes: ConstantScheme,
    AffineModel: AffineScheme,
    CurveLift: AffineScheme,
    RoughBergomi: BergomiScheme,
    Diffusion: DiffusionScheme,
}


def plain_scheme_class(model: Model) -> type[Scheme[Model]]:
    owner = next(x for x in type(model).__mro__ if {"dynamics", "stacked_dynamics"} & {*vars(x)})
    return SCHEMES.get(owner, OwnScheme)
