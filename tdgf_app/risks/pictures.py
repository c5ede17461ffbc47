"""The ladder, the buckets and the exposure as pictures. They hold none of the user's text."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tdgf_app.reports.plotting import panels
from tdgf_app.risks.sheets import Sheets, spelled, volatility_label


def pictures_of(sheets: Sheets) -> dict[str, Figure]:
    """By the titles of their tables."""
    found = {"Ladder": _ladder(sheets.ladder), "Vega by expiry": _bars(sheets.vega_by_expiry)}
    if sheets.gain is not None:
        found["Gain"] = _bars(sheets.gain.drop("standard_error"))
    if sheets.exposure is not None:
        found["Exposure"] = _exposure(sheets.exposure)
    return found


def _panel() -> tuple[Figure, Axes]:
    figure, (axis,) = panels(1, 1)
    figure.set_size_inches(5.8, 3.6)
    axis.axhline(0, color="0.4", linewidth=0.8)
    axis.yaxis.set_major_formatter(lambda value, _: spelled(float(value)))
    axis.grid(axis="y", color="0.9")
    axis.set_axisbelow(True)
    axis.spines[["top", "right"]].set_visible(False)
    return figure, axis


def _ladder(ladder: pd.DataFrame) -> Figure:
    figure, axis = _panel()
    reach = np.abs(ladder.columns).max() or 1
    labelled = ladder.columns[:: len(ladder.columns) // 8 + 1]
    for move, gains in ladder.items():
        shade = colormaps["Reds" if move > 0 else "Blues"](0.25 + 0.65 * abs(move) / reach)
        label = volatility_label(move) if move in labelled else None
        axis.plot(100 * ladder.index, gains, ".-", color=shade if move else "black", label=label)
    axis.set(xlabel="move of the spot (%)", ylabel="gain")
    axis.legend(title="volatility", fontsize="small")
    return figure


def _bars(amounts: pd.Series) -> Figure:
    figure, axis = _panel()
    axis.bar(amounts.index, amounts, color=np.where(amounts < 0, "tab:red", "tab:blue"))
    axis.set(xlabel="expiries up to" if amounts.index.name else "", ylabel=amounts.name)
    return figure


def _exposure(profile: pd.DataFrame) -> Figure:
    figure, axis = _panel()
    labels = {"quantile_95": "95% quantile", "expected": "expected", "mean_value": "mean value"}
    for (key, label), style in zip(labels.items(), (".-", ".-", "k:"), strict=True):
        axis.plot(profile[key], style, label=label)
    axis.set(xlabel="years from today", ylabel="exposure")
    axis.legend(fontsize="small")
    return figure
