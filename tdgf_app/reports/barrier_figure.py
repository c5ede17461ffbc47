"""A barrier pricer's contracts and their Greeks, against the spot."""

import numpy as np
from matplotlib.figure import Figure

from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.pricing.greeks import NAMES, greeks
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.sample_options import barriers_at, moves
from tdgf_app.reports.plotting import panels

CONTRACTS = ("call", "put", "no_touch")
GAP = 1.2  # From the strike to the barrier, in standard deviations.


def barrier_figure(engine: NetworkEngine) -> Figure:
    """A row for each contract. All share one barrier."""
    setting, longest = engine.solution.setting, np.array([engine.longest_maturity])
    barrier = barriers_at(setting, longest, GAP).item()
    spots = barrier * moves(setting, longest, engine.option.side * np.linspace(1e-3, 3, 200))[0]
    figure, axes = panels(len(CONTRACTS), 1 + len(NAMES))
    for kind, row in zip(CONTRACTS, axes, strict=True):
        for maturity in longest * [0.1, 0.5, 1]:
            numbers = {"spot": spots, "strike": 1.0, "maturity": maturity, "barrier": barrier}
            valuation, found = greeks(engine, options_of(engine.model, kind, None, **numbers))
            for axis, (name, values) in zip(
                row, {"price": valuation.price, **found}.items(), strict=True
            ):
                axis.plot(spots, values, label=f"{maturity:.3g} y")
                axis.set(xlabel="spot", title=f"{kind.replace('_', '-')}: {name}")
    axes[0, 0].legend()
    figure.suptitle(f"Knock-outs of strike 1, with the barrier at {barrier:.3g}")
    return figure
