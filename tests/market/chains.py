"""Option chains in vendors' layouts. Their prices are a Heston model's, and no market's."""

import csv
import datetime
import functools
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import QuantLib as ql

import tdgf_app

TODAY = datetime.date(2027, 1, 15)
SPOT, RATE, DIVIDENDS = 1250.5, 0.04, 0.015
MODEL = tdgf_app.Heston(
    v0=0.03,
    mean_reversion=2,
    long_run_variance=0.05,
    vol_of_vol=0.5,
    rho=-0.6,
    rate=RATE,
    dividend_yield=DIVIDENDS,
)
STRIKES = (1100, 1150, 1187.5, 1225, 1275, 1300, 1350, 1400)


@functools.cache
def _market(days, strikes):
    rows = [(x, float(y), kind) for x in days for y in strikes for kind in ("call", "put")]
    table = pd.DataFrame(rows, columns=["days", "strike", "kind"])
    table["expiry"] = [TODAY + datetime.timedelta(x) for x in table["days"]]
    table["maturity"] = maturity = table["days"] / 365
    table["forward"] = SPOT * np.exp((RATE - DIVIDENDS) * maturity)
    table["discount"] = np.exp(-RATE * maturity)
    reference = tdgf_app.ReferencePricer(MODEL)
    table["price"] = reference.price(SPOT, table["strike"], maturity, table["kind"])
    table["volatility"] = [
        ql.blackFormulaImpliedStdDev(
            ql.Option.Call if x.kind == "call" else ql.Option.Put,
            *(x.strike, x.forward, x.price, x.discount, 0.0, 0.2, 1e-12, 200),
        )
        / x.maturity**0.5
        for x in table.itertuples()
    ]
    half_spread = np.minimum(0.2, table["price"] / 10)
    return table.assign(bid=table["price"] - half_spread, ask=table["price"] + half_spread)


def market(days=(63, 182, 336), strikes=STRIKES):
    """The truth: one row an option, by expiry, strike and kind."""
    return _market(days, strikes).copy()


def occ(option, root="XYZ"):
    return f"{root}{option.expiry:%y%m%d}{option.kind[0].upper()}{round(1000 * option.strike):08}"


def old_cboe(option):
    letter = chr(ord("A") + option.expiry.month - 1 + 12 * (option.kind == "put"))
    symbol = f"XYZ{option.expiry:%y%d}{letter}{option.strike:g}-E"
    return f"{option.expiry:%y %b} {option.strike:.2f} ({symbol})"


def _pairs(table):
    rows = list(table.itertuples())
    return zip(rows[::2], rows[1::2], strict=True)


def long_table(table):
    header = ["Expiration Date", "Strike Price", "Option Type", "Best Bid", "Best Ask", "Volume"]
    return [header, *([x.expiry, x.strike, x.kind, x.bid, x.ask, None] for x in table.itertuples())]


def symbols_only(table):
    return [["Bid", "Ask", "Code"], *([x.bid, x.ask, occ(x)] for x in table.itertuples())]


def old_cboe_sides(table):
    rows = ([old_cboe(c), c.bid, c.ask, old_cboe(p), p.bid, p.ask] for c, p in _pairs(table))
    return [["Calls", "Bid", "Ask", "Puts", "Bid", "Ask"], *rows]


def prefixed_sides(table):
    rows = ([p.bid, c.bid, c.strike, c.expiry, c.ask, p.ask] for c, p in _pairs(table))
    return [["P Bid", "C Bid", "Strike", "Expire Date", "C Ask", "P Ask"], *rows]


def suffixed_sides(table):
    rows = ([c.expiry, c.strike, c.bid, c.ask, p.bid, p.ask] for c, p in _pairs(table))
    return [["Expiry", "Strike", "Bid Call", "Ask Call", "Bid Put", "Ask Put"], *rows]


def repeated_with_puts_first(table):
    rows = ([c.expiry, p.bid, p.ask, c.strike, c.bid, c.ask] for c, p in _pairs(table))
    return [["Expiry", "Bid", "Ask", "Strike", "Bid", "Ask"], *rows]


def mirrored_under_labels(table):
    rows = ([None, c.ask, c.bid, c.strike, p.bid, p.ask, 7, c.expiry] for c, p in _pairs(table))
    labels = ["", "Calls", "", "Strike", "", "Puts", "", "Expiry"]
    return [labels, ["Volume", "Ask", "Bid", "", "Bid", "Ask", "Volume", ""], *rows]


def labels_under_names(table):
    rows = ([c.expiry, c.strike, c.bid, p.bid, c.ask, p.ask] for c, p in _pairs(table))
    return [["Expiry", "Strike", "Bid", "", "Ask", ""], ["", "", *["Call", "Put"] * 2], *rows]


def sections(table):
    rows = [["Strike", "Bid", "Ask"]]
    for (expiry, kind), part in table.groupby(["expiry", "kind"]):
        rows += [
            [expiry],
            [f"{kind}s"],
            rows[0],
            *part[["strike", "bid", "ask"]].to_numpy().tolist(),
        ]
    return rows


LAYOUTS = (
    *(long_table, symbols_only, old_cboe_sides, prefixed_sides, suffixed_sides),
    *(repeated_with_puts_first, mirrored_under_labels, labels_under_names, sections),
)
TITLES = (
    [["XYZ (XYZ INDEX)", SPOT, 7.25], [TODAY]],
    [[], ["Spot", SPOT], ["As of", TODAY], []],
    [["Quotes of the index"], ["Underlying price:", SPOT, "Date:", TODAY]],
    [["Symbol", "Last", "Change"], ["XYZ", SPOT, -1.5], [TODAY]],
)
CASES = {
    "as written": lambda text: text,
    "upper": str.upper,
    "snake": lambda text: text.lower().replace(" ", "_"),
    "camel": lambda text: text[:1].lower() + text[1:].replace(" ", ""),
}
DATES = ("%Y-%m-%d", "%Y%m%d", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%a %b %d %Y", "%B %d, %Y")


@dataclass(frozen=True)
class Style:
    delimiter: str = ","
    marks: str = "."  # The decimal mark, after that of thousands if there is one.
    encoding: str = "utf-8"
    case: str = "as written"
    date: str = DATES[0]
    empty: str = ""
    newline: str = "\n"

    def cell(self, value):
        if isinstance(value, datetime.date):
            return value.strftime(self.date)
        if isinstance(value, float):
            marks = {",": self.marks[:-1], ".": self.marks[-1]}
            return f"{value:,.8f}".translate(str.maketrans(marks))
        return self.empty if value is None else value

    def write(self, path, rows, titles=()):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline)
        writer.writerows([self.cell(value) for value in row] for row in titles)
        for row in rows:
            is_header = all(isinstance(value, str) for value in row)
            writer.writerow(map(CASES[self.case] if is_header else self.cell, row))
        path.write_bytes(text.getvalue().encode(self.encoding))
        return path


def in_order(quotes):
    return quotes.sort_values(["maturity", "strike", "kind"]).reset_index(drop=True)
