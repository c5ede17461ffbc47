"""Sums of exponentials that approximate the fractional kernel t^(H-½) / Γ(H+½).

With a = H + ½ the kernel is ∫ exp(-γt) μ(dγ), where μ(dγ) = γ^(-a) dγ / (Γ(a) Γ(1-a)).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

# The `gauss` factors match the kernel down to about this lag in years.
SHORTEST_LAG = 1e-8


class Kernel(NamedTuple):
    """The kernel Σ weights[i] · exp(-speeds[i] · t)."""

    weights: np.ndarray
    speeds: np.ndarray


def geometric_kernel(n: int, hurst: float) -> Kernel:
    """Abi Jaber's geometric partition, with his ratio of 2.5 for 20 factors."""
    ratio = 2.5 if n == 20 else 1 + 10 * n**-0.9
    return _from_partition(ratio ** (np.arange(n + 1) - n / 2), hurst)


def uniform_kernel(n: int, hurst: float, horizon: float) -> Kernel:
    """The equal cells of Abi Jaber and El Euch."""
    cell = n**-0.2 / horizon * (math.sqrt(10) * (1 - 2 * hurst) / (5 - 2 * hurst)) ** 0.4
    return _from_partition(cell * np.arange(n + 1), hurst)


@functools.lru_cache(8)  # A fit moves one parameter at a time.
def gauss_kernel(hurst: float) -> Kernel:
    """Three-point Gauss rules: Jacobi on [0, 0.1], then Legendre in log γ on 13 cells to 1e10."""
    from scipy.special import roots_jacobi

    hurst = min(hurst, 0.5 - 2**-36)  # At ½, μ is a point mass at zero. This is that to 1e-10.
    power, knee = hurst + 0.5, 0.1
    nodes, masses = roots_jacobi(3, 0, -power)
    slow = Kernel(masses * (knee / 2) ** (1 - power), knee * (nodes + 1) / 2)
    nodes, masses = np.polynomial.legendre.leggauss(3)
    cell = math.log(1e10 / knee) / 13
    speeds = knee * np.exp(cell * (np.arange(13)[:, None] + (nodes + 1) / 2))
    weights = np.append(slow.weights, masses * cell / 2 * speeds ** (1 - power))
    return Kernel(weights * _density_constant(hurst), np.append(slow.speeds, speeds))


def _from_partition(edges: np.ndarray, hurst: float) -> Kernel:
    """Each cell gives a factor: the mass of μ on it, at the mean of μ there."""
    power = 0.5 - hurst
    mass = np.diff(edges**power) / power
    first_moment = np.diff(edges ** (power + 1)) / (power + 1)
    return Kernel(mass * _density_constant(hurst), first_moment / mass)


def _density_constant(hurst: float) -> float:
    return math.sin(math.pi * (0.5 - hurst)) / math.pi  # 1 / (Γ(a) Γ(1-a)), by Euler's reflection
