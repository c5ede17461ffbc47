"""What is peculiar to each vendor's layout. The next vendor is one more entry of `VENDORS`.

Names that many files share are in `names`, and the formats of symbols in `cells.symbols`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tdgf_app.io.cells.cell import Row
from tdgf_app.io.rows.names import MEANING, bare_name, known_name, plain_name
from tdgf_app.market.clock import COINS, NEW_YORK, SEOUL, SHANGHAI, Hours


@dataclass(frozen=True)
class Vendor:
    name: str
    # The names by which its header is known. A bar parts alternatives, and underscores must match.
    marks: str
    # From its own names to the keys that they stand for, or to "" for what must not be read.
    keys: Mapping[str, str] = field(default_factory=dict)
    hours: Hours | None = None
    date_order: str | None = None  # It counts only if none of the file's dates settles the order.
    strike_unit: int = 1  # Users often divide by it, so the prices must bear it out.

    def names(self, header: Row) -> list[str]:
        """Bare names, with ours in the place of its own, unless another column has that key."""
        names = [known_name(cell) for cell in header]
        for own, key in self.keys.items():
            others = (MEANING.get(name) for name in names if name != bare_name(own))
            if bare_name(own) in names and not (key and key in others):
                names[names.index(bare_name(own))] = bare_name(key)
        return names


VENDORS = (
    Vendor("Cboe", "calls puts lastsale net", hours=NEW_YORK, date_order="mdy"),
    Vendor("Yahoo Finance", "contractsymbol lasttradedate inthemoney", hours=NEW_YORK),
    Vendor(
        "OptionMetrics",
        "exdate cpflag strikeprice",
        {"date": "valuation_date"},
        strike_unit=1000,
    ),
    Vendor(
        "IVolatility",
        "optionsymbol callput stockpriceclose|optionexpiration|unadjustedstockprice",
        {
            "date": "valuation_date",
            "option_expiration": "expiry",
            "unadjusted_stock_price": "spot",
            "stock_price_close": "spot",
        },
        date_order="mdy",
    ),
    Vendor("thinkorswim", "exp strike bx ax", hours=NEW_YORK, date_order="mdy"),
    Vendor("Bloomberg", "ticker strike ivm", {"ivm": "volatility"}),
    Vendor(
        "Deribit",
        "instrumentname underlyingprice indexprice|estimateddeliveryprice|underlyingindex|markiv",
        {
            "underlying_price": "forward",  # The future of each expiry.
            "index_price": "spot",
            "estimated_delivery_price": "spot",
            "creation_timestamp": "date",
            "interest_rate": "",  # It is zero because prices are in coins, which earn none.
        },
        COINS,
    ),
    Vendor(
        "Wind",
        "strike_price call_put last_tradedate",
        {"expiredate": "", "last_tradedate": "expiry", "us_code": "root"},
        SHANGHAI,
    ),
    Vendor(
        "KRX",
        "basdd isunm",
        {"bas_dd": "valuation_date", "isu_nm": "symbol", "tdd_clsprc": "last"},
        SEOUL,
    ),
)
UNKNOWN = Vendor("", "")


def vendor_of(header: Row) -> Vendor:
    names = {*map(plain_name, header), *map(bare_name, header)}
    for vendor in VENDORS:
        if all(names.intersection(mark.split("|")) for mark in vendor.marks.split()):
            return vendor
    return UNKNOWN
