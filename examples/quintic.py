"""The two-factor quintic model of Abi Jaber and Li (arXiv 2503.14158), as a diffusion.

    tdgf train model=diffusion model._target_=quintic.Quintic

Its volatility is a polynomial of degree five in a Gaussian factor, so it comes close to zero and
has very fat tails. That makes it the hardest model that we have tried.
"""

from dataclasses import dataclass

import numpy as np

import tdgf_app

GAUSSIAN_MOMENTS = (1, 1, 3, 15, 105, 945)  # Of the even powers.


@dataclass(frozen=True, kw_only=True)
class Quintic(tdgf_app.Diffusion):
    fast_speed: float = 31.8
    slow_speed: float = 0.659
    fast_share: float = 0.964
    rho: float = -0.765
    polynomial: tuple[float, ...] = (0.0004, 0.0046, 0.0, 0.0096, 0.0, 1.0)
    v0: float = 0.03

    def start(self):
        return [0.0, 0.0]

    def coefficients(self, time, state):
        def covariance(speeds):
            return -(-speeds * time).expm1() / speeds

        (fast, slow), first, second = state, self.fast_share, 1 - self.fast_share
        spread = (
            first**2 * covariance(2 * self.fast_speed)
            + second**2 * covariance(2 * self.slow_speed)
            + 2 * first * second * covariance(self.fast_speed + self.slow_speed)
        )
        squared = np.convolve(self.polynomial, self.polynomial)[::2] * GAUSSIAN_MOMENTS
        shape = _horner(self.polynomial, first * fast + second * slow)
        volatility = shape * (self.v0 / _horner(squared.tolist(), spread)).sqrt()
        return tdgf_app.Coefficients(
            drift=[-self.fast_speed * fast, -self.slow_speed * slow],
            noise=[[1, 0], [1, 0]],
            spot=[self.rho * volatility, (1 - self.rho**2) ** 0.5 * volatility],
        )


def _horner(coefficients, x):
    total = 0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
