"""The columns of a book that name contracts with dates, and give their fields."""

import re
from dataclasses import fields

from tdgf_app.contracts.dated import PRODUCTS, Contract
from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.rows.columns import Column, Columns
from tdgf_app.io.rows.layout import Layout
from tdgf_app.io.rows.names import PRODUCT, SPELLINGS, bare_name, says_per_cent

# By their bare names.
NAMED = {bare_name(name): product for name, product in PRODUCTS.items()}
NAMED |= dict.fromkeys(("autocall", "phoenix"), PRODUCTS["autocallable"])


def field_names(product: type[Contract]) -> list[str]:
    """With `observations`, which stands for evenly spaced times."""
    names = [item.name for item in fields(product)]  # type: ignore[arg-type]
    return [*names, "observations"] if "times" in names else names


# The other fields, such as the strike, are columns of plain options too.
OWN_FIELDS = sorted(
    {x for product in PRODUCTS.values() for x in field_names(product)} - {*SPELLINGS}
)


# A column that is no field, but whose name says that it holds a term.
OTHER_TERM = re.compile(r"fixing|^avg|averag|autocall|memory|coupon|knock|(^|l)(cap|floor)|observ")


def product_of(cell: Cell) -> type[Contract] | None:
    return NAMED.get(bare_name(cell).removesuffix("option").removesuffix("note"))


def contract_columns(layout: Layout, cells: Cells, read: Columns) -> Columns:
    """Empty, unless a column of products names a contract, or stands beside a column of dates."""
    taken = {column.position for column in read.values()}
    free = {name: x for x, name in enumerate(layout.names) if x not in taken}
    products = [x for name, x in free.items() if PRODUCT.fullmatch(name)]
    products = [x for x in products if any(map(product_of, set(cells[x])))]
    if "product" in free and free.keys() & {"times", "observations"}:
        products.append(free["product"])
    if not products or layout.row_options:
        return {}
    keys = {name: name for name in free if OTHER_TERM.search(name)}
    keys |= {bare_name(key): key for key in OWN_FIELDS}
    positions = {"product": products[0]} | {keys[x]: free[x] for x in free if x in keys}
    return {key: Column(x, says_per_cent(layout.header[x])) for key, x in positions.items()}
