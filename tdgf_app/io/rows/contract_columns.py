"""The columns of a book that name contracts with dates, and give their fields."""

from collections.abc import Sequence
from dataclasses import fields

from tdgf_app.contracts.dated import PRODUCTS, Contract
from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.rows.columns import Column, Columns
from tdgf_app.io.rows.layout import Layout
from tdgf_app.io.rows.names import SPELLINGS, bare_name, says_per_cent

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


def product_of(cell: Cell) -> type[Contract] | None:
    return NAMED.get(bare_name(cell))


def contract_columns(layout: Layout, cells: Cells) -> Columns:
    """Empty, unless the book has a column `product` that names one, or a column of their dates."""
    found = {}
    for key in ("product", *OWN_FIELDS):
        if (name := bare_name(key)) in layout.names:
            position = layout.names.index(name)
            found[key] = Column(position, says_per_cent(layout.header[position]))
    if "product" not in found or layout.row_options:
        return {}
    products: Sequence[Cell] = cells[found["product"].position]
    has_dates = found.keys() & {"times", "observations", "start"}
    return found if has_dates or any(map(product_of, set(products))) else {}
