"""A model from its equations: Stein and Stein's, with Schöbel and Zhu's correlation.

dF/F = σ dW        dσ = speed (mean - σ) dt + vol_of_vol dB        dW dB = rho dt
"""

from dataclasses import dataclass

import tdgf_app


@dataclass(frozen=True, kw_only=True)
class SteinStein(tdgf_app.Diffusion):
    volatility: float = 0.15
    speed: float = 3.0
    mean: float = 0.18
    vol_of_vol: float = 0.2
    rho: float = -0.6

    def start(self):
        return [self.volatility]

    def coefficients(self, time, state):
        (volatility,) = state
        return tdgf_app.Coefficients(
            drift=[self.speed * (self.mean - volatility)],
            noise=[[self.vol_of_vol, 0]],
            spot=[self.rho * volatility, (1 - self.rho**2) ** 0.5 * volatility],
        )
