"""Error and time over the keys of a sweep."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tdgf_app.reports.plotting import panels


def heat_map(table: pd.DataFrame, keys: Sequence[str]) -> Figure:
    """Rows are the first key, and columns all combinations of the others."""
    rows, row_names = pd.factorize(table[keys[0]])
    others = [", ".join(values) for values in table[list(keys[1:])].to_numpy()]
    columns, column_names = pd.factorize(pd.Series(others))
    figure, axes = panels(1, 2)
    figure.set_size_inches(4 + 1.8 * max(len(column_names), 3), 2 + 0.5 * max(len(row_names), 3))
    measures = (("max_error", "Largest error", ".1e"), ("train_seconds", "Seconds to train", ".1f"))
    for axis, (measure, title, form) in zip(axes, measures, strict=True):
        values = np.full((len(row_names), len(column_names)), np.nan)
        values[rows, columns] = table[measure]
        axis.imshow(np.log10(values), cmap="YlOrRd", alpha=0.7, aspect="auto")
        for row, column, status in zip(rows, columns, table["status"], strict=True):
            found = values[row, column]
            label = status if np.isnan(found) else f"{found:{form}}"
            axis.text(column, row, label, ha="center", va="center")
        axis.set_yticks(range(len(row_names)), row_names)
        axis.set_xticks(range(len(column_names)), column_names, rotation=30 * (len(keys) > 2))
        axis.set(title=title, ylabel=keys[0], xlabel=", ".join(keys[1:]))
    return figure
