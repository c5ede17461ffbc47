"""Black's undiscounted time value for strike 1, and its inverse, without torch.

`y` is log(forward / strike), and a deviation is σ√τ.
"""

import numpy as np

DEVIATIONS = (1e-14, 40.0)  # The range that double precision can tell apart.
ROUNDING = 1e-14
NEWTON_STEPS = 4
MOST_STEPS, LAST_STEP = 50, 1e-5  # The last is a share of the deviation, and leaves its cube.
ROOT_OF_TWO_PI = (2 * np.pi) ** 0.5

EXPIRED = "the option has expired"
AT_INTRINSIC = "the price is at or under the forward intrinsic value"
AT_UPPER_BOUND = "the price is at its upper bound or above"
UNSOLVED = "no volatility gives this price"


def _even_part(distance: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Over √(forward · strike), the time value depends on |y| alone."""
    from scipy.special import ndtr  # SciPy is slow to import, and the default pricer needs none.

    half, score, root = deviation / 2, distance / deviation, np.exp(distance / 2)
    return np.asarray(ndtr(half - score) / root - ndtr(-half - score) * root)


def time_value_of(y: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return np.asarray(_even_part(np.abs(y), deviation) * np.exp(y / 2))


def intrinsic_of(y: np.ndarray, is_call: np.ndarray) -> np.ndarray:
    """What an option is worth without its time value."""
    return np.maximum(np.where(is_call, 1, -1) * np.expm1(y), 0)


def vega_of(y: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The derivative in the deviation. It is never quite zero, so that it can be divided by."""
    return np.asarray(np.exp(-((y / deviation - deviation / 2) ** 2) / 2) / ROOT_OF_TWO_PI + 1e-30)


@np.errstate(all="ignore")
def deviation_from(y: np.ndarray, time_value: np.ndarray) -> np.ndarray:
    """NaN where there is none.

    It takes Halley's steps from below, on the logarithm of the time value, which is concave.
    """
    y, time_value = np.broadcast_arrays(np.asarray(y, float), np.asarray(time_value, float))
    distance, target = np.abs(y).ravel(), (time_value * np.exp(-y / 2)).ravel()
    found = np.maximum(distance / np.sqrt(-2 * np.log(target)), ROOT_OF_TWO_PI * target)
    is_possible = (target > 0) & (target < np.exp(-distance / 2))
    rows = np.flatnonzero(is_possible)
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        deviation, value = found[rows], _even_part(distance[rows], found[rows])
        square = (distance[rows] / deviation) ** 2
        slope = np.exp(-square / 2 - deviation**2 / 8) / (ROOT_OF_TWO_PI * value)
        step = np.log(target[rows] / value) / slope
        bend = square / deviation - deviation / 4 - slope
        found[rows] += step / (1 + step * bend / 2).clip(0.5, 2)
        rows = rows[np.abs(step) > LAST_STEP * deviation]
    is_possible &= (DEVIATIONS[0] < found) & (found < DEVIATIONS[1])
    return np.where(is_possible, found, np.nan).reshape(y.shape)


def deviation_near(y: np.ndarray, time_value: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Roughly and quickly, by a few of Newton's steps. It always gives a number."""
    deviation = guess
    for _ in range(NEWTON_STEPS):
        step = (time_value - time_value_of(y, deviation)) / vega_of(y, deviation)
        deviation = deviation + step.clip(-deviation / 2, deviation)
    return deviation
