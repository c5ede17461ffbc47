"""The pricing PDE's operator by autograd, written out from the model's equations."""

import torch

import tdgf_app


def gradient(values, *arguments):
    options = {"create_graph": True, "materialize_grads": True}
    if not values.requires_grad:
        return [torch.zeros_like(argument) for argument in arguments]
    return torch.autograd.grad(values.sum(), arguments, **options)


def generator(model, values, y, state):
    """𝓐f for the forward's logarithm y and the state, without the derivative in time."""
    variance = model.spot_variance(state)
    by_y, by_state = gradient(values, y, state)
    by_y_y, by_y_state = gradient(by_y, y, state)
    result = variance / 2 * (by_y_y - by_y)
    if isinstance(model, tdgf_app.BlackScholes):
        return result
    pull = model.mean_reversion * (model.long_run_variance - variance)
    drift = pull[:, None] - torch.as_tensor(model.factors.speeds) * state
    (by_state_state,) = gradient(by_state.sum(1), state)
    mixed = model.rho * model.vol_of_vol * by_y_state.sum(1)
    curvature = model.vol_of_vol**2 / 2 * by_state_state.sum(1)
    return result + (drift * by_state).sum(1) + variance * (mixed + curvature)


def random_points(model, size=12):
    """Maturities, log-moneyness and states of positive variance, all differentiable."""
    random = torch.Generator().manual_seed(1)
    tau, y = torch.rand(2, size, generator=random, dtype=torch.float64)
    state = 0.002 * torch.rand(size, model.state_size, generator=random, dtype=torch.float64)
    return [value.requires_grad_() for value in (0.1 + 0.8 * tau, 0.6 * y - 0.3, state)]
