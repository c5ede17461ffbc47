"""A model's state, from the columns of a quote file."""

from collections.abc import Mapping

import numpy as np
import torch

from tdgf_app.errors import InputError
from tdgf_app.faults import Problems, note
from tdgf_app.io.rows.names import plain_name
from tdgf_app.models import Heston, Model


def state_keys(model: Model, name: str, headings: Mapping[str, str]) -> list[str]:
    """In the model's order. `headings` are the file's own names for its columns of the state."""
    found = list(headings)
    wanted = [f"state_{index + 1}" for index in range(model.state_size)]
    is_one_factor = model.factor_count == model.state_size == 1
    # Heston's state is its variance, and a lift's is not, even with one factor.
    if isinstance(model, Heston):
        wanted = ["state"]
    elif is_one_factor and [*map(plain_name, headings.values())] == ["state"]:
        return found
    if not found:
        return found
    if not model.factor_count or set(found) != set(wanted):
        listed = " to ".join(dict.fromkeys([wanted[0], wanted[-1]]))
        needs = f"its state as {listed}" if model.factor_count else "no state"
        raise InputError(f"this model takes {needs}, and {name} has {', '.join(headings.values())}")
    return wanted


def solver_states(
    model: Model, columns: list[np.ndarray], size: int, problems: Problems
) -> torch.Tensor:
    """A row that leaves its whole state blank is at inception."""
    if not columns:
        return torch.zeros(model.state_size, dtype=torch.float64).expand(size, -1)
    given = torch.as_tensor(np.stack(columns, axis=1))
    at_inception = given.isnan().all(1)
    note(problems, (given.isnan().any(1) & ~at_inception).numpy(), "a part of the state is empty")
    states = model.solver_state(given).reshape(size, model.state_size)
    return states.masked_fill(at_inception[:, None], 0)
