"""Components that can be written to a file as plain data and rebuilt from it."""

import dataclasses
import functools
import importlib
import os
import pkgutil
import pydoc
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.moved import current_path

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Component = TypeVar("Component")


def class_at(path: str) -> object:
    """What the package or the user has named by a dotted path, or None."""
    if not is_built_in(path):
        _search_working_folder()
    module, _, name = path.rpartition(".")
    # `locate` also finds a nested class, but does not say why a module fails to import.
    with suppress(pydoc.ErrorDuringImport):
        if found := pydoc.locate(current_path(path)):
            return found
    return getattr(import_named(module), name, None) if module else None


def is_built_in(path: str) -> bool:
    """Of the dotted path of a module or a class."""
    return path.startswith("tdgf_app.")


def _stored_name(component: type) -> str:
    """A user's class goes with its module, since it may share a built-in's name."""
    module = component.__module__
    return component.__name__ if is_built_in(module) else f"{module}.{component.__name__}"


def describe(component: "DataclassInstance") -> dict[str, object]:
    """The class and fields of a dataclass."""
    return {"class": _stored_name(type(component)), **dataclasses.asdict(component)}


def rebuild(family: type[Component], description: Mapping[str, object]) -> Component:
    """Undo `describe`. Only imported subclasses of `family` qualify: a file imports no code."""
    fields = dict(description)
    return _class_named(family, str(fields.pop("class")))(**fields)


@functools.cache
def _import_built_ins() -> None:
    """All that a pricer file may name, so that a new component needs no entry in a list."""
    for name in ("models", "contracts", "engines.network.layers", "engines.network.trials"):
        package = importlib.import_module(f"tdgf_app.{name}")
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    importlib.import_module("tdgf_app.paper.trials")


def _class_named(family: type[Component], stored: str) -> type[Component]:
    _import_built_ins()
    # A notebook that defines a class again leaves the old one behind, and the last one counts.
    known = {_stored_name(candidate): candidate for candidate in _descendants(family)}
    if stored in known:
        return known[stored]
    module, _, name = stored.rpartition(".")
    namesakes = [key for key in known if key.endswith(f".{name}")]
    if len(namesakes) == 1:
        if module:
            message = f"{stored} is not imported, so {namesakes[0]} is taken for it"
            warnings.warn(message, TdgfWarning, stacklevel=2)
        return known[namesakes[0]]
    raise InputError(
        f"unknown {family.__name__} class {stored!r}: import its module before loading, which a "
        f"command does with import={module or 'MODULE'}"
    )


def _descendants(family: type[Component]) -> Iterator[type[Component]]:
    yield family
    for child in family.__subclasses__():
        yield from _descendants(child)


def _search_working_folder() -> None:
    # Last, so that a stray file shadows nothing. It stays, since spawned ranks import it again.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_named(module: str) -> ModuleType:
    """A module that the user has named, which may also lie in the working folder."""
    _search_working_folder()
    try:
        return importlib.import_module(module)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(f"cannot import {module!r}: {error}") from None
