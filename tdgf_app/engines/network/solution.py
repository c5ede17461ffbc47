"""Prices from trained steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.features import POINTS_AT_ONCE
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.time_grid import Time, interpolate, lagrange_weights
from tdgf_app.models.dynamics import as_double
from tdgf_app.ranges import MATURITY

ROWS_AT_ONCE = 20 * POINTS_AT_ONCE
MIXED_ROWS = ROWS_AT_ONCE // 4  # At once, where each has a maturity of its own.
# From so many rows on, the network runs in single precision, as it did in training.
BULK_ROWS = 100_000
# The trusted region reaches this share of its own width beyond the points of training.
REGION_MARGIN = 0.05
COMPLEX_STEP = 1e-20
ON_STEP = 1e-9  # In steps. Rounding must not push a maturity into the next one.
# The first part of each step, over which the network before it hands over. It takes both networks.
HANDOVER = 0.25


StepNumber = int | Tensor  # A traced formula has a tensor of one entry.


class PackedStep(TypedDict):
    weights: list[Tensor]
    readouts: Tensor
    region: Tensor


class Step(NamedTuple):
    """A finished time step."""

    snapshot: Snapshot
    region: Tensor = torch.empty(2, 0, device="cpu")  # The range of its states' signatures.

    def to(self, device: torch.device | str) -> "Step":
        return Step(self.snapshot.to(device), self.region.to(device))

    def pack(self) -> PackedStep:
        snapshot = self.snapshot
        return {"weights": snapshot.weights, "readouts": snapshot.readouts, "region": self.region}

    @staticmethod
    def unpack(content: PackedStep) -> "Step":
        return Step(Snapshot(content["weights"], content["readouts"]), content["region"])


@dataclass(frozen=True)
class Solution:
    """Steps 1, 2, … of a run. All arguments are flat, and maturities are positive.

    Step k interpolates between its own read-out and its refits of the steps before. A refit is not
    exact, so prices would jump at step k - 1. The gap is added there, and fades over `handover`.
    """

    setting: Setting
    steps: Sequence[Step]
    handover: float = HANDOVER  # With 0, each step's prices are its own network's alone.

    @property
    def longest_maturity(self) -> float:
        return self.setting.grid.time(len(self.steps))

    def calls(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor | None = None) -> Tensor:
        """Undiscounted calls of strike 1, or with a `gap` what the contract solves for."""
        return self.setting.trial.calls(Jet(y), Jet(self.unknowns(tau, y, state, gap))).value

    def unknowns(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor | None = None) -> Tensor:
        """What the trial solution stands for: the calls, or log σ√τ."""
        unknowns = torch.empty_like(y)
        is_bulk = len(y) >= BULK_ROWS and not any(x.requires_grad for x in (tau, y, state))
        for k, lag, rows, points in self._by_step(tau, y, state):
            points = points if gap is None else replace(points, gap=gap[rows])
            unknowns[rows] = self.unknowns_by(k, lag, points, is_bulk)
        return unknowns

    def unknowns_by(
        self, k: StepNumber, lag: Tensor | float, points: Points, is_bulk: bool
    ) -> Tensor:
        """At points that lie `lag` steps before step k."""
        base, envelope, inputs = self.setting.trial.frame(self.setting.model, Coordinates(points))
        output = self._output(k, lag, inputs.float() if is_bulk else inputs)
        return base.value.addcmul(envelope.value, output)

    def unknowns_at(self, points: Points) -> Tensor:
        """At points that come with their forecast. It has no derivative in the maturity."""
        frame = self.setting.trial.frame(self.setting.model, Coordinates(points))
        steps = self.step_of(points.tau)
        order, (ks, counts) = steps.argsort(kind="stable"), np.unique(steps, return_counts=True)
        lags = (as_double(steps) - self.setting.grid.position(points.tau))[order]
        inputs = frame.inputs[..., order].split(counts.tolist(), dim=-1)
        runs = zip(ks.tolist(), inputs, lags.split(counts.tolist()), strict=True)
        outputs = torch.cat([self._output(k, lag, x) for k, x, lag in runs])
        return frame.base.value.addcmul(frame.envelope.value, outputs[order.argsort()])

    def moving_calls(self, k: int, at: Coordinates) -> Jet:
        """By step k, at points of one maturity. Where they diffuse, the drift is the residual."""
        setting, snapshot, tau = self.setting, self.snapshot(k), float(at.points.tau[0])
        base, envelope, inputs = setting.trial.frame(setting.model, at)
        position, has_drift = setting.grid.position(tau), at.y.drift is not None
        # The imaginary part carries the rate at which the lag grows as time passes.
        lag = complex(k - position, COMPLEX_STEP * position / (setting.grid.grading * tau))
        weights = lagrange_weights(len(snapshot.readouts), lag)
        mix = as_double([weights.real, weights.imag / COMPLEX_STEP]) @ snapshot.readouts
        mixed = Snapshot(snapshot.weights, mix)
        output, rate = mixed.evaluate(setting.architecture, inputs.float(), has_drift).double()
        if has_drift:
            output[-1] += rate[0]
        return setting.trial.calls(at.y, base + envelope * Jet.unpack(output, has_drift))

    @torch.no_grad()
    def outside(self, tau: Tensor, state: Tensor) -> Tensor:
        """Whether each state lies beyond those that its time steps were trained on."""
        outside = torch.empty_like(tau, dtype=torch.bool)
        for k, _, rows, points in self._by_step(tau, torch.zeros_like(tau), state):
            outside[rows] = self.outside_of(k, points)
        return outside

    def outside_of(self, k: StepNumber, points: Points) -> Tensor:
        (low, high), signature = self.region(k), self.setting.trial.signature(points)
        outside = ~((signature >= low) & (signature <= high)).all(1)
        if self.setting.is_wide:
            is_wild = points.total_vol_of_vol > self.setting.trial.largest_total_vol_of_vol
            return outside | (is_wild & ~points.state.any(1))
        return outside

    def region(self, k: StepNumber) -> Tensor:
        """The least and the greatest signature that step k is trusted with."""
        nearest = self.steps[max(int(k) - 2, 0) : int(k) + 1]
        low, high = torch.cat([step.region for step in nearest]).aminmax(dim=0)
        margin = REGION_MARGIN * (high - low) + 1e-9
        return torch.stack([low - margin, high + margin])

    def snapshot(self, k: StepNumber) -> Snapshot:
        return self.steps[int(k) - 1].snapshot

    def step_at(self, position: Tensor) -> Tensor:
        """The number k of the first step at or after each position on the grid."""
        return (position - ON_STEP).ceil().clamp(1, len(self.steps))

    def is_handing_over(self, maturity: np.ndarray) -> bool:
        """Whether any of these prices needs two networks."""
        high = MATURITY.high  # A smile has one maturity, for which NumPy's calls are slow.
        tau = np.fmin(abs(maturity), high) if maturity.ndim else min(abs(float(maturity)), high)
        is_early = self.needs_two_networks(tau)
        return bool(np.count_nonzero(is_early) if maturity.ndim else is_early)

    def needs_two_networks(self, tau: Time) -> np.ndarray | Tensor | bool:
        position = self.setting.grid.position(tau) - ON_STEP
        return (position > 1) & (position % 1 < self.handover)

    def step_of(self, tau: Tensor) -> np.ndarray:
        return self.step_at(self.setting.grid.position(tau.detach())).long().numpy()

    def _by_step(
        self, tau: Tensor, y: Tensor, state: Tensor
    ) -> Iterator[tuple[int, Tensor | float, Tensor | slice, Points]]:
        """Runs of rows that share a step k, with their lag behind it."""
        position, first = self.setting.grid.position, tau[0]
        if not tau.requires_grad and bool((tau == first).all()):
            k = int(self.step_of(first))
            for start in range(0, y.shape[0], ROWS_AT_ONCE):
                run = slice(start, start + ROWS_AT_ONCE)
                yield k, k - position(float(first)), run, self._points(first, y[run], state[run])
            return
        steps, is_chain = self.step_of(tau), len(y) <= MIXED_ROWS and _is_inception(tau, state)
        whole = self._points(tau, y, state) if is_chain else None  # Cheaper than one for each step.
        for k in np.unique(steps).tolist():
            for rows in torch.as_tensor(np.flatnonzero(steps == k)).split(MIXED_ROWS):
                times = tau[rows]
                if whole is not None:
                    yield k, k - position(times), rows, whole.select(rows)
                    continue
                shared = not tau.requires_grad and bool((times == times[0]).all())
                points = self._points(times[0] if shared else times, y[rows], state[rows])
                yield k, k - position(times), rows, points

    def _points(self, tau: Tensor, y: Tensor, state: Tensor) -> Points:
        if tau.ndim and _is_inception(tau, state):
            maturities, rows = tau.unique(return_inverse=True)  # A chain has few of them.
            return replace(self.setting.at_inception(maturities).select(rows), y=y)
        return self.setting.points(tau, y, state).with_some_variance()

    def _output(self, k: StepNumber, lag: Tensor | float, inputs: Tensor) -> Tensor:
        """link(network), `lag` steps before step k."""
        if self.setting.trial.is_linear:
            outputs = self._network(k, inputs).double()
            output = interpolate(outputs, lag)
            if not self.handover or len(outputs) == 1:
                return output
            return output + self._gap(k, (lag - 1) / self.handover + 1, inputs, outputs[1])
        # Read-outs cannot be refitted through a link. At the payoff the correction is zero.
        link = self.setting.trial.link
        own, earlier = (link(Jet(self._network(step, inputs)[0])).value for step in (k, k - 1))
        return interpolate(torch.stack([own, earlier * (k > 1)]).double(), lag)

    def _gap(
        self, k: StepNumber, share: Tensor | float, inputs: Tensor, refit: Tensor
    ) -> Tensor | float:
        """That `share`, where it is positive, of step k - 1 less step k's `refit` of it."""
        shares = torch.as_tensor(share, dtype=refit.dtype).expand_as(refit)
        if not len(rows := (shares > 0).nonzero()[:, 0]):
            return 0.0
        gaps = self._network(k - 1, inputs[..., rows])[0] - refit[rows]
        return torch.zeros_like(refit).index_put((rows,), shares[rows] * gaps)

    def _network(self, k: StepNumber, inputs: Tensor) -> Tensor:
        return self.snapshot(k).evaluate(self.setting.architecture, inputs)[:, 0]


def _is_inception(tau: Tensor, state: Tensor) -> bool:
    """And whether the forecast may be shared, which a derivative forbids."""
    return not (tau.requires_grad or state.requires_grad or state.any())
