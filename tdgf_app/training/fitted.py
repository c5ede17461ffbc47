"""`fit=FILE`, which stands for the overrides that give a fitted model."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tdgf_app.calibration.fit_file import read_fit
from tdgf_app.errors import InputError
from tdgf_app.market.rates import checked_term_rates, flat_rates
from tdgf_app.models.names import NAMED
from tdgf_app.ranges import MATURITY, RATES, need
from tdgf_app.training.config import by_key, filled, section

EXOTIC = ("american_put", "american_call", "down_barrier", "up_barrier")


def with_fit(arguments: Sequence[str]) -> list[str]:
    """Whatever else is typed takes the place of the fit's value."""
    places = [index for index, x in enumerate(arguments) if x.lstrip("+").startswith("fit=")]
    if not places:
        return list(arguments)
    need(len(places) == 1, "fit= can be given only once")
    typed, path = by_key(arguments), arguments[places[0]].partition("=")[2]
    try:
        settings = _settings(content := read_fit(path), path)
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
    lines, is_exotic = [f"model={name}"], typed.get("option") in EXOTIC
    if is_exotic and "option.maturity" in typed:
        term_rates = {key: x for key in RATES if (x := settings.get(f"term_rates.{key}"))}
        with suppress(ValueError):  # Several maturities, or a bad one, which is refused later.
            horizon = MATURITY.check("maturity", float(typed["option.maturity"]))
            settings |= {f"model.{x}": y for x, y in flat_rates(term_rates, horizon).items()}
    is_bergomi, is_european = name == "rough_bergomi", typed.get("option", "european") == "european"
    # A market's curve is jagged.
    if curve and is_european and {"experiment", "trial"}.isdisjoint(typed):
        lines.append("trial=lognormal" if is_bergomi else "trial.moments=5")
    if curve and is_exotic and {"european", "~european"}.isdisjoint(typed):
        lines.append("european=lognormal" if is_bergomi else "european.trial.moments=5")
    lines += [f"{key}={json.dumps(value)}" for key, value in settings.items()]
    kept = [line for line in lines if line.partition("=")[0] not in typed]
    return [*arguments[: places[0]], *kept, *arguments[places[0] + 1 :]]


def _settings(content: dict[str, Any], path: str) -> dict[str, Any]:
    """Checked here, so that a file can bring nothing but numbers onto the command line."""
    name: Any = content.get("model")
    need(
        isinstance(name, str) and name in NAMED,
        f"{path} names none of the models {', '.join(NAMED)}: calibrate again",
    )
    values = {**section(content, "held"), **content["parameters"]}
    model = filled(NAMED[name], "model", values)
    term_rates = checked_term_rates(section(content, "term_rates"))
    return {
        **{f"model.{key}": getattr(model, key) for key in values},
        "option.maturity": MATURITY.check("longest_maturity", content.get("longest_maturity")),
        **{f"term_rates.{key}": pairs for key, pairs in term_rates.items()},
    }
