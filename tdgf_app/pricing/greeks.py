"""Greeks of any engine, by automatic differentiation."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.styles import style_of
from tdgf_app.engines.base import Engine
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import value

NAMES = ("delta", "gamma", "theta", "vega")
ROWS_AT_ONCE = 1680  # Second derivatives keep up to about 100 kB for each row.


def has_vega(engine: Engine) -> bool:
    """Without a state that stands for the volatility, only a European option has Black's."""
    return engine.model.level_factor is not None or style_of(engine.option) is European


def greeks(engine: Engine, request: Request) -> tuple[Valuation, dict[str, Tensor]]:
    """The prices too, since they come with the same pass."""
    keep_graph = torch.is_grad_enabled() and request.requires_grad
    # In order of maturity, so that a run of rows needs few networks or Riccati solutions.
    order = request.maturity.detach().argsort()
    # A digital is a derivative already, and a rebate takes two dozen maturities.
    at_once = ROWS_AT_ONCE * (1 + engine.is_light) if request.terms is None else ROWS_AT_ONCE // 4
    with torch.inference_mode(False), torch.enable_grad():
        parts = [
            _differentiate(engine, request.select(rows.clone()), keep_graph)
            for rows in order.split(at_once)
        ]
    price, uncertainty, *rest = torch.cat(parts, dim=1)[:, order.argsort()]
    return Valuation(price, uncertainty), dict(zip(NAMES, rest, strict=True))


@torch.inference_mode(False)
@torch.enable_grad()
def further_greeks(engine: Engine, request: Request) -> dict[str, Tensor]:
    """Those that a diffusion defines for itself. They may have several entries for each row."""
    model = engine.model
    if not isinstance(model, Diffusion) or type(model).further_greeks is Diffusion.further_greeks:
        return {}
    parts = []
    for rows in torch.arange(len(request)).split(ROWS_AT_ONCE):
        some = request.select(rows)
        spot, state = (x.detach().requires_grad_() for x in (some.spot, some.state))
        price = value(engine, replace(some, spot=spot, state=state)).price
        own = spot.detach(), state.detach() + state.new_tensor(model.inception)
        parts.append(model.further_greeks(*own, *_slopes(price, (spot, state), False)))
    return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}


def _differentiate(engine: Engine, request: Request, keep_graph: bool) -> Tensor:
    model = engine.model
    # Each row gets its own zero to differentiate by, since rows may share a broadcast input.
    spot, elapsed, level = (
        torch.zeros(len(request), dtype=torch.float64, requires_grad=True) for _ in range(3)
    )
    state = model.bumped(request.state, level, elapsed)
    maturity = request.maturity - elapsed
    price, uncertainty = value(
        engine, replace(request, spot=request.spot + spot, maturity=maturity, state=state)
    )
    delta, theta, vega = _slopes(price, (spot, elapsed, level), True)
    (gamma,) = _slopes(delta, (spot,), keep_graph)
    if not model.has_given_curve:
        variance = model.spot_variance(state)
        volatility = variance.clamp(min=0).sqrt()
        if (model.factor_count == 0 or model.level_factor is None) and style_of(
            engine.option
        ) is European:
            # Black's. It also serves the paper's networks, which do not read the variance.
            vega = volatility * request.maturity * request.spot**2 * gamma
        else:
            vega = 2 * volatility * vega / _slopes(variance, (level,), True)[0]
    found = torch.stack([price, uncertainty, delta, gamma, theta, vega])
    return found if keep_graph else found.detach()


def _slopes(values: Tensor, zeros: Sequence[Tensor], keep_graph: bool) -> Sequence[Tensor]:
    return torch.autograd.grad(
        values.sum(), zeros, retain_graph=True, create_graph=keep_graph, materialize_grads=True
    )
