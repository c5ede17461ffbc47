"""Refuses a file if something that is not read looks as if it should be."""

import re
from collections.abc import Sequence

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.contracts import KIND_LETTER, KIND_WORD, kinds_in
from tdgf_app.io.cells.numbers import has_per_cent_sign, rough_number
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.cells.terms import EXOTIC_WORDS
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.columns import BOOLEANS, Columns, fraction_passing
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.names import (
    MEANING,
    QUOTES,
    SPELLINGS,
    bare_name,
    plain_name,
    says_basis_points,
)
from tdgf_app.market.row_rates import SUBSTITUTES

KIND_NAMES = {*SPELLINGS["kind"], "putcallind", "callputind"} - {"side", "flag"}
# From the key that would read a column to the words of its name that tell.
RATE_WORDS = {
    "dividend_yield": re.compile(r"\b(div|dy|repo|borrow|carry)\b|dividend|yield|yld|\bdivr"),
    "rate": re.compile(
        r"\b(rates?|r[fd]|ir|estr|ois|funding|taux|tasa)\b|^interest|risk ?free|sofr|[lr]ibor|sonia"
        r"|t ?bill|treasury|zins|(rf|free|zero|disc|discount|swap|repo|borrow|funding)rate"
    ),
}
# A "dividend" of 0.82 or an "interest" of 12 is cash, but these are rates in per cent too.
SURELY_RATES = re.compile(r"rate|yield|yld|free|sofr|[lr]ibor|sonia|estr|zins|taux|tasa|\brf\b")
CARRY_WORDS = re.compile(r"repo|borrow|carry")
OTHER_WORDS = re.compile(
    r"\b(fx|iv|fees?|tax|hit|otm|itm|id|pnl)\b|exchange|conversion|commission|margin|fill|change"
    r"|chn?g|vol|weight|delta|money|prob|spread|return|share|alloc|haircut|participation|rebate"
    r"|coupon|limit|stop|target"
)
LARGEST_RATE = 0.25
TERM_WORDS = {
    "rebate": re.compile(r"rebate"),
    "barrier": re.compile(r"barrier|knock|(^|_)k[io](_|$)"),
    "exercise": re.compile(r"(^|_)(is_?)?(american|bermudan)($|_(style|flag|option))|early_?ex"),
}


def _name_of(kind: bool) -> str:
    return "call" if kind else "put"


def refuse_other_kind(name: str, where: str, text: str, kind: bool) -> None:
    """Refuses a title, a note or a column's name that speaks of the kind the rows are not."""
    letter = re.fullmatch(r"([cp])e?(.+)", bare_name(text))
    is_sided = letter and MEANING.get(letter[2]) in QUOTES and (letter[1] == "c") != kind
    if is_sided or (not kind) in kinds_in(text, KIND_WORD):
        raise InputError(
            f"{name} has no column of kinds, but {where} says {excerpt(text)}. Add one, or "
            "columns.kind=call or columns.kind=put if all rows are of one kind"
        )


def refuse_unread_kinds(name: str, title: Cell, cells: Sequence[Cell], kind: bool) -> None:
    """`cells` are the distinct ones of a column, in a file whose rows would all be `kind`."""
    start = f"{name} has no column of kinds, but its column {title!r} holds"
    otherwise = f"columns.kind={_name_of(kind)} if every row is one"
    texts = [cell for cell in cells if isinstance(cell, str) and not is_blank(cell)]
    patterns = [KIND_WORD]
    # A lone letter means something only if nearly every cell has one.
    if fraction_passing(texts, lambda text: kinds_in(tidy(text), KIND_LETTER)) >= 0.8:
        patterns.append(KIND_LETTER)
    for text in map(tidy, texts):
        symbol = symbol_of(text)
        kinds = {symbol.is_call} if symbol else {x for y in patterns for x in kinds_in(text, y)}
        if (not kind) in kinds:
            key = "symbol" if symbol else "kind"
            raise InputError(
                f"{start} {excerpt(text)}. Add columns.{key}={title} to read them, or {otherwise}"
            )
    codes = {tidy(cell).lower() for cell in cells if not is_blank(cell)}
    if _may_code_kinds(bare_name(title), codes):
        raise InputError(
            f"{start} codes such as {excerpt(min(codes))}, which could stand for either. "
            f"Write call and put in it, or add {otherwise}"
        )


def _may_code_kinds(name: str, codes: set[str]) -> bool:
    if name in KIND_NAMES and codes and all(len(code) <= 2 or code in BOOLEANS for code in codes):
        return True
    if len(codes) != 2:
        return False
    # As in EC and EP, the two may differ in just that.
    call, put = sorted(codes)
    swapped = put.replace("put", "call") if len(put) > 3 else put.replace("p", "c")
    return swapped == call or (name == "flag" and codes == {"1", "-1"})


def refuse_unread_rates(
    name: str,
    title: Cell,
    cells: Sequence[Cell],
    maturity_count: int,
    columns: Columns,
    hints: Hints,
) -> None:
    """`cells` are a sample of a column, from rows with `maturity_count` distinct maturities."""
    words = plain_name(re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", str(title))).replace("_", " ")
    key = next((key for key, pattern in RATE_WORDS.items() if pattern.search(words)), None)
    is_carry = key is not None and bool(CARRY_WORDS.search(words))
    if OTHER_WORDS.search(words) and not is_carry:
        return
    sizes = [abs(x) for x in map(rough_number, set(cells)) if x]
    largest = 100 * LARGEST_RATE if key and SURELY_RATES.search(words) else LARGEST_RATE
    if not sizes or (max(sizes) >= largest and not (key and says_basis_points(title))):
        return
    # Under any name, a few per cent that change only with the maturity are a rate.
    if key is None and not (
        fraction_passing(cells, has_per_cent_sign) == 1 and len(sizes) <= maturity_count
    ):
        return
    key = "dividend_yield" if is_carry else key or "rate"
    if (
        key in {*hints.columns, *hints.given_rates}
        or SUBSTITUTES[key] in columns
        or (key in columns and not is_carry)
    ):
        return
    keep = "NAME for the column to keep" if key in columns else "none"
    raise InputError(
        f"{name} has a column {title!r} that looks like rates, and is not read. Add "
        f"columns.rate={title} or columns.dividend_yield={title} to read it, or "
        f"columns.{key}={keep} to go without"
    )


def refuse_unread_terms(
    name: str,
    title: Cell,
    cells: Sequence[Cell],
    columns: Columns,
    hints: Hints,
    has_exotic_kinds: bool,
) -> None:
    """Refuses a column whose name, or sample of `cells`, says that options are not plain."""
    key = next((key for key, words in TERM_WORDS.items() if words.search(plain_name(title))), None)
    if key and key not in hints.columns and cells and (key != "rebate" or "barrier" in columns):
        keep = "NAME for the column to keep" if key in columns else "none to go without"
        raise InputError(
            f"{name} has a column {title!r} that is not read. Add columns.{key}={title} to read "
            f"it, or columns.{key}={keep}"
        )
    if has_exotic_kinds or "barrier" in columns or "barrier" in hints.columns:
        return
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if EXOTIC_WORDS.search(tidy(text)):
            raise InputError(
                f"{name} has no column of barriers or digitals, but its column {title!r} holds "
                f"{excerpt(text)}. Add them, or columns.barrier=none if all options are plain"
            )
