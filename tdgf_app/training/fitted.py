"""`fit=FILE`, which stands for the overrides that give a fitted model."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict

from tdgf_app.errors import InputError
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.market.market import Market
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.local_volatility import NO_NETWORK
from tdgf_app.models.names import NAMED
from tdgf_app.pricing.fit_file import SNAPSHOT, SURFACE, read_fit
from tdgf_app.ranges import MATURITY, RATES, need
from tdgf_app.training.config import Config, by_key, filled, section
from tdgf_app.training.recipes import TRIAL_FOR_OPTION, for_a_markets_curve


def with_fit(arguments: Sequence[str]) -> list[str]:
    """Whatever else is typed takes the place of the fit's value."""
    places = [index for index, x in enumerate(arguments) if x.lstrip("+").startswith("fit=")]
    if not places:
        return list(arguments)
    need(len(places) == 1, "fit= can be given only once")
    typed, path = by_key(arguments), arguments[places[0]].partition("=")[2]
    try:
        settings, market = _settings(content := read_fit(path), path)
    except (InputError, TypeError) as error:
        raise InputError(f"fit=: {error}") from None
    name = content["model"]
    need(typed.get("model", name) == name, f"{path} is a fit of {name}: leave out model=")
    if curve := settings.get("model.forward_variance"):
        for key in {"model.v0", "model.long_run_variance"} & typed.keys():
            need("model.forward_variance" in typed, f"the fit's curve takes the place of {key}")
    for key in RATES:
        if f"model.{key}" in typed:
            settings.pop(f"term_rates.{key}", None)
    lines, option = [f"model={name}"], typed.get("option", "european")
    if option in TRIAL_FOR_OPTION and "option.maturity" in typed:  # It takes flat rates.
        with suppress(ValueError):  # Several maturities, or a bad one, which is refused later.
            horizon = MATURITY.check("maturity", float(typed["option.maturity"]))
            for key, rates in market.curves.items():
                if f"model.{key}" not in typed:
                    settings[f"model.{key}"] = rates.nearest_flat(horizon)
    if curve:
        lines += for_a_markets_curve(name, option, typed)
    lines += [f"{key}={json.dumps(value)}" for key, value in settings.items()]
    kept = [line for line in lines if line.partition("=")[0] not in typed]
    return [*arguments[: places[0]], *kept, *arguments[places[0] + 1 :]]


def _settings(content: Config, path: str) -> tuple[dict[str, object], Market]:
    """Checked here, so that a file can bring no text of its own onto the command line."""
    name = str(content.get("model"))
    need(SURFACE not in content, f"{path}: {NO_NETWORK}")
    need(
        name in NAMED,
        f"{path} names none of the models {', '.join(NAMED)}: calibrate again",
    )
    values = {**section(content, "held"), **content["parameters"]}
    model = filled(NAMED[name], "model", values)
    needless = (CURVE, *(LEVELS if values.get(CURVE) else ()))
    if missing := [key for key in model.variables if key not in (*values, *needless)]:
        raise InputError(f"{path} lacks {', '.join(missing)}: calibrate again")
    market = model.market.with_term_rates(section(content, "term_rates"))
    longest = MATURITY.check("longest_maturity", content.get("longest_maturity"))
    errors = content.get("network_error_bp"), content.get("mean_volatility")
    record = FitRecord(longest, *errors, **{x: content[x] for x in SNAPSHOT if x in content})
    settings = {
        **{f"model.{key}": getattr(model, key) for key in values},
        "option.maturity": longest,
        **{f"term_rates.{key}": pairs for key, pairs in market.term_rates.items()},
        **{f"fit_record.{key}": value for key, value in asdict(record).items() if value},
    }
    return settings, market
