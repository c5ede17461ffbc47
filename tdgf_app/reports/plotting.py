"""Making and saving figures. They use no global backend, so they need no display."""

import io
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from tdgf_app.files import write_atomically

# In inches. The margins hold a title, and labelled ticks to the left and below.
WIDTH, HEIGHT = 4.6, 3.6
LEFT, RIGHT, BELOW, ABOVE = 0.8, 0.12, 0.55, 0.32
LABEL_LEFT, LABEL_BELOW = 0.58, 0.3


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH * columns, HEIGHT * rows), layout="constrained")
    return figure, np.atleast_1d(figure.subplots(rows, columns))


def plain_panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    """With titles and labels at fixed places. To measure them takes as long as to draw the figure."""
    with rc_context({"axes.titley": 1.0}):
        figure, axes = panels(rows, columns)
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=LEFT / width,
        right=1 - RIGHT / width,
        bottom=BELOW / height,
        top=1 - ABOVE / height,
        wspace=(LEFT + RIGHT) / (WIDTH - LEFT - RIGHT),
        hspace=(BELOW + ABOVE) / (HEIGHT - BELOW - ABOVE),
    )
    for axis in axes.flat:
        axis.locator_params(nbins=5)
        axis.xaxis.set_label_coords(0.5, -LABEL_BELOW / (HEIGHT - BELOW - ABOVE))
        axis.yaxis.set_label_coords(-LABEL_LEFT / (WIDTH - LEFT - RIGHT), 0.5)
    return figure, axes


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, png_bytes(figure))
