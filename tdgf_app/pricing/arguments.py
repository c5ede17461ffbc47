"""Users' arguments to a pricer, as arrays of known shapes. Every way of pricing starts here."""

from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from tdgf_app.arrays import Array, Numbers
from tdgf_app.contracts.kinds import DIGITAL, KINDS, KNOCKS, TOUCH
from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.ranges import need

Words: TypeAlias = str | ArrayLike
REQUIRED = ("spot", "strike", "maturity")


class Arguments(NamedTuple):
    columns: dict[str, Array]  # Those that were given, with `kind` and `knock` as codes.
    state: Array | None  # As the user's, but always of shape (..., state size).
    shape: tuple[int, ...]  # To which they broadcast.

    @property
    def device(self) -> torch.device | None:
        """That of the first tensor among them. Without any, results are NumPy's."""
        for values in (self.state, *self.columns.values()):
            if isinstance(values, Tensor):
                return values.device
        return None

    @property
    def is_plain(self) -> bool:
        """Whether all are calls and puts, with no word of a barrier."""
        has_terms = not self.columns.keys().isdisjoint(("barrier", "knock", "rebate"))
        kinds = self.columns["kind"]
        return not (
            has_terms or ((kinds >= DIGITAL).any() if kinds.ndim else int(kinds) >= DIGITAL)
        )

    def rows(self, values: Array | float) -> Tensor:
        """One of them, or a number, with an entry for each option."""
        return as_tensor(values).expand(self.shape).flatten()

    def result(self, values: Tensor) -> Array:
        """In the arguments' shape, and as a tensor only if one of them is."""
        shape = self.shape + values.shape[1:]
        if (device := self.device) is not None:
            return values.reshape(shape).to(device)
        return values.detach().numpy().reshape(shape)[()]


def parsed(
    model: Model,
    kind: Words,
    state: Numbers | None,
    knock: Words | None = None,
    **numbers: Numbers | None,
) -> Arguments:
    """`numbers` are the spot, the strike and the maturity, and any others that are not None."""
    kinds = _codes("kind", kind, KINDS)
    if numbers["strike"] is None and (kinds >= TOUCH).all():
        numbers["strike"] = 1.0
    columns = {
        key: _numbers(key, x) for key, x in numbers.items() if x is not None or key in REQUIRED
    }
    columns["kind"] = kinds
    if knock is not None:
        columns["knock"] = _codes("knock", knock, KNOCKS)
    if "barrier" in columns:
        need(not as_tensor(columns["barrier"]).isnan().any(), "barrier must be a number, not nan")
    shapes = {key: tuple(values.shape) for key, values in columns.items() if values.ndim}
    states = None if state is None else _states(model, state)
    if states is not None and states.ndim > 1:
        shapes["state"] = tuple(states.shape[:-1])
    distinct = set(shapes.values())
    try:
        shape = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{key} {value}" for key, value in shapes.items())
        raise InputError(f"the arguments' shapes do not broadcast: {listed}") from None
    return Arguments(columns, states, shape)


def as_tensor(values: Array | float) -> Tensor:
    """In double precision, on the CPU."""
    if isinstance(values, Tensor):
        return values.to("cpu", torch.float64)
    array = np.asarray(values)
    can_share = array.flags.writeable and min(array.strides, default=0) >= 0
    return torch.from_numpy(array.astype(float, "C", copy=not can_share))


def _numbers(key: str, given: Numbers | None) -> Array:
    if isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 2**63:
        return np.array(given, float)
    if isinstance(given, Tensor):
        if not given.is_complex():
            return given
    elif given is not None and not np.ma.is_masked(given):
        try:
            array = np.asarray(given)
            # Dates and durations would turn into counts of days or nanoseconds.
            if array.dtype.kind in "iufO":
                return array.astype(float, copy=False)
        except (TypeError, ValueError, RuntimeError, OverflowError):
            pass
    raise InputError(f"{key} must be a number or an array of numbers, not {given!r:.60}")


def _states(model: Model, state: Numbers) -> Array:
    if (inception := model.user_inception) is None:
        raise InputError(f"{type(model).__name__} has no state: leave state=None")
    states, size = _numbers("state", state), model.state_size
    if not inception.ndim:
        return states[..., None]
    if states.shape[-1:] != (size,):
        raise InputError(f"state must have shape (..., {size}), not {tuple(states.shape)}")
    return states


def _codes(key: str, given: Words, names: tuple[str, ...]) -> np.ndarray:
    """Each one's place among the `names`."""
    if isinstance(given, str) and given in names:
        return np.array(names.index(given))
    words = np.asarray(given, dtype=str)
    codes = np.full(words.shape, -1)
    if not np.isin(words, names[:2]).all():  # Lowering them is slow.
        words = np.char.lower(words)
    for code, name in enumerate(names):
        codes[words == name] = code
        if (codes >= 0).all():
            return codes
    first, second, *others = map(repr, names)
    more = f", or one of {', '.join(others)}" if others else ""
    unknown = str(words[codes < 0].flat[0])
    raise InputError(f"{key} must be {second} or {first}{more}, not {unknown!r:.60}")
