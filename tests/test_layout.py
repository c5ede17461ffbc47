"""Imports run one way, as docs/development.md draws them."""

import ast
import graphlib
import re

from tests.support import ROOT

PACKAGE = ROOT / "tdgf_app"


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imports_of(path):
    """Also those inside functions, and those for type checking."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


GRAPH = {name: set(imports_of(path)) & set(MODULES) for name, path in MODULES.items()}


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_a_package_imports_only_those_below_it():
    page = (ROOT / "docs" / "development.md").read_text()
    layers = re.findall(r"^    (?:[├└]─ )(\w+)/", page, re.MULTILINE)
    assert set(layers) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

    def depth(module):
        package = [*module.split("."), None][1]
        return layers.index(package) if package in layers else None

    for module, imported in GRAPH.items():
        for other in imported if depth(module) is not None else ():
            assert depth(other) is None or depth(other) >= depth(module), (module, other)
