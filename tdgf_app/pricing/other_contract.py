"""What a pricer says of a contract that it was not made for."""

import dataclasses
import json
import math
import shlex

from tdgf_app.engines.base import Engine
from tdgf_app.models.names import NAMED, name_of


def other_contract(engine: Engine, option: str) -> str:
    """`option` names the config of the one that is wanted."""
    return f"this is a pricer of {engine.option.title}. {_remedy(engine, option)}"


def _remedy(engine: Engine, option: str) -> str:
    model, name = engine.model, name_of(engine.model)
    if math.isinf(engine.longest_maturity):
        return f"Make one with option={option!r}"
    if name is None or type(model) is not NAMED[name]:
        return f"Train one as this was trained, with option={option}"
    words = [f"option={option}", f"model={name}", f"option.maturity={engine.longest_maturity:.10g}"]
    for item in dataclasses.fields(model):
        if (value := getattr(model, item.name)) != item.default:
            text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
            words.append(f"model.{item.name}={text}")
    if engine.term_rates:
        words = ["fit=FIT.json", words[0]]
    return f"Train one with: tdgf train {shlex.join(words)}"
