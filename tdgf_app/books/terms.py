"""A book's barriers and exercise styles, held against what its pricer was trained for."""

from collections.abc import Mapping

import numpy as np
import torch

from tdgf_app.contracts import American, Barrier
from tdgf_app.contracts.kinds import DIGITAL, TOUCH
from tdgf_app.engines.base import Engine
from tdgf_app.faults import Problems, note
from tdgf_app.pricing.other_contract import other_contract, remedy
from tdgf_app.pricing.terms import Terms

Values = Mapping[str, np.ndarray]
NO_EARLY_EXOTICS = "no pricer has early exercise with a barrier or a digital"


def terms_of(values: Values, problems: Problems) -> Terms | None:
    kinds = values["kind"]
    if values.keys().isdisjoint({"barrier", "knock", "rebate"}) and not (kinds >= DIGITAL).any():
        return None
    barrier, knock, rebate = (
        values.get(key, np.full(len(kinds), np.nan)) for key in ("barrier", "knock", "rebate")
    )
    note_empty_knocks(values, kinds, problems)
    rebate = np.where(np.isnan(rebate), 0, rebate)
    return Terms._make(map(torch.as_tensor, (kinds, barrier, knock, rebate)))


def note_empty_knocks(values: Values, kinds: np.ndarray, problems: Problems) -> None:
    if "knock" in values and "barrier" in values:
        needs_one = ~np.isnan(values["barrier"]) & (kinds < TOUCH)
        note(problems, needs_one & np.isnan(values["knock"]), "knock is empty")


def note_other_contracts(engine: Engine, values: Values, problems: Problems) -> None:
    """Of what only a book can say."""
    option, none = engine.option, np.zeros(len(values["kind"]))
    for side, name in ((1, "down"), (-1, "up")):
        rows = values.get("side", none) == side
        if rows.any() and not (isinstance(option, Barrier) and option.side == side):
            advice = _instead(engine, f"{name}_barrier")
            note(problems, rows, f"its barrier is {name}, but {advice}")
    if "exercise" not in values:
        return
    is_american = isinstance(option, American)
    is_other = values["exercise"] == (not is_american)
    is_exotic = (values["kind"] >= DIGITAL) | ~np.isnan(values.get("barrier", none * np.nan))
    note(problems, (values["exercise"] == 1) & is_exotic, NO_EARLY_EXOTICS)
    style = "European" if is_american else "American"
    reason = f"it is {style}, unless you add columns.exercise=none, but "
    for code, kind in enumerate(("put", "call")):
        if (rows := is_other & (values["kind"] % 2 == code)).any():
            wanted = "european" if is_american else f"american_{kind}"
            note(problems, rows, reason + _instead(engine, wanted))


def _instead(engine: Engine, wanted: str) -> str:
    return f"{other_contract(engine)}. {remedy(engine, wanted)}"
