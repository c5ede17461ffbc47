"""The styles of contract that engines and their parts declare they can price."""

from tdgf_app.contracts.american import American
from tdgf_app.contracts.barrier import Barrier, NoTouch
from tdgf_app.contracts.base import Option
from tdgf_app.contracts.european import European

Styles = tuple[type[Option], ...]
ALL_STYLES: Styles = (European, American, Barrier)

GOLDEN_SHARE = (5**0.5 - 1) / 2  # Its multiples spread evenly over the unit interval.


def style_of(option: Option) -> type[Option]:
    """One that can be neither exercised early nor knocked out is European."""
    return next((style for style in ALL_STYLES if isinstance(option, style)), European)


def own_terms(option: Option) -> list[str]:
    """Those of `payoff` and `exercise_value` in which a subclass differs from its style.

    An engine that has its style's terms built in would price another contract than this one.
    """
    import torch

    style = NoTouch if isinstance(option, NoTouch) else style_of(option)
    y = torch.linspace(-8.4, 8.4, 4001, dtype=torch.float64).sinh() / 100  # To 1e9 either way.
    # Every time to expiry meets spots on both sides, since the terms may change on the way.
    tau = option.maturity * (1 - torch.arange(len(y), dtype=y.dtype) * GOLDEN_SHARE % 1)
    arguments = {"payoff": (y,), "exercise_value": (0.05, 0.02, tau, y)}

    def differs(name: str) -> bool:
        own = getattr(option, name)(*arguments[name])
        usual = getattr(style, name)(option, *arguments[name])
        if own is None or usual is None:
            return own is not usual
        return not torch.allclose(torch.as_tensor(own, dtype=y.dtype), usual, 1e-12, 1e-12)

    return [name for name in arguments if differs(name)]
