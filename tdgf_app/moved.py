"""Old names of modules, which live on in users' configs, run folders and own classes."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

PACKAGE = "tdgf_app."
TRIALS = ("barrier", "black_scholes", "early_exercise", "lognormal", "volatility")
# From a module or a package to its place today. The longest name that fits counts.
MOVED = {
    **{f"contracts.american_{kind}": "contracts.american" for kind in ("call", "put")},
    **{f"contracts.{side}_barrier": "contracts.barrier" for side in ("down", "up")},
    "models.options": "contracts",
    "models.simulation": "engines.simulation.simulate",
    "networks": "engines.network",
    "networks.layers": "engines.network.layers.operations",
    **{f"networks.{name}": f"engines.network.layers.{name}" for name in ("dgm", "mlp", "network")},
    "networks.trial": "engines.network.trials.base",
    **{f"networks.{name}_trial": f"engines.network.trials.{name}" for name in TRIALS},
    "networks.paper_trials": "paper.trials",
    "solver": "engines.network.solver",
    **{f"solver.{name}": f"engines.network.{name}" for name in ("setting", "time_grid")},
    "solver.box_sampler": "paper.box_sampler",
    "solver.dirichlet_energy": "paper.dirichlet_energy",
    "solver.space_time_energy": "paper.space_time_energy",
    "solver.minimiser.AdamMinimiser": "paper.adam.AdamMinimiser",
}


def current_path(path: str) -> str:
    """The dotted path of a module or a class, as it is today."""
    for old in sorted(MOVED, key=len, reverse=True):
        if f"{path}.".startswith(f"{PACKAGE}{old}."):
            return path.replace(PACKAGE + old, PACKAGE + MOVED[old], 1)
    return path


class MovedModules(MetaPathFinder, Loader):
    """Imports a module by an old name. It stands in for today's, and shares its classes."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PACKAGE) or current_path(name) == name:
            return None
        try:
            importlib.import_module(current_path(name))
        except ModuleNotFoundError:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        today = vars(sys.modules[current_path(module.__name__)])
        vars(module).update(
            (key, value)
            for key, value in today.items()
            if not (key.startswith("__") or isinstance(value, ModuleType))
        )
        for old, new in MOVED.items():
            parent, _, name = (PACKAGE + old).rpartition(".")
            if parent == module.__name__ and name[0].isupper():  # A class that has moved alone.
                home = importlib.import_module((PACKAGE + new).rpartition(".")[0])
                setattr(module, name, getattr(home, name))


sys.meta_path.append(MovedModules())
