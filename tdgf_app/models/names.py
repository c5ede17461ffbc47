"""The models that have a name: that of their config."""

from tdgf_app import models

LOCAL = "local_volatility"  # It is only ever fitted, so it has no config.
NAMED: dict[str, type[models.Model]] = {
    "black_scholes": models.BlackScholes,
    "heston": models.Heston,
    "lifted_heston": models.LiftedHeston,
    "rough_heston": models.RoughHeston,
    "rough_bergomi": models.RoughBergomi,
    "sabr": models.Sabr,
    "two_factor_bergomi": models.TwoFactorBergomi,
    "path_dependent": models.PathDependent,
    "basket": models.Basket,
    "diffusion": models.Diffusion,  # Its config leaves the class open.
}


def name_of(model: models.Model) -> str | None:
    """Of its class, or of the nearest one that it descends from."""
    names = {kind: name for name, kind in NAMED.items()}
    return next((names[kind] for kind in type(model).__mro__ if kind in names), None)


def own_name(model: models.Model) -> str | None:
    """None for a subclass, which no config names."""
    name = name_of(model)
    return name if type(model) is NAMED.get(name or "") else None
