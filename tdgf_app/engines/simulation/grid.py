"""The steps of a simulation, which meet given dates."""

from typing import NamedTuple

import numpy as np


class Grid(NamedTuple):
    edges: np.ndarray  # In years, from 0 on.
    stops: np.ndarray  # The number of steps up to each date.

    @staticmethod
    def through(dates: np.ndarray, longest_steps: np.ndarray | float) -> "Grid":
        """The `dates` must not fall. Each may have its own longest step, which holds up to it."""
        gaps = np.diff(dates, prepend=0.0)
        counts = np.maximum(np.ceil(gaps / longest_steps - 1e-9), gaps > 0).astype(int)
        pieces = zip(dates - gaps, dates, counts, strict=True)
        ends = [np.linspace(start, end, count + 1)[1:] for start, end, count in pieces]
        return Grid(np.concatenate([[0.0], *ends]), counts.cumsum())

    def halved(self) -> "Grid":
        """With each step cut in two."""
        places = np.arange(len(self.edges))
        return Grid(
            np.interp(np.arange(2 * len(places) - 1) / 2, places, self.edges), 2 * self.stops
        )
