"""A simulation scheme for each model."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Scheme
from tdgf_app.engines.simulation.schemes.local import LocalScheme
from tdgf_app.engines.simulation.schemes.plain import plain_scheme_class
from tdgf_app.models import Model
from tdgf_app.models.local_volatility import LocalVolatility


def scheme_class(model: Model) -> type[Scheme[Model]]:
    return LocalScheme if isinstance(model, LocalVolatility) else plain_scheme_class(model)


def scheme_of(model: Model, edges: np.ndarray, origin: Tensor | None = None) -> Scheme[Model]:
    """The `edges` are years from the solver's state `origin` on, which is inception by default."""
    if origin is None:
        origin = torch.zeros(model.state_size, dtype=torch.float64)
    return scheme_class(model)(model, edges + float(model.age(origin)), origin)
