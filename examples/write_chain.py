"""Writes bergomi_chain.csv, a chain of Monte Carlo prices: python examples/write_chain.py"""

import datetime
from pathlib import Path

import numpy as np

import tdgf_app

TODAY, SPOT, TICK = datetime.date(2027, 1, 15), 5000, 0.05
VOLATILITIES = {14: 0.13, 35: 0.18, 63: 0.165, 154: 0.2, 336: 0.22, 700: 0.235}  # Up to each day.

curve = [[days / 365, volatility**2] for days, volatility in VOLATILITIES.items()]
model = tdgf_app.RoughBergomi(
    hurst=0.15, vol_of_vol=1.9, rho=-0.75, forward_variance=curve, rate=0.04, dividend_yield=0.015
)
pricer = tdgf_app.ReferencePricer(model)
lines = [
    "Made from a rough Bergomi model: no market's quotes",
    f"Spot: {SPOT},Date: {TODAY}",
    "Expiration Date,Strike,Call Bid,Call Ask,Put Bid,Put Ask",
]
for days in VOLATILITIES:
    strikes = 5 * np.round(SPOT / 5 * np.exp(np.linspace(-0.45, 0.2, 20) * (days / 365) ** 0.5))
    prices = pricer.price(SPOT, strikes[:, None], days / 365, ["call", "put"])
    halves = 0.1 + 0.005 * prices
    bids, asks = np.floor((prices - halves) / TICK).clip(1), np.ceil((prices + halves) / TICK)
    for strike, row in zip(strikes, TICK * np.stack([bids, asks], axis=-1), strict=True):
        cells = ",".join(f"{price:.2f}" for price in row.ravel())
        lines.append(f"{TODAY + datetime.timedelta(days)},{strike:.0f},{cells}")
Path(__file__).with_name("bergomi_chain.csv").write_text("\n".join(lines) + "\n")
