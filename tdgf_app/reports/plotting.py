"""Making and saving figures. They use no global backend, so they need no display."""

import io
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D

from tdgf_app.files import write_atomically

DOTS_PER_INCH = 110
# In inches. The margins hold a title, and labelled ticks to the left and below.
WIDTH, HEIGHT = 4.6, 3.6
LEFT, RIGHT, BELOW, ABOVE = 0.8, 0.12, 0.55, 0.32
LABEL_LEFT, LABEL_BELOW = 0.58, 0.3


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH * columns, HEIGHT * rows), layout="constrained")
    return figure, np.atleast_1d(figure.subplots(rows, columns))


def plain_panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    """With titles and labels at fixed places, which halves the time to draw the figure."""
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
        axis.locator_params("x", nbins=5)
        axis.locator_params("y", nbins=7)
        axis.xaxis.set_label_coords(0.5, -LABEL_BELOW / (HEIGHT - BELOW - ABOVE))
        axis.yaxis.set_label_coords(-LABEL_LEFT / (WIDTH - LEFT - RIGHT), 0.5)
    return figure, axes


def png_bytes(figure: Figure, late_lines: Callable[[], Iterable[Line2D]] = tuple) -> bytes:
    """The rest is drawn before `late_lines` is asked for those whose data have just come."""
    figure.set_dpi(DOTS_PER_INCH)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    lines = list(late_lines())
    if all(map(_is_in_view, lines)):
        for line in lines:
            figure.draw_artist(line)
    else:
        for line in lines:
            assert line.axes
            line.axes.update_datalim(line.get_xydata())
            line.axes.autoscale_view()
        canvas.draw()
    pixels, options = canvas.buffer_rgba(), {"compress_level": 3}
    imsave(buffer, pixels, format="png", dpi=DOTS_PER_INCH, pil_kwargs=options)
    return buffer.getvalue()


def _is_in_view(line: Line2D) -> bool:
    assert line.axes
    points, view = np.asarray(line.get_xydata()), line.axes.viewLim
    return not ((points < view.min) | (points > view.max)).any()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, png_bytes(figure))
