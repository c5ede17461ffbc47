"""Making and saving figures. They use no global backend, so they need no display."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tdgf_app.files import write_atomically


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
    return figure, np.atleast_1d(figure.subplots(rows, columns))


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, png_bytes(figure))
