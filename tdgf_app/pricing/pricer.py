"""The calls that every pricer answers."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.arrays import Array, Numbers
from tdgf_app.engines.base import NO_DERIVATIVES, Engine
from tdgf_app.errors import NumericalError, warn
from tdgf_app.faults import Fault
from tdgf_app.market.market import Market
from tdgf_app.models.base import Model
from tdgf_app.pricing.arguments import Arguments, Words, parsed
from tdgf_app.pricing.doubts import UNDATED, doubts, is_undated
from tdgf_app.pricing.greeks import NAMES, further_greeks, greeks, has_vega
from tdgf_app.pricing.implied_volatility import implied_volatility, own_volatility
from tdgf_app.pricing.refusals import refuse_faults
from tdgf_app.pricing.request import Request, at_market_rates, request_of
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import value
from tdgf_app.ranges import RATES, need
from tdgf_app.torch_settings import own_torch_settings


class QuickPrices(NamedTuple):
    values: np.ndarray  # Its first index is the figure's.
    doubts: Iterable[Fault]


class Pricer:
    """Prices options of one model.

    Arguments broadcast as in NumPy. Maturities are in years, and rates continuously compounded.
    `state` is None at inception, the variance for Heston, and the factors, of shape (..., n), for
    a lifted model. `rate` and `dividend_yield` default to those of the model's market, from the
    state's date to the expiry.

    `kind` is "call", "put", "digital_call", "digital_put", "no_touch" or "one_touch". The last four
    pay 1 at expiry, and touches take no strike. A `barrier` has `knock="out"`, the default, or
    "in". A knock-out's `rebate` is paid at the hit, and a knock-in's at expiry.

    If any argument is a torch tensor, the result is a tensor that autograd can differentiate.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def model(self) -> Model:
        return self._engine.model

    @property
    def market(self) -> Market:
        return self.model.market

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model!r})"

    def price(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words = "call",
        state: Numbers | None = None,
        *,
        rate: Numbers | None = None,
        dividend_yield: Numbers | None = None,
        barrier: Numbers | None = None,
        knock: Words | None = None,
        rebate: Numbers | None = None,
    ) -> Array:
        """The price today, in the currency of `spot` and `strike`."""
        given = self._parsed(
            spot, strike, maturity, kind, state, rate, dividend_yield, barrier, knock, rebate
        )
        if quick := self._quick_prices(given):
            _warn(quick.doubts)
            return quick.values[0]
        # Autograd's bookkeeping is a large part of the time for a few options.
        with own_torch_settings(), nullcontext() if given.device else torch.inference_mode():
            request = self._request(given)
            return given.result(converged(value(self._engine, request).price, request))

    @own_torch_settings()
    def uncertainty(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words = "call",
        state: Numbers | None = None,
        *,
        rate: Numbers | None = None,
        dividend_yield: Numbers | None = None,
        barrier: Numbers | None = None,
        knock: Words | None = None,
        rebate: Numbers | None = None,
    ) -> Array:
        """How far `price` may be off, in the same currency. It is an estimate, not a bound."""
        given = self._parsed(
            spot, strike, maturity, kind, state, rate, dividend_yield, barrier, knock, rebate
        )
        return given.result(value(self._measured, self._request(given)).uncertainty)

    def greeks(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words = "call",
        state: Numbers | None = None,
        *,
        rate: Numbers | None = None,
        dividend_yield: Numbers | None = None,
        barrier: Numbers | None = None,
        knock: Words | None = None,
        rebate: Numbers | None = None,
    ) -> dict[str, Array]:
        """Derivatives of the price, by the names delta, gamma, theta and vega.

        Delta and gamma hold the model's state, and not the implied volatility. Theta is per year as
        the calendar moves on, along any forward variance curve. It holds the spot, the factors and
        the option's own two rates. Vega is per 1.00 of a parallel move of the curve's volatilities,
        or without a given curve of the current volatility √V, through the slowest factor.
        """
        given = self._parsed(
            spot, strike, maturity, kind, state, rate, dividend_yield, barrier, knock, rebate
        )
        if quick := self._quick_greeks(given):
            _warn(quick.doubts)
            return dict(zip(NAMES, quick.values, strict=True))
        return self._greeks(given)

    @own_torch_settings()
    def _greeks(self, given: Arguments) -> dict[str, Array]:
        request = self._request(given)
        need(self._engine.has_derivatives, NO_DERIVATIVES)
        if self._engine.doubt_about_greeks and not _has_digitals(request):
            warn(self._engine.doubt_about_greeks)
        found = greeks(self._engine, request)[1]
        if not has_vega(self._engine):
            del found["vega"]
        found = {name: converged(values, request) for name, values in found.items()}
        found |= further_greeks(self._engine, request)
        return {name: given.result(values) for name, values in found.items()}

    @own_torch_settings()
    def implied_volatility(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words = "call",
        state: Numbers | None = None,
        *,
        rate: Numbers | None = None,
        dividend_yield: Numbers | None = None,
        barrier: Numbers | None = None,
        knock: Words | None = None,
        rebate: Numbers | None = None,
        price: Numbers | None = None,
    ) -> Array:
        """The Black–Scholes volatility of this pricer's price, or of `price` if that is given.

        Where there is none, or the pricer is too inexact to tell, it is NaN and a warning says why.
        """
        given = self._parsed(
            spot, strike, maturity, kind, state, rate, dividend_yield, barrier, knock, rebate, price
        )
        request = self._request(given)
        need(
            request.terms is None or request.terms.is_plain.all(),
            "a digital, a touch or a barrier has no implied volatility: one price can have two",
        )
        if price is not None:
            valuation = Valuation(
                given.rows(given.columns["price"]), torch.zeros_like(request.spot)
            )
            volatility, gaps = implied_volatility(request, valuation, self._engine)
        else:
            valuation = value(self._engine, request)
            converged(valuation.price, request)
            volatility, gaps = own_volatility(self._engine, request, valuation)
        for reason, rows in gaps.items():
            message = f"no implied volatility for {rows.sum()} of {len(rows)} options: {reason}"
            warn(message)
        return given.result(volatility)

    @property
    def _measured(self) -> Engine:
        """The same prices, with an uncertainty that may take seconds to find."""
        return self._engine

    def _quick_prices(self, given: Arguments) -> QuickPrices | None:
        """Those of `price`, if there is a quicker way to them."""
        return None

    def _quick_greeks(self, given: Arguments) -> QuickPrices | None:
        return None

    def _parsed(
        self,
        spot: Numbers,
        strike: Numbers | None,
        maturity: Numbers,
        kind: Words,
        state: Numbers | None,
        rate: Numbers | None,
        dividend_yield: Numbers | None,
        barrier: Numbers | None,
        knock: Words | None,
        rebate: Numbers | None,
        price: Numbers | None = None,
    ) -> Arguments:
        model, numbers = self.model, {"spot": spot, "strike": strike, "maturity": maturity}
        numbers |= {"rate": rate, "dividend_yield": dividend_yield}
        given = parsed(
            model, kind, state, knock, **numbers, barrier=barrier, rebate=rebate, price=price
        )
        if state is not None and is_undated(model, given.columns):
            warn(UNDATED)
        return given

    def _request(self, given: Arguments) -> Request:
        engine, request = self._engine, request_of(self.model, given)
        refuse_faults(engine, request)
        request = at_market_rates(self.model, request, given.columns.keys())
        if request.requires_grad:
            need(engine.has_derivatives, NO_DERIVATIVES)
            for key in () if engine.option.takes_any_rates else RATES:
                is_held = not getattr(request, key).requires_grad
                need(is_held, f"{key} was held in training, so there is no derivative in it")
        if engine.doubt_about_greeks and _has_digitals(request):
            warn(engine.doubt_about_greeks)
        _warn(doubts(engine, request))
        return request


def _warn(found: Iterable[Fault]) -> None:
    for rows, reason in found:
        if count := np.count_nonzero(rows):
            warn(f"do not trust {count} of {rows.size} results: {reason}")


def _has_digitals(request: Request) -> bool:
    return request.terms is not None and bool(request.terms.is_digital.any())


def engine_of(pricer: Pricer) -> Engine:
    """For the package's own reports and commands."""
    return pricer._engine


def converged(prices: Tensor, request: Request) -> Tensor:
    failed = ~prices.isfinite()
    if failed.any():
        raise NumericalError(
            f"the pricer did not converge for {int(failed.sum())} of {len(failed)} options, the "
            f"first at maturity {float(request.maturity.detach()[failed][0]):g}. The model may be "
            "unable to reach that state, or the tolerance may be too tight for these parameters"
        )
    return prices
