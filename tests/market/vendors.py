"""One chain in each vendor's layout. Its prices are Black's, and no market's."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import QuantLib as ql

SPOT, RATE, VOLATILITY = 50.0, 0.04, 0.3
STRIKES = (46, 48, 50, 52.5, 54)
TODAY = datetime.date(2027, 3, 1)
EXPIRIES = (datetime.date(2027, 4, 9), datetime.date(2027, 6, 11))


class Listed(NamedTuple):
    """The options of one root and expiry, whose true time to go is `days`."""

    root: str
    expiry: datetime.date
    days: float


def black_chain(listings, strikes=STRIKES):
    """The truth: one row an option, by expiry, strike and kind."""
    rows = [(*x, float(y), kind) for x in listings for y in strikes for kind in ("call", "put")]
    table = pd.DataFrame(rows, columns=[*Listed._fields, "strike", "kind"])
    table["maturity"] = table["days"] / 365
    table["forward"] = SPOT * np.exp(RATE * table["maturity"])
    table["price"] = [
        ql.blackFormula(
            ql.Option.Call if x.kind == "call" else ql.Option.Put,
            *(x.strike, x.forward, VOLATILITY * x.maturity**0.5, SPOT / x.forward),
        )
        for x in table.itertuples()
    ]
    table["letter"] = table["kind"].str[0].str.upper()
    return table.assign(bid=0.99 * table["price"], ask=1.01 * table["price"])


def whole_days(expiries=EXPIRIES):
    return black_chain([Listed("XYZ", x, (x - TODAY).days) for x in expiries])


def _long(header, cells):
    return lambda table: [header.split(","), *map(cells, table.itertuples())]


def _by_expiry(table):
    for expiry, part in table.groupby("expiry"):
        rows = list(part.itertuples())
        yield expiry, (expiry - TODAY).days, zip(rows[::2], rows[1::2], strict=True)


def occ(x):
    return f"{x.root}{x.expiry:%y%m%d}{x.letter}{round(1000 * x.strike):08}"


def thinkorswim(table):
    """As it was saved after midnight."""
    rows = [["Stock quote and option quote for XYZ on 3/2/27 00:20:05"], [], ["UNDERLYING"]]
    rows += [["LAST", "LX", "BID", "ASK"], [SPOT, "Q", 49.99, 50.01]]
    for expiry, days, pairs in _by_expiry(table):
        name = f"{expiry.day} {expiry:%b %y}".upper()
        rows += [[], [f"{name}  ({days})  100 (Weeklys)"]]
        rows += [",,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,,".split(",")]  # noqa: SIM905
        rows += [
            ["", "", c.bid, "C", c.ask, "M", name, c.strike, p.bid, "Z", p.ask, "C", "", ""]
            for c, p in pairs
        ]
    return rows


def bloomberg(table):
    rows = [["Calls", *[""] * 4, "Puts"], ["Ticker", "Strike", "Bid", "Ask", "IVM"] * 2]
    for expiry, days, pairs in _by_expiry(table):
        rows.append([f"{expiry:%d-%b-%y} ({days}d); CSize 100; R 4.00"])
        for pair in pairs:
            ticker = "XYZ {0.expiry.month}/{0.expiry.day}/27 {0.letter}{0.strike:g}".format
            rows.append([cell for x in pair for cell in (ticker(x), x.strike, x.bid, x.ask, 30)])
    return rows


def cboe(table):
    rows = [["XYZ INDEX", f"Last: {SPOT}"], ["Date: March 1, 2027 at 6:01 PM EST"]]
    names = ["Last Sale", "Net", "Bid", "Ask"]
    rows.append(["Expiration Date", "Calls", *names, "Strike", "Puts", *names])
    for expiry, _, pairs in _by_expiry(table):
        for c, p in pairs:
            sides = [[occ(x), 0, 0, x.bid, x.ask] for x in (c, p)]
            rows.append([f"{expiry:%a %b %d %Y}", *sides[0], c.strike, *sides[1]])
    return rows


VENDORS = {
    "Cboe": cboe,
    "Yahoo Finance": _long(
        "contractSymbol,lastTradeDate,strike,bid,ask,inTheMoney",
        lambda x: [occ(x), "2027-03-02 01:15:00+00:00", x.strike, x.bid, x.ask, "False"],
    ),
    "OptionMetrics": _long(
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,am_settlement,ss_flag",
        lambda x: [
            *("20270301", f"{x.expiry:%Y%m%d}", x.letter, round(1000 * x.strike)),
            *(x.bid, x.ask, 0, 0),
        ],
    ),
    "IVolatility": _long(
        "date,stock_price_close,option_symbol,option_expiration,strike,call/put,ask,bid",
        lambda x: [
            *("3/1/2027", SPOT, occ(x), f"{x.expiry:%m/%d/%Y}"),
            *(x.strike, x.letter, x.ask, x.bid),
        ],
    ),
    "thinkorswim": thinkorswim,
    "Bloomberg": bloomberg,
    "Deribit": _long(
        "instrument_name,bid_price,ask_price,underlying_price,index_price,interest_rate,timestamp",
        lambda x: [
            f"XYZ-{x.expiry.day}{x.expiry:%b%y}-{x.strike:g}-{x.letter}".upper(),
            *(x.bid / SPOT, x.ask / SPOT, x.forward, SPOT, 0, 1803888000000),  # At 08:00 UTC.
        ],
    ),
    "Wind": _long(
        "valuation_date,us_code,strike_price,call_put,last_tradedate,expiredate,CLOSE",
        lambda x: [
            *(TODAY, "510050.SH", x.strike, "认购" if x.kind == "call" else "认沽"),
            *(x.expiry, x.days, x.price),
        ],
    ),
    "KRX": _long(
        "BAS_DD,RGHT_TP_NM,ISU_NM,TDD_CLSPRC",
        lambda x: [
            *("20270301", x.kind.upper()),
            *(f"코스피200 {x.letter} {x.expiry:%Y%m} {x.strike:.1f} (정규)", x.price),
        ],
    ),
}
