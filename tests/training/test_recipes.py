"""What the user types outranks the recipe's choice."""

import pytest

from tdgf_app.training.config import compose
from tdgf_app.training.fitted import with_fit
from tests.support import DATA

STARTS = [
    (),
    ("experiment=market", "model=rough_bergomi"),
    ("experiment=market", "model=rough_heston"),
    ("experiment=precise",),
    ("experiment=paper",),
    ("option=american_put",),
    ("option=down_barrier", "model=rough_bergomi"),
    (f"fit={DATA / 'release_2/rough_bergomi.json'}",),
]


@pytest.mark.parametrize("start", STARTS, ids=lambda start: " ".join(start)[-40:])
@pytest.mark.parametrize(
    ("group", "choice", "target"),
    [
        ("trial", "black_scholes", "BlackScholesTrial"),
        ("trial", "volatility", "VolatilityTrial"),
        ("network", "dgm", "Dgm"),
        ("sampler", "box", "BoxSampler"),
        ("optimizer", "adam", "AdamMinimiser"),
    ],
)
def test_a_typed_choice_stands(start, group, choice, target):
    config = compose(with_fit([*start, f"{group}={choice}"]))
    assert config[group]["_target_"].endswith(f".{target}")


@pytest.mark.parametrize("start", STARTS, ids=lambda start: " ".join(start)[-40:])
def test_a_typed_key_stands(start):
    config = compose(with_fit([*start, "time_grid.steps=7", "network.width=9"]))
    assert (config["time_grid"]["steps"], config["network"]["width"]) == (7, 9)
