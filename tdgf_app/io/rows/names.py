"""What the name of a column can mean. Case, spaces and punctuation in it do not matter."""

import functools
import re
import unicodedata

from tdgf_app.io.cells.cell import Cell
from tdgf_app.ranges import RATES

# A column of one of these names is read whatever it holds, so that its bad cells are reported.
UNAMBIGUOUS_SPELLINGS = {
    "spot": "spot spot_price underlying_price",
    "strike": "strike strike_price",
    "expiry": "expiry expiry_date expiration expiration_date maturity_date",
    "maturity": "maturity time_to_maturity time_to_expiry",
    "kind": "kind option_type call_put put_call c_p right type",
    "rate": "rate interest_rate risk_free_rate r",
    "dividend_yield": "dividend_yield div_yield q",
    "price": "price",
    "implied_volatility": "implied_volatility implied_vol iv",
    "bid": "bid",
    "ask": "ask",
    "weight": "weight",
    "barrier": "barrier barrier_level barrier_price",
    "knock": "knock knock_type barrier_type",
    "rebate": "rebate rebate_amount",
    "exercise": "exercise exercise_style exercise_type",
}
# These have other meanings too, so they count only where the cells fit. Earlier names come first.
AMBIGUOUS_SPELLINGS = {
    "spot": """underlying_last underlying_spot underlying_value underlying_close underlying_mid
        underlying_asset_price underlying stock_price stock_px stk_px spot_px und_price index_price
        index_level share_price s s0""",
    "strike": "exercise_price strike_px strike_pr strikes k",
    "expiry": """exp_date ex_date expire_date expir_date expiry_dt dt_expiry expiration_time
        expiration_timestamp option_expiration expires exp last_trade_date_or_contract_month
        maturity tenor""",
    "maturity": """time_to_expiration years_to_expiry years_to_maturity maturity_years years ttm tte
        t_exp tau t tenor term expiry expiration""",
    "days": """days dte dtm days_to_expiry days_to_expiration days_to_maturity days_to_exp
        maturity_days expiry_days tenor_days time_to_maturity_days time_to_expiry_days ttm_days
        t_days""",
    "kind": """cp_flag pc_flag p_c option_kind opt_type option_typ option_right option_side
        contract_type call_or_put put_or_call side flag""",
    "sign": "c_p cp_flag call_put phi omega",
    "is_call": "is_call call is_call_option call_flag",
    "is_put": "is_put put is_put_option put_flag",
    "symbol": """symbol contract_symbol option_symbol contract contract_name instrument_name
        instrument option ticker security""",
    "root": "root option_root underlying_symbol act_symbol underlying ticker symbol",
    "valuation_date": """valuation_date quote_date as_of_date as_of pricing_date data_date
        snapshot_date quote_datetime quote_time""",
    "date": "date trade_date dt_trade trading_date business_date timestamp datetime",
    "likely_date": "effective_date price_date cob_date eod_date download_date date_pulled",
    "last_trade": "last_trade_date last_trade_time last_trade trade_time time",
    "valuation_time": """valuation_time quote_time quote_datetime quote_readtime snapshot_time
        timestamp datetime time""",
    "expiry_time": """expiry_time expiration_time settlement settlement_time settlement_type
        settlement_style am_pm""",
    "is_morning": "am_settlement am_settled",
    "rate": "rates i_rate int_rate risk_free risk_free_interest_rate rfr zero_rate domestic_rate",
    "dividend_yield": "i_div dividend_rate div_rate div_yld foreign_rate",
    "forward": """forward fwd forward_price fwd_price implied_forward imp_fwd futures_price
        future_price f""",
    "discount": "discount discount_factor df",
    "state": "state variance",
    "exercise": "style option_style ex_style",
    "bid": "bid_price best_bid best_bid_price bid_px px_bid p_bid",
    "ask": """ask_price best_ask best_ask_price ask_px px_ask p_ask offer best_offer
        offer_price""",
    "mark": """mark mid mid_price midpoint px_mid mark_price market_price option_price premium
        settle settlement settle_price settlement_price""",
    "last": "last last_price last_sale last_trade_price px_last ltp close close_price",
    "bid_volatility": "bid_volatility bid_iv iv_bid bid_vol vol_bid",
    "ask_volatility": "ask_volatility ask_iv iv_ask ask_vol vol_ask",
    "volatility": """mid_iv iv_mid mark_iv impl_volatility impl_vol imp_vol ivol mid_vol market_vol
        volatility sigma vol""",
}
# Only a book of positions is searched for these.
POSITION_SPELLINGS = {
    "quantity": """quantity qty qty_quantity net_quantity net_qty signed_quantity position_quantity
        position_qty position_size net_position position pos contracts number_of_contracts lots
        shares units size""",
    "trade_side": "side buy_sell long_short b_s l_s trade_side direction position action",
    "multiplier": """multiplier contract_multiplier mult contract_size lot_size point_value
        shares_per_contract""",
    "group": "group book desk portfolio strategy account trader",
}
PRICES = ("price", "bid", "ask", "mark", "last")
VOLATILITIES = ("implied_volatility", "bid_volatility", "ask_volatility", "volatility")
QUOTES = (*PRICES, *VOLATILITIES)
TIMES = ("maturity", "days", "expiry")
TERMS = ("barrier", "knock", "rebate", "exercise")
# How often a barrier is watched. Such a column may say "European", and not mean the exercise.
MONITORING = re.compile(
    r"(monitor|observ|^obs)(?!.*(start|end|date$))|^(barrier|knock|k[io])(style|exercise|freq)"
)
PRODUCT = re.compile(
    r"(product|instrument|contract|security|sec|trade|deal|payoff|option|exotic|structure)?"
    r"(sub)?(type|style)|product(name)?|payoff|structure"
)
STATE = re.compile(r"state_?(\d+)")
UNIT = re.compile(r"\s*[(\[]\s*(%|years?|yrs?|y|usd|eur|gbp|[$€£])\s*[)\]]$|\s*%$")
PER_CENT = re.compile(r"(?<=..)(in)?(pct|percent)$")
BASIS_POINTS = re.compile(r"(?<=.)(in)?(bps?|basispoints)$")
SIDE_AFFIXES = (("calls", "puts"), ("call", "put"), ("ce", "pe"), ("c", "p"))


