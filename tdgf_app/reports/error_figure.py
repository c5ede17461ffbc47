"""Errors against maturity."""

import pandas as pd
from matplotlib.figure import Figure

from tdgf_app.reports.evaluation import GRID_TITLES
from tdgf_app.reports.plotting import panels


def error_figure(table: pd.DataFrame) -> Figure:
    measures = {"max_error": "largest error", "relative_l2_error": "relative L2 error"}
    if table["volatility_max_bp"].notna().any():
        measures["volatility_max_bp"] = "largest error in volatility (bp)"
    figure, axes = panels(len(measures), len(GRID_TITLES))
    for column, (grid, title) in enumerate(GRID_TITLES.items()):
        rows = table[table["grid"] == grid]
        axes[0, column].set_title(title)
        for axis, (measure, label) in zip(axes[:, column], measures.items(), strict=True):
            axis.semilogy(rows["maturity"], rows[measure], ".-", label="network")
            axis.semilogy(rows["maturity"], rows[f"base_{measure}"], ".-", label="base alone")
            axis.set(xlabel="maturity (years)", ylabel=label)
    axes[0, 0].legend()
    return figure
