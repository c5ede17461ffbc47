"""Checks the units of a file's columns against each other, on a sample of its rows."""

from collections.abc import Iterator

import numpy as np

from tdgf_app.io.cells.numbers import has_per_cent_sign
from tdgf_app.io.rows.columns import Column, fraction_passing
from tdgf_app.io.rows.names import PRICES, QUOTES, VOLATILITIES
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.unread import LARGEST_RATE
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.ranges import RATES

LARGEST_USUAL_VOLATILITY = 2.5
LARGEST_BESIDE_PER_CENT = 0.08  # Of a fraction, if the file's other rate is in per cent.


def _unmarked_sizes(values: ColumnReader, key: str) -> np.ndarray:
    """The sizes of those numbers of a column that nothing marks as per cent. Zeros fit any unit."""
    if not (found := values.columns.get(key)) or found.in_per_cent or found.in_basis_points:
        return np.empty(0)
    column = values.survey.sample[found.position]
    sizes = np.abs(values.of_sample(key))[[not has_per_cent_sign(cell) for cell in column]]
    return sizes[sizes > 0]


def check_prices(outline: Outline, values: ColumnReader) -> None:
    """Refuses prices in per cent, which may be volatilities or shares of the spot."""
    keys = [key for key in QUOTES if key in values.columns]
    if not keys or outline.hints.quoted or not set(keys) <= set(PRICES):
        return
    position, in_per_cent, _ = values.columns[keys[0]]
    if in_per_cent or fraction_passing(outline.cells[position], has_per_cent_sign) >= 0.5:
        raise outline.refusal(
            f"has per cents in {outline.describe(keys[0])}. If they are volatilities, add "
            "quoted=percent. If they are shares of the spot, convert them to prices"
        )


def settle_per_cent(outline: Outline, values: ColumnReader) -> Iterator[str]:
    """Marks the columns that are in per cent without saying so, and yields a note on each.

    A vendor's chain is read so. A book is typed or edited by hand, so its rows are refused instead.
    """
    sizes = {key: _unmarked_sizes(values, key) for key in (*RATES, *VOLATILITIES)}
    levels = {key: float(np.median(found)) for key, found in sizes.items() if len(found)}
    if outline.is_book:
        values.mixed_units = {key for key in RATES if key in levels and sizes[key].max() >= 1}
        return
    has_per_cent_rates = any(levels.get(key, 0) >= 1 for key in RATES)
    for key, level in levels.items():
        if key not in RATES:
            in_per_cent = level > LARGEST_USUAL_VOLATILITY and not outline.hints.quoted
        elif level < LARGEST_RATE or has_per_cent_rates or key in outline.hints.columns:
            in_per_cent = level >= (LARGEST_BESIDE_PER_CENT if has_per_cent_rates else 1)
        else:
            raise outline.refusal(
                f"has about {level:g} in {outline.describe(key)}. If that is in per cent, add "
                "(%) to its name. If it is a fraction, add "
                f"columns.{key}={outline.heading(key)}"
            )
        if in_per_cent:
            values.columns[key] = Column(values.columns[key].position, True)
            yield f"{outline.heading(key)} is read in per cent, since it is about {level:.3g}"


@np.errstate(all="ignore")
def check_forwards(outline: Outline, values: ColumnReader, spot: float | None) -> None:
    """Refuses forwards far from the spot, which may be forward points or a forward rate."""
    ratios = values.of_sample("forward") / (spot or values.of_sample("spot"))
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and not 0.2 < np.median(ratios) < 5 and "forward" not in outline.hints.columns:
        raise outline.refusal(
            f"has forwards of about {np.median(ratios):.2g} times the spot. If they are right, add "
            f"columns.forward={outline.heading('forward')}, and else columns.forward=none"
        )


@np.errstate(all="ignore")
def strike_unit(outline: Outline, values: ColumnReader, spot: float | None) -> tuple[float, str]:
    """What the file's strikes must be divided by, and a note if they are not plain."""
    may_rescale = "strike" in outline.columns and "strike" not in outline.hints.columns
    if not (may_rescale and values.survey.sample[0]):
        return 1, ""
    relative = "The strikes are read as shares of the spot"
    if values.has_relative_strikes:
        return 1, relative
    strikes, levels = values.of_sample("strike"), values.of_sample("spot")
    for more in (spot or np.nan, values.of_sample("forward")):
        levels = np.where(np.isnan(levels), more, levels)
    in_symbols = values.symbols(values.survey.sample).strikes
    if np.isclose(strikes, 1000 * in_symbols).mean() > 0.5:
        return 1000, "The strikes are read in thousandths, as the symbols show"
    known = (strikes > 0) & (levels > 0) & np.isfinite(strikes + levels)
    if not known.any():
        return _vendors_strike_unit(outline, values, strikes)
    ratios = strikes[known] / levels[known]
    middle, nearest = float(np.median(ratios)), np.exp(np.abs(np.log(ratios)).min())
    if nearest > 20 and 400 < middle < 2500:
        return 1000, f"The strikes are read in thousandths: they are {middle:.0f} times the spot"
    low, high = strikes[known].min(), strikes[known].max()
    is_around_par = low < 1 < high < 5 or low < 100 < high < 500
    if outline.layout.is_matrix and nearest > 1.5 and is_around_par:
        values.has_relative_strikes = True
        return 1, f"{relative}, since none is near it"
    # A book may hold one odd option, but no chain lies far to one side of its spot.
    if nearest > (3 if not outline.is_book and len(set(strikes[known])) > 2 else 40):
        raise outline.refusal(
            f"has strikes of about {middle:.3g} times the spot. Give both in one unit, or add "
            f"columns.strike={outline.heading('strike')} if they are right"
        )
    return 1, ""


def _vendors_strike_unit(
    outline: Outline, values: ColumnReader, strikes: np.ndarray
) -> tuple[float, str]:
    """Without a spot. In the vendor's unit, no price can be much above the highest strike."""
    unit, strikes = outline.vendor.strike_unit, strikes[strikes > 0]
    if unit == 1 or not len(strikes) or (strikes % 10).any():
        return 1, ""
    if any((values.of_sample(key) > 2 * strikes.max() / unit).any() for key in PRICES):
        return 1, ""
    return unit, f"The strikes are divided by {unit}, as {outline.vendor.name} writes them"
