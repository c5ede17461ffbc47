"""A simulation scheme for each model."""

import numpy as np
import torch
from torch import Tensor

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


def scheme_class(model: Model) -> type[Scheme[Model]]:
    owner = next(x for x in type(model).__mro__ if {"dynamics", "stacked_dynamics"} & {*vars(x)})
    return SCHEMES.get(owner, OwnScheme)


def scheme_of(model: Model, edges: np.ndarray, origin: Tensor | None = None) -> Scheme[Model]:
    """The `edges` are years from the solver's state `origin` on, which is inception by default."""
    if origin is None:
        origin = torch.zeros(model.state_size, dtype=torch.float64)
    return scheme_class(model)(model, edges + float(model.age(origin)), origin)
