"""A caller's settings of torch change no number of ours, and are given back."""

import numpy as np
import pytest
import torch
from lightning import Callback

import tdgf_app
from tdgf_app.engines.network.solution import BULK_ROWS
from tests.support import TINY, sample_prices


class PrecisionRecorder(Callback):
    seen = ()

    def on_train_batch_start(self, *_):
        precision = torch.get_float32_matmul_precision()
        PrecisionRecorder.seen = (precision, torch.is_autocast_enabled("cpu"))


def test_autocast_leaves_bulk_prices_alone(default_pricer):
    spots = torch.linspace(0.6, 1.4, BULK_ROWS, dtype=torch.float64)
    with torch.autocast("cpu", torch.bfloat16):
        found = default_pricer.price(spots, 1, 0.6)[::10_000]
        assert torch.is_autocast_enabled("cpu")
    exact = tdgf_app.ReferencePricer(default_pricer.model).price(spots[::10_000], 1, 0.6)
    assert (found - exact).abs().max() < 5e-6


def test_another_default_device_changes_nothing(trained):
    def results():
        pricer = tdgf_app.load(trained(*TINY))
        options = (100, [95, 105], 0.5)
        return [
            pricer.price(*options),
            pricer.price(*options, "digital_call"),
            pricer.greeks(*options)["gamma"],
            pricer.implied_volatility(*options),
            pricer.verify(*options, paths=100)["error"],
            tdgf_app.ReferencePricer(pricer.model).price(*options),
            tdgf_app.simulate(pricer.model, [0.01], 2).spot[0],
        ]

    usual = results()
    with torch.device("meta"):
        assert np.array_equal(results(), usual)
        assert torch.empty(0).is_meta


@pytest.fixture
def coarse_products():
    torch.set_float32_matmul_precision("medium")
    yield
    torch.set_float32_matmul_precision("highest")


def test_training_takes_full_precision(trained, request):
    usual = sample_prices(trained(*TINY))
    request.getfixturevalue("coarse_products")
    recorder = f"+callbacks.mine._target_={__name__}.PrecisionRecorder"
    with torch.autocast("cpu", torch.bfloat16):
        pricer = tdgf_app.train(overrides=[*TINY, "tolerance=1", recorder])
    assert PrecisionRecorder.seen == ("highest", False)
    assert torch.get_float32_matmul_precision() == "medium"
    assert np.array_equal(sample_prices(pricer), usual)
