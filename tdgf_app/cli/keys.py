"""`key=value` arguments of the commands that compose no config.

Hydra's grammar is not used for them: it rejects file names with commas, brackets or spaces.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tdgf_app.described import import_named
from tdgf_app.errors import InputError
from tdgf_app.ranges import Choice, Range, WholeRange

REQUIRED = object()
ANY = "KEY"  # After a dot in the name of a key, it stands for whatever the user writes there.


class Key(NamedTuple):
    purpose: str
    default: object = None
    allowed: Range | Choice | None = None  # None takes any text.


# For the commands that load a pricer, which never imports anything by itself.
IMPORT = {"import": Key("modules with your own classes, as in import=my_model,my_network")}


def import_modules(given: Mapping[str, str | None]) -> None:
    for module in filter(None, (given["import"] or "").split(",")):
        import_named(module)


def parse(command: str, keys: Mapping[str, Key], arguments: Sequence[str]) -> dict[str, Any] | None:
    """The value of every key. Returns None after it has answered --help."""
    if {"-h", "--help"} & set(arguments):
        print(_help(command, keys))
        return None
    given: dict[str, Any] = {}
    for argument in arguments:
        name, equals, text = argument.lstrip("+").partition("=")
        if not equals:
            raise InputError(f"{argument!r} is not of the form key=value")
        key = keys.get(name) or keys.get(f"{name.partition('.')[0]}.{ANY}")
        if key is None:
            raise InputError(f"unknown key {name}: {command} takes {', '.join(keys)}")
        if name in given or not text:
            raise InputError(f"{name} needs exactly one value")
        given[name] = convert(name, text, key.allowed)
    values = {name: key.default for name, key in keys.items()} | given
    for name, found in values.items():
        if found is REQUIRED:
            raise InputError(f"{name}= is required: {keys[name].purpose}")
    return values


def under(group: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the keys that begin with `group` and a dot, by what follows that."""
    named = ((key.partition("."), value) for key, value in given.items() if value is not None)
    return {name: value for (start, dot, name), value in named if dot and start == group}


def convert(name: str, text: str, allowed: Range | Choice | None) -> object:
    if allowed is None:
        return text
    if isinstance(allowed, Choice):
        spelled = {str(option).lower(): option for option in allowed.options}
        return allowed.check(name, spelled.get(text.lower(), text))
    try:
        number: object = int(text) if isinstance(allowed, WholeRange) else float(text)
    except ValueError:
        number = text
    return allowed.check(name, number)


def _help(command: str, keys: Mapping[str, Key]) -> str:
    lines = [f"usage: {command} key=value ...", ""]
    for name, key in keys.items():
        note = " (required)" if key.default is REQUIRED else f" (default: {key.default})"
        text = key.purpose if key.default is None else key.purpose + note
        lines += textwrap.wrap(
            text, 100, initial_indent=f"  {name:<24}", subsequent_indent=" " * 26
        )
    return "\n".join(lines)
