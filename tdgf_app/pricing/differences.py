"""Delta and gamma from prices at three spots."""

from tdgf_app.arrays import SameArray


def spot_derivatives(
    spot: SameArray | float,
    width: SameArray,
    middle: SameArray,
    higher: SameArray,
    lower: SameArray,
) -> tuple[SameArray, SameArray]:
    """The logarithms of the outer spots lie `width` from that of `spot`."""
    slope, bend = (higher - lower) / (2 * width), (higher + lower - 2 * middle) / width**2
    return slope / spot, (bend - slope) / spot**2
