"""What a run knows of its errors, where its two measures disagree or one of them fails."""

import dataclasses

import pytest
import torch

import tdgf_app
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.pricing.trained import TrainedPricer, network_of
from tdgf_app.pricing.verification.verifier import Verifier
from tdgf_app.reports.error_meter import ErrorMeter
from tdgf_app.training.measured import Measured
from tests.support import TINY, true_errors


@dataclasses.dataclass
class Flatterer(Engine):
    """A reference that repeats the network's own prices."""

    network: Engine

    def __post_init__(self):
        self.model, self.option = self.network.model, self.network.option

    def estimate(self, tau, y, state):
        return Estimate(self.network.estimate(tau, y, state).calls, torch.full_like(y, 1e-7))


@pytest.fixture
def crude(trained):
    return tdgf_app.load(trained(*TINY))


def uncertainty_after_measuring(pricer):
    engine = network_of(pricer)
    meter = ErrorMeter.of(engine.solution.setting, lambda model: Flatterer(engine))
    measured = Measured.of(engine.solution, meter, paths=200, tolerance=1e-6)
    return TrainedPricer(measured.engine).uncertainty(1, 1, 1)


def test_an_error_that_only_the_self_check_finds_is_kept(crude):
    largest = abs(true_errors(crude)[1]).max()
    assert 1e-4 < largest < uncertainty_after_measuring(crude) < 20 * largest


def test_a_self_check_without_a_number_leaves_the_error_unknown(crude, monkeypatch):
    def failing(self, request):
        found = verify(self, request)
        return found._replace(error=found.error.index_fill(0, torch.tensor(0), torch.nan))

    verify = Verifier.__call__
    monkeypatch.setattr(Verifier, "__call__", failing)
    with pytest.warns(tdgf_app.TdgfWarning, match="the error is unknown"):
        assert uncertainty_after_measuring(crude) >= 1
