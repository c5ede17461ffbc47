"""Calls and puts side by side, under prefixed, repeated or mirrored names."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from tdgf_app.io.cells.cell import Row
from tdgf_app.io.cells.contracts import plain_kind
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.rows.layout import Layout, RowOption
from tdgf_app.io.rows.names import MEANING, PRICES, QUOTES, SIDE_AFFIXES, without_affix

Pairs = dict[str, tuple[int, int]]  # From a name to the positions of its two columns.
Sample = Sequence[Row]

CALL_AFFIX = re.compile(r"^\W*(?:calls?|ce?)[\W_]*|[\W_]*(?:calls?|ce?)\W*$", re.IGNORECASE)


def sided_layout(
    header: Row, names: list[str], labels: Sequence[bool], sample: Sample
) -> Layout | None:
    """`labels` are the kinds that a row above the header names, from left to right."""
    pairs, repeated = _prefixed_pairs(names), _repeated_pairs(header, names)
    paired = {x for pair in (*pairs.values(), *repeated.values()) for x in pair}
    shared = [x for x in range(len(names)) if x not in paired]
    if any(MEANING.get(names[x]) == "kind" and _kind_in(sample, x) is not None for x in shared):
        return None
    why = "as their names say"
    if _has_options(repeated, sample):
        order = next(_clues_to_order(names, labels, pairs, repeated, sample), None)
        if order is None:
            return None
        calls_first, reason = order
        why = f"with the {'calls' if calls_first else 'puts'} first, as {reason}"
        pairs |= {name: (x, y) if calls_first else (y, x) for name, (x, y) in repeated.items()}
    elif _has_options(pairs, sample):
        shared = sorted([*shared, *itertools.chain(*repeated.values())])
    else:
        return _single_kind_layout(header, names, sample)
    pairs = dict(sorted(pairs.items(), key=lambda item: item[1]))
    titles = [
        header[min(pair)]
        if name in repeated
        else CALL_AFFIX.sub("", str(header[pair[0]]), 1).strip("]")
        for name, pair in pairs.items()
    ]
    # A column that is named just "Calls" holds their prices or their symbols.
    bare = "mark" if "" in pairs and _holds_numbers(sample, pairs[""][0]) else "symbol"
    return Layout(
        [*(header[x] for x in shared), *(title or bare for title in titles), "kind"],
        [*(names[x] for x in shared), *(_avoid_name_kind(name or bare) for name in pairs), "kind"],
        [
            RowOption([*shared, *(pair[side] for pair in pairs.values())], [kind])
            for side, kind in enumerate(("call", "put"))
        ],
        f"Calls and puts stand side by side, {why}",
    )


def _avoid_name_kind(name: str) -> str:
    """The layout adds the column `kind`. One of the file's own is checked against it."""
    return "side" if name == "kind" else name


def _prefixed_pairs(names: list[str]) -> Pairs:
    pairs: Pairs = {}
    for call, put in SIDE_AFFIXES:
        calls, puts = (
            {stem: x for x, name in enumerate(names) for stem in without_affix(name, affix)}
            for affix in (call, put)
        )
        for stem in calls.keys() & puts.keys():
            taken = set(itertools.chain(*pairs.values()))
            if calls[stem] != puts[stem] and not taken & {calls[stem], puts[stem]}:
                pairs.setdefault(stem, (calls[stem], puts[stem]))
    return pairs


def _repeated_pairs(header: Row, names: list[str]) -> Pairs:
    positions: dict[str, list[int]] = {}
    for position, (cell, name) in enumerate(zip(header, names, strict=True)):
        # Pandas and spreadsheets number the second of two equal names, and a merge marks both.
        name = name[:-1] if str(cell).endswith(("_x", "_y")) else name
        if re.search(r"\.1$|\(2\)$", str(cell)) and name[:-1] in positions:
            name = name[:-1]
        positions.setdefault(name, []).append(position)
    return {name: (x[0], x[1]) for name, x in positions.items() if name and len(x) == 2}


def _has_options(pairs: Pairs, sample: Sample) -> bool:
    return any(
        MEANING.get(name or "mark") in QUOTES or any(symbol_of(row[x]) for row in sample[:20])
        for name, (x, _) in pairs.items()
    )


def _holds_numbers(sample: Sample, position: int) -> bool:
    """The 0 and 1 of a flag do not count as numbers."""
    return bool({rough_number(row[position]) for row in sample} - {None, 0, 1})


def _kind_in(sample: Sample, position: int) -> bool | None:
    """Returns the first kind that a column gives, in words or by a symbol."""
    for row in sample:
        symbol = symbol_of(row[position])
        if (kind := symbol.is_call if symbol else plain_kind(row[position])) is not None:
            return kind
    return None


def _clues_to_order(
    names: list[str], labels: Sequence[bool], prefixed: Pairs, repeated: Pairs, sample: Sample
) -> Iterator[tuple[bool, str]]:
    """Yields whether the first of two equal names is the call's, and why, surest clue first."""
    if labels:
        yield labels[0], "the row above the names says"
    for call, put in prefixed.values():
        if names[call].startswith("call"):
            yield call < put, "the header says"
    for first, second in repeated.values():
        if {kind := _kind_in(sample, first), _kind_in(sample, second)} == {True, False}:
            yield bool(kind), "the rows say"
    strike = next((x for x, name in enumerate(names) if MEANING.get(name) == "strike"), None)
    for name, pair in repeated.items():
        if strike is not None and MEANING.get(name) in PRICES:
            cells = [[rough_number(row[x]) for x in (strike, *pair)] for row in sample]
            steps = np.sign(np.diff(np.array(cells, dtype=float).reshape(-1, 3), axis=0))
            first_trend, second_trend = np.nansum(steps[:, :1] * steps[:, 1:], axis=0)
            if first_trend * second_trend < 0:
                yield first_trend < 0, "a call's price falls with the strike"


def _single_kind_layout(header: Row, names: list[str], sample: Sample) -> Layout | None:
    """Recognises a file of calls alone or of puts alone, by names such as put_bid."""
    for is_call, affixes in ((False, ("puts", "put")), (True, ("calls", "call"))):
        found = {
            position: stem or "mark"
            for position, name in enumerate(names)
            for affix in affixes
            for stem in without_affix(name, affix)
            if MEANING.get(stem) in QUOTES or (not stem and _holds_numbers(sample, position))
        }
        has_plain_quotes = any(MEANING.get(name) in QUOTES for name in names)
        if found and not (has_plain_quotes and is_call):
            renamed = [found.get(x, name) for x, name in enumerate(names)]
            note = f"Every row is a {affixes[1]}, as the column {header[min(found)]} says"
            return Layout(header, names if has_plain_quotes else renamed, note=note, kind=is_call)
    return None
