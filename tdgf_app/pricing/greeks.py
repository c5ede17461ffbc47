"""Greeks of any engine, by automatic differentiation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from tdgf_app.contracts import European, Option
from tdgf_app.contracts.styles import style_of
from tdgf_app.engines.base import Engine
from tdgf_app.models.base import Model
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import value

NAMES = ("delta", "gamma", "theta", "vega")
ROWS_AT_ONCE = 1680  # Second derivatives keep up to about 100 kB for each row.


def has_vega(engine: Engine) -> bool:
    """Without a state that stands for the volatility, only a European option has Black's."""
    return engine.model.level_factor is not None or style_of(engine.option) is European


def has_further_greeks(model: Model) -> bool:
    return (
        isinstance(model, Diffusion) and type(model).further_greeks is not Diffusion.further_greeks
    )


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
    if not (isinstance(model, Diffusion) and has_further_greeks(model)):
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
    # Each row gets its own zero to differentiate by, since rows may share a broadcast input.
    spot, elapsed, level = (
        torch.zeros(len(request), dtype=torch.float64, requires_grad=True) for _ in range(3)
    )
    moved = bumped(engine.model, replace(request, spot=request.spot + spot), level, elapsed)
    price, uncertainty = value(engine, moved)
    delta, theta, by_level = _slopes(price, (spot, elapsed, level), True)
    (gamma,) = _slopes(delta, (spot,), keep_graph)

    def level_slope(values: Tensor) -> Tensor:
        return _slopes(values, (level,), True)[0]

    vega = vega_from(engine.model, engine.option, moved, gamma, by_level, level_slope)
    found = torch.stack([price, uncertainty, delta, gamma, theta, vega])
    return found if keep_graph else found.detach()


def bumped(model: Model, request: Request, level: Tensor, elapsed: Tensor) -> Request:
    """With the zeros in which vega and theta differentiate."""
    state = model.bumped(request.state, level, elapsed)
    return replace(request, maturity=request.maturity - elapsed.squeeze(0), state=state)


def vega_from(
    model: Model,
    option: Option,
    request: Request,
    gamma: Tensor,
    by_level: Tensor,
    level_slope: Callable[[Tensor], Tensor],
) -> Tensor:
    """`by_level` is the price's derivative in the level of the `bumped` request."""
    if model.has_given_curve:
        return by_level
    variance = model.spot_variance(request.state)
    volatility = variance.clamp(min=0).sqrt()
    if (model.factor_count == 0 or model.level_factor is None) and style_of(option) is European:
        # Black's. It also serves the paper's networks, which do not read the variance.
        return volatility * request.maturity * request.spot**2 * gamma
    return 2 * volatility * by_level / level_slope(variance)


def _slopes(values: Tensor, zeros: Sequence[Tensor], keep_graph: bool) -> Sequence[Tensor]:
    return torch.autograd.grad(
        values.sum(), zeros, retain_graph=True, create_graph=keep_graph, materialize_grads=True
    )
