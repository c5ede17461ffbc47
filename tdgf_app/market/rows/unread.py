"""Refuses a file if a column that is not read looks as if it should be."""

import re
from collections.abc import Sequence
from typing import Any

from tdgf_app.errors import InputError
from tdgf_app.market.cells.contracts import KIND_LETTER, KIND_WORD, kinds_in, symbol_of
from tdgf_app.market.cells.numbers import has_per_cent_sign, rough_number
from tdgf_app.market.cells.text import shown
from tdgf_app.market.rows.columns import Columns, share
from tdgf_app.market.rows.hints import Hints
from tdgf_app.market.rows.names import bare_name

# From the key that would read a column to how its bare name tells.
RATE_NAMES = {
    "dividend_yield": re.compile(r"^div(?!is|er)|dividend|div$|yield|yld|^dy$"),
    "rate": re.compile(
        r"(?<!st)rates?(?!gy)|riskfree|^interest|^r[fd]$|^ir$|sofr|[lr]ibor|sonia|^estr$|^ois|tbill"
        r"|treasury|funding|zins|taux|^tasa"
    ),
}
CARRY_NAMES = re.compile(r"repo(?!rt)|borrow|carry")
OTHER_NAMES = re.compile(
    r"fx|exchange|conversion|commission|fee|tax|margin|fill|hit|change|chg|chng|vol|iv(?!id)|weight"
    r"|delta|money|prob|spread|return|share|alloc|haircut|otm|itm|participation|rebate|coupon"
)
LARGEST_RATE = 0.25


def refuse_unread_kinds(name: str, title: Any, cells: Sequence[Any], assumed: bool) -> None:
    """`cells` are the distinct ones of a column, in a file all of whose kinds are `assumed`."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    patterns = [KIND_WORD]
    # A lone letter means something only if nearly every cell has one.
    if share(texts, lambda text: kinds_in(text, KIND_LETTER)) >= 0.8:
        patterns.append(KIND_LETTER)
    for text in texts:
        symbol = symbol_of(text)
        kinds = {symbol.is_call} if symbol else {x for y in patterns for x in kinds_in(text, y)}
        if (not assumed) in kinds:
            key = "symbol" if symbol else "kind"
            raise InputError(
                f"{name} has no column of kinds, but its column {title!r} holds {shown(text)}. Add "
                f"columns.{key}={title} to read them there, or columns.kind=none if every row is "
                f"a {'call' if assumed else 'put'}"
            )


def refuse_unread_rates(
    name: str, title: Any, cells: Sequence[Any], times: int, columns: Columns, hints: Hints
) -> None:
    """`cells` are a sample of a column's, from rows that have `times` different maturities."""
    bare, numbers = bare_name(title), [x for x in map(rough_number, set(cells)) if x]
    key = next((key for key, pattern in RATE_NAMES.items() if pattern.search(bare)), None)
    is_carry = bool(CARRY_NAMES.search(bare))
    if not numbers or (OTHER_NAMES.search(bare.replace("div", "")) and not is_carry):
        return
    are_small = max(map(abs, numbers)) < LARGEST_RATE
    if key is None and not is_carry:
        # Under any name, a few per cent that change only with the maturity are a rate.
        if not (are_small and share(cells, has_per_cent_sign) == 1 and len(numbers) <= times):
            return
    # A "dividend" of 0.82 is an amount of cash, but a "yield" of 4.3 is in per cent.
    elif key == "dividend_yield" and not are_small and not re.search("yi?e?ld|rate", bare):
        return
    key = "dividend_yield" if is_carry else key or "rate"
    stands_in = "forward" if key == "dividend_yield" else "discount"
    if key in hints.columns or stands_in in columns or (key in columns and not is_carry):
        return
    keep = "NAME for the column to keep" if key in columns else "none"
    raise InputError(
        f"{name} has a column {title!r} that looks like rates, and is not read. Add "
        f"columns.rate={title} or columns.dividend_yield={title} to read it, or "
        f"columns.{key}={keep} to go without"
    )
