"""A basket of Black–Scholes or Heston assets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app.models.base import CORRELATION
from tdgf_app.models.coefficients import Coefficients
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.ranges import POSITIVE, VOLATILITY, Range, WholeRange, need, parameter

if TYPE_CHECKING:
    from torch import Tensor

LOWEST_VOLATILITY, HIGHEST_VOLATILITY = 0.17, 0.3  # The defaults are spread evenly between them.


@dataclass(frozen=True, kw_only=True)
class Basket(Diffusion):
    """The spot is Σ weights[i] · S_i, and all S_i are equal at inception.

    The states are the logarithms of the S_i over their forwards of inception. With a `vol_of_vol`,
    their variances follow as further states. Each reverts to its start, and has the correlation
    `rho` with its own asset.
    """

    assets: int = parameter(5, WholeRange(1, 100))
    weights: tuple[float, ...] | None = None  # Equal, unless they are given.
    volatilities: tuple[float, ...] | float | None = None
    correlation: tuple[tuple[float, ...], ...] | float = 0.4  # Of all pairs, or as a matrix.
    vol_of_vol: float = parameter(0.0, Range(0, 5))
    mean_reversion: float = parameter(2.0, Range(0, 100))
    rho: float = parameter(-0.7, CORRELATION)

    level_factor = None  # No one state stands for the volatility.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._terms  # noqa: B018 (it checks them)

    @cached_property
    def _terms(self) -> tuple[np.ndarray, ...]:
        """The weights, the variances, and a root of the correlation matrix."""
        size = self.assets
        usual = np.linspace(LOWEST_VOLATILITY, HIGHEST_VOLATILITY, size).tolist()
        weights = self._each("weights", 1.0 if self.weights is None else self.weights, POSITIVE)
        given = tuple(usual) if self.volatilities is None else self.volatilities
        rows = self.correlation
        need(not isinstance(rows, tuple) or len(rows) == size, f"correlation needs {size} rows")
        rows = rows if isinstance(rows, tuple) else np.where(np.eye(size), 1, rows).tolist()
        matrix = np.array([self._each("correlation", row, CORRELATION) for row in rows])
        values, vectors = np.linalg.eigh(matrix)
        is_valid = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        need(is_valid and values.min() > -1e-12, "correlation makes no correlation matrix")
        root = vectors * values.clip(min=0) ** 0.5 @ vectors.T
        return weights / weights.sum(), self._each("volatilities", given, VOLATILITY) ** 2, root

    def _each(self, name: str, given: object, allowed: Range) -> np.ndarray:
        values = given if isinstance(given, list | tuple) else [given] * self.assets
        need(len(values) == self.assets, f"{name} needs a number for each of {self.assets} assets")
        return np.array([allowed.check(name, value) for value in values])

    @property
    def lowest(self) -> tuple[float | None, ...]:  # type: ignore[override]
        return (None,) * self.assets + (0.0,) * self.assets if self.vol_of_vol else ()

    def start(self) -> list[float]:
        return [0.0] * self.assets + (self._terms[1].tolist() if self.vol_of_vol else [])

    def coefficients(self, time: Tensor, state: Sequence[Tensor]) -> Coefficients:
        import torch

        weights, start, root = (time.new_tensor(x)[..., None] for x in self._terms)
        values = weights * torch.stack([*state[: self.assets]]).exp()
        variances = torch.stack([*state[self.assets :]]) if self.vol_of_vol else start
        volatilities = variances.sqrt()
        spot = root[..., 0].T @ (volatilities * values / values.sum(0))
        prices = root * volatilities[:, None]
        if not self.vol_of_vol:
            return Coefficients(drift=-variances / 2, noise=prices, spot=spot)
        own = time.new_tensor(np.eye(self.assets))[..., None] * volatilities[:, None]
        of_variances = torch.cat([self.rho * prices, (1 - self.rho**2) ** 0.5 * own], 1)
        return Coefficients(
            drift=torch.cat([-variances / 2, self.mean_reversion * (start - variances)]),
            noise=torch.cat([torch.cat([prices, 0 * own], 1), self.vol_of_vol * of_variances]),
            spot=torch.cat([spot, 0 * spot]),
        )

    def further_greeks(
        self, spot: Tensor, state: Tensor, delta: Tensor, slopes: Tensor
    ) -> dict[str, Tensor]:
        """`asset_deltas` are the derivatives in each S_i, with the others held."""
        weights, growth = spot.new_tensor(self._terms[0]), state[:, : self.assets].exp()
        prices = spot[:, None] * growth / (growth @ weights)[:, None]
        # Only the ratios of the assets matter, so whatever moves them all alike is error.
        slopes = slopes[:, : self.assets]
        slopes = slopes - slopes.sum(1, keepdim=True) * weights * prices / spot[:, None]
        return {"asset_deltas": weights * delta[:, None] + slopes / prices}
