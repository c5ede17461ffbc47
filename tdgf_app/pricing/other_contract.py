"""What a pricer says of a contract that it was not made for."""

import dataclasses
import json
import math
import shlex

from tdgf_app.engines.base import Engine
from tdgf_app.models.local_volatility import NO_NETWORK, LocalVolatility
from tdgf_app.models.names import own_name

LONGEST_COMMAND = 300  # In characters. A curve or a kernel can make it thousands.


def other_contract(engine: Engine) -> str:
    return f"this is a pricer of {engine.option.title}"


def remedy(engine: Engine, option: str) -> str:
    """How to get a pricer of the contract whose config is named `option`."""
    model, name = engine.model, own_name(engine.model)
    if isinstance(model, LocalVolatility):
        return NO_NETWORK[0].upper() + NO_NETWORK[1:]
    if math.isinf(engine.longest_maturity):
        return f"Make one with option={option!r}"
    words = [f"option={option}", f"model={name}", f"option.maturity={engine.longest_maturity:.10g}"]
    flat = {key: x.nearest_flat(engine.longest_maturity) for key, x in model.market.curves.items()}
    for item in dataclasses.fields(model):
        if (value := flat.get(item.name, getattr(model, item.name))) != item.default:
            text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
            words.append(f"model.{item.name}={text}")
    command = shlex.join(["fit=FIT.json", words[0]] if engine.fit else words)
    if not name or len(command) > LONGEST_COMMAND:
        return f"Train one as this was trained, with option={option}"
    return f"Train one with: tdgf train {command}"
