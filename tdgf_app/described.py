"""Components that can be written to a file as plain data and rebuilt from it."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from tdgf_app.errors import InputError


def describe(component: Any) -> dict[str, Any]:
    """The class name and fields of a dataclass."""
    return {"class": type(component).__name__, **dataclasses.asdict(component)}


def rebuild(family: Any, description: dict[str, Any]) -> Any:
    """Undo `describe`. Only imported subclasses of `family` qualify: a file imports no code."""
    fields = dict(description)
    name = fields.pop("class")
    for candidate in _descendants(family):
        if candidate.__name__ == name:
            return candidate(**fields)
    raise InputError(f"unknown {family.__name__} class {name!r}: import its module before loading")


def _descendants(family: Any) -> Iterator[type]:
    yield family
    for child in family.__subclasses__():
        yield from _descendants(child)
