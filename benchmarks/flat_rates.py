"""What it costs that a barrier on a fit takes flat rates."""

import itertools

import numpy as np
import QuantLib as ql

import tdgf_app
from benchmarks.market_fits import chains_in, fit_quietly
from benchmarks.runs import Runs
from benchmarks.volatility_accuracy import Rows
from tests import peers


def flat_rate_cost(_: Runs, folder: str | None) -> Rows:
    """On regular knock-outs at the money, under Black–Scholes at a volatility of 20%."""
    for title, chain in chains_in(folder).items():
        market = fit_quietly("heston", chain).pricer.market
        horizon = market.term_rates["rate"][-1][0]
        days = np.arange(1, round(365 * horizon) + 2)
        dates, rates = (
            [peers.TODAY + int(x) for x in (0, *days)],
            market.rates(days / 365)._asdict(),
        )
        curves = {
            key: ql.YieldTermStructureHandle(
                ql.DiscountCurve(dates, [1, *np.exp(-x * days / 365)], ql.Actual365Fixed())
            )
            for key, x in rates.items()
        }
        flat = {key: float(getattr(market, key)) for key in curves}
        process = peers.black_scholes_process(tdgf_app.BlackScholes(volatility=0.2, **flat), 1.0)
        curved = ql.BlackScholesMertonProcess(
            process.stateVariable(),
            curves["dividend_yield"],
            curves["rate"],
            process.blackVolatility(),
        )
        gaps = []
        for share, sign in itertools.product((0.1, 0.5, 1), (1, -1)):
            form, kind = (
                (ql.Barrier.DownOut, ql.Option.Call)
                if sign > 0
                else (ql.Barrier.UpOut, ql.Option.Put)
            )
            expiry = ql.EuropeanExercise(peers.TODAY + round(365 * horizon * share))
            barrier = np.exp(-sign * 0.14 * (horizon * share) ** 0.5)
            option, prices = (
                ql.BarrierOption(form, barrier, 0, ql.PlainVanillaPayoff(kind, 1), expiry),
                [],
            )
            for each in (process, curved):
                option.setPricingEngine(ql.FdBlackScholesBarrierEngine(each, 400, 400))
                prices.append(option.NPV())
            gaps.append(abs(prices[1] - prices[0]))
        forwards, _ = market.flat_misses(horizon)
        yield (
            f"Flat rates, {title}, {horizon:.2f} y",
            f"{max(gaps):.1e}, with forwards {1e4 * forwards:.0f} bp off",
        )
