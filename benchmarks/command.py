"""What the two benchmark commands share: sections that print rows of a Markdown table."""

import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import torch

from benchmarks.runs import Runs
from tdgf_app.cli import keys
from tdgf_app.cli.keys import Key
from tdgf_app.errors import InputError
from tdgf_app.ranges import Choice

Section = Callable[[Runs], Iterable[Sequence[str]]]


def run_sections(
    name: str,
    header: Sequence[str],
    sections_for: Callable[[dict], Mapping[str, Section]],
    **more: Key,
) -> None:
    options = {"only": Key(f"some of {','.join(sections_for({}))}"), **more}
    try:
        given = keys.parse(f"python -m benchmarks.{name}", options, sys.argv[1:])
        if given is None:
            return
        sections = sections_for(given)
        names = given["only"].split(",") if given["only"] else list(sections)
        chosen = [sections[Choice(tuple(sections)).check("only", each)] for each in names]
    except InputError as error:
        sys.exit(f"error: {error}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, torch {torch.__version__}", end=", ")
    print(f"{torch.get_num_threads()} threads\n")
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    with tempfile.TemporaryDirectory() as folder:
        runs = Runs(Path(folder), isolated=name == "speed")
        for section in chosen:
            for row in section(runs):
                print("|", " | ".join(row), "|", flush=True)
