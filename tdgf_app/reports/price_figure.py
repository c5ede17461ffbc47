"""The figure that closes a run. It needs no pandas, which is slow to import."""

from matplotlib.figure import Figure

from tdgf_app.engines.base import Engine
from tdgf_app.reports.accuracy import ReferencePrices
from tdgf_app.reports.plotting import plain_panels


def price_figure(engine: Engine, exact: ReferencePrices) -> Figure:
    """Prices and their errors against the spot, at three maturities."""
    figure, (prices, errors) = plain_panels(1, 2)
    for maturity in exact.shown_maturities():
        part = exact.at(maturity)
        spot, order = part.request.spot.sort()
        reference, difference = part.prices[order], part.differences(engine)[order]
        near = (spot > 0.5) & (spot < 1.6)
        (line,) = prices.plot(spot[near], (reference + difference)[near], label=f"{maturity:.3g} y")
        prices.plot(spot[near], reference[near], ".", color=line.get_color(), markersize=3)
        errors.plot(spot, difference)
        prices.legend()
    prices.set(xlabel="spot / strike", title="Network (lines) and reference (dots)")
    errors.set(xlabel="spot / strike", title="Network minus reference")
    errors.ticklabel_format(axis="y", scilimits=(-2, 2))
    return figure
