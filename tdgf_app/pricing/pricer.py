"""The calls that every pricer answers."""

import warnings
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from tdgf_app.engines.base import NO_DERIVATIVES, Engine
from tdgf_app.errors import NumericalError, TdgfWarning
from tdgf_app.market.rates import rates_at
from tdgf_app.models.base import Model
from tdgf_app.pricing.greeks import greeks
from tdgf_app.pricing.implied_volatility import implied_volatility, own_volatility
from tdgf_app.pricing.request import Request, ResultShape, broadcast, refuse_faults
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import outside, value
from tdgf_app.ranges import RATES, need

OUTSIDE = "the state lies outside the region that was trained on"


class Pricer:
    """Prices options of one model.

    Arguments broadcast as in NumPy. Maturities are in years, and rates continuously compounded.
    `state` is None at inception, the variance for Heston, and the factors, of shape (..., n), for
    a lifted model. `rate` and `dividend_yield` default to the model's, or for a fit to those of
    its chain at each maturity.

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

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model!r})"

    def price(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any = "call",
        state: Any = None,
        *,
        rate: Any = None,
        dividend_yield: Any = None,
        barrier: Any = None,
        knock: Any = None,
        rebate: Any = None,
    ) -> Any:
        """The price today, in the currency of `spot` and `strike`."""
        arguments = (spot, strike, maturity, kind, state, rate, dividend_yield)
        is_plain = barrier is None and knock is None and rebate is None
        if is_plain and (quick := self._quick_prices(*arguments)):
            _warn_outside(quick.outside, quick.values.size, stacklevel=3)
            return quick.values
        # Autograd's bookkeeping is a large part of the time for a few options.
        has_tensors = any(map(torch.is_tensor, (*arguments, barrier, rebate)))
        with nullcontext() if has_tensors else torch.inference_mode():
            request, form = self._request(*arguments, barrier, knock, rebate)
            return form.give(converged(value(self._engine, request).price, request))

    def uncertainty(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any = "call",
        state: Any = None,
        *,
        rate: Any = None,
        dividend_yield: Any = None,
        barrier: Any = None,
        knock: Any = None,
        rebate: Any = None,
    ) -> Any:
        """How far `price` may be off, in the same currency. It is an estimate, not a bound."""
        arguments = (spot, strike, maturity, kind, state, rate, dividend_yield)
        request, form = self._request(*arguments, barrier, knock, rebate)
        return form.give(value(self._measured, request).uncertainty)

    def greeks(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any = "call",
        state: Any = None,
        *,
        rate: Any = None,
        dividend_yield: Any = None,
        barrier: Any = None,
        knock: Any = None,
        rebate: Any = None,
    ) -> dict[str, Any]:
        """Derivatives of the price, by the names delta, gamma, theta and vega.

        Theta is per year as the maturity shortens, at a fixed spot and state. Vega is per 1.00 of
        the current volatility √V. In a model with several factors, the slowest one moves V.
        """
        arguments = (spot, strike, maturity, kind, state, rate, dividend_yield)
        request, form = self._request(*arguments, barrier, knock, rebate)
        need(self._engine.has_derivatives, NO_DERIVATIVES)
        if self._engine.doubt_about_greeks and not _has_digitals(request):
            warnings.warn(self._engine.doubt_about_greeks, TdgfWarning, stacklevel=2)
        found = greeks(self._engine, request)[1]
        return {name: form.give(converged(values, request)) for name, values in found.items()}

    def implied_volatility(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any = "call",
        state: Any = None,
        *,
        rate: Any = None,
        dividend_yield: Any = None,
        barrier: Any = None,
        knock: Any = None,
        rebate: Any = None,
        price: Any = None,
    ) -> Any:
        """The Black–Scholes volatility of this pricer's price, or of `price` if that is given.

        Where there is none, or the pricer is too inexact to tell, it is NaN and a warning says why.
        """
        given = {} if price is None else {"price": price}
        arguments = (spot, strike, maturity, kind, state, rate, dividend_yield)
        request, form = self._request(*arguments, barrier, knock, rebate, **given)
        need(
            request.terms is None or request.terms.is_plain.all(),
            "a digital, a touch or a barrier has no implied volatility: one price can have two",
        )
        if given:
            valuation = Valuation(form.take("price", price), torch.zeros_like(request.spot))
            volatility, gaps = implied_volatility(request, valuation, self._engine)
        else:
            valuation = value(self._engine, request)
            converged(valuation.price, request)
            volatility, gaps = own_volatility(self._engine, request, valuation)
        for reason, rows in gaps.items():
            message = f"no implied volatility for {rows.sum()} of {len(rows)} options: {reason}"
            warnings.warn(message, TdgfWarning, stacklevel=2)
        return form.give(volatility)

    @property
    def _measured(self) -> Engine:
        """The same prices, with an uncertainty that may take seconds to find."""
        return self._engine

    def _quick_prices(self, *arguments: Any) -> Any:
        """Those of `price` up to the rates, by a quicker way. Or None."""
        return None

    def _request(
        self,
        spot: Any,
        strike: Any,
        maturity: Any,
        kind: Any,
        state: Any,
        rate: Any,
        dividend_yield: Any,
        barrier: Any,
        knock: Any,
        rebate: Any,
        **more: Any,
    ) -> tuple[Request, ResultShape]:
        numbers = {"spot": spot, "strike": strike, "maturity": maturity, "rate": rate}
        numbers |= {"dividend_yield": dividend_yield, "barrier": barrier, "rebate": rebate, **more}
        request, form = broadcast(self.model, kind, state, knock, **numbers)
        refuse_faults(self._engine, request)
        if wanted := {key: x for key, x in self._engine.term_rates.items() if numbers[key] is None}:
            rates = rates_at(wanted, request.maturity.detach().numpy())
            found: dict[str, Any] = {key: torch.as_tensor(x) for key, x in rates.items()}
            request = replace(request, **found)
        if form.device is not None and request.requires_grad:
            need(self._engine.has_derivatives, NO_DERIVATIVES)
            for key in set(RATES) - set(self._engine.option.free_parameters):
                is_held = not getattr(request, key).requires_grad
                need(is_held, f"{key} was held in training, so there is no derivative in it")
        if self._engine.doubt_about_greeks and _has_digitals(request):
            warnings.warn(self._engine.doubt_about_greeks, TdgfWarning, stacklevel=3)
        is_doubted = state is not None or self._engine.doubts_inception
        if is_doubted:
            _warn_outside(int(outside(self._engine, request).sum()), len(request), stacklevel=4)
        return request, form


def _warn_outside(count: int, total: int, stacklevel: int) -> None:
    if count:
        message = f"{OUTSIDE} for {count} of {total} options: do not trust their results"
        warnings.warn(message, TdgfWarning, stacklevel=stacklevel)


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
