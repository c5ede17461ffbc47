import pytest

import tdgf_app
from tests.surfaces import INDEX, quotes_of


@pytest.fixture(scope="session")
def index():
    return tdgf_app.calibrate("local_volatility", quotes_of(INDEX), quoted="price")


@pytest.fixture(scope="session")
def flat():
    model = tdgf_app.BlackScholes(volatility=0.25, rate=0.04, dividend_yield=0.01)
    return tdgf_app.ReferencePricer(model)