def _spellings(table: dict[str, str]) -> dict[str, list[str]]:
    return {key: names.replace("_", "").split() for key, names in table.items()}


UNAMBIGUOUS_NAMES = _spellings(UNAMBIGUOUS_SPELLINGS)
AMBIGUOUS_NAMES = _spellings(AMBIGUOUS_SPELLINGS)
POSITION_NAMES = _spellings(POSITION_SPELLINGS)
SPELLINGS = {
    key: UNAMBIGUOUS_NAMES.get(key, []) + AMBIGUOUS_NAMES.get(key, [])
    for key in UNAMBIGUOUS_NAMES | AMBIGUOUS_NAMES
}
MEANING = {name: key for key, names in reversed(SPELLINGS.items()) for name in names}


@functools.lru_cache(4096, typed=True)
def plain_name(cell: Cell) -> str:
    """Puts a name in lower case, with underscores between its words and without its unit."""
    text = unicodedata.normalize("NFKC", "" if cell is None else str(cell)).casefold().strip()
    name = re.sub(r"[\W_]+", "_", UNIT.sub("", text)).strip("_")
    return re.sub(r"^(?:state|u)_?(\d+)$", r"state_\1", name)


def bare_name(cell: Cell) -> str:
    """Returns the form in which a name is looked up: plain, without underscores or "pct".

    Without underscores, camel case needs no splitting.
    """
    return PER_CENT.sub("", plain_name(cell).replace("_", ""))


def known_name(cell: Cell) -> str:
    """The bare name, or that of the last part of a path such as details.strike_price."""
    name, last = bare_name(cell), bare_name(str(cell).rpartition(".")[2])
    if MEANING.get(rate := BASIS_POINTS.sub("", name)) in RATES:
        return rate
    return last if name not in MEANING and last in MEANING and len(last) > 1 else name


def says_per_cent(cell: Cell) -> bool:
    return "%" in str(cell) or bool(PER_CENT.search(plain_name(cell).replace("_", "")))


def says_basis_points(cell: Cell) -> bool:
    return bool(BASIS_POINTS.search(bare_name(cell)))


def without_affix(name: str, affix: str) -> set[str]:
    """What is left of a name that starts or ends with `affix`."""
    return {name.removeprefix(affix), name.removesuffix(affix)} - {name}


@functools.lru_cache(4096)
def meaning(name: str) -> str | None:
    """The likeliest key of a bare name, which may say call or put as well."""
    sided = (
        MEANING.get(stem)
        for pair in SIDE_AFFIXES
        for affix in pair
        for stem in without_affix(name, affix)
    )
    return MEANING.get(name) or next((key for key in sided if key in QUOTES), None)
