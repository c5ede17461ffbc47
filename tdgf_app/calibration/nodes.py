"""A few strikes of each expiry, from which its other volatilities follow by interpolation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import chebyshev
from scipy import sparse

from tdgf_app.pricing.request import Request

NODES = 16  # A family's smile is smooth, and these give it to a fraction of a basis point.


class Nodes(NamedTuple):
    request: Request
    to_quotes: sparse.csr_array  # From values at the nodes.


def own_nodes(request: Request) -> Nodes:
    """Every quote is priced itself."""
    return Nodes(request, sparse.eye_array(len(request), format="csr"))


def nodes_of(request: Request, volatilities: np.ndarray) -> Nodes:
    """An expiry with few quotes keeps its own. The `volatilities` only space the nodes."""
    tau, y = request.maturity.numpy(), request.y.numpy()
    order, places = np.argsort(tau, kind="stable"), chebyshev.chebpts2(NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(places, NODES - 1))
    sources, moneyness, blocks = [], [], []
    for rows in np.split(order, np.flatnonzero(np.diff(tau[order])) + 1):
        own, block = y[rows], np.eye(min(len(rows), NODES))
        if len(rows) > NODES:
            # A smile bends most near the money, on the scale of its lowest volatility.
            width = np.quantile(volatilities[rows], 0.1) * np.sqrt(tau[rows[0]])
            scores = np.arcsinh(own / width)
            middle, half = (scores.max() + scores.min()) / 2, max(np.ptp(scores) / 2, 1e-6)
            own = width * np.sinh(middle + half * places)
            block = chebyshev.chebvander((scores - middle) / half, NODES - 1) @ to_series
        sources.append(rows[: len(own)])
        moneyness.append(own)
        blocks.append(block)
    some = request.select(torch.as_tensor(np.concatenate(sources)))
    strike = some.strike * (some.y - torch.as_tensor(np.concatenate(moneyness))).exp()
    matrix = sparse.csr_array(sparse.block_diag(blocks))[order.argsort()]
    return Nodes(replace(some, strike=strike), matrix)
