"""A fit's pricer repeats what the fit knew of its own limits."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import tdgf_app
from tdgf_app.cli.main import main
from tests.support import CRUDE

BEYOND, POOR = "far beyond the fit's last quoted one", "fits its quotes poorly"


def level_quotes(volatility, days):
    maturity, score = (x.ravel() for x in np.meshgrid(np.array(days) / 365, np.linspace(-1, 1, 7)))
    strike = 100 * np.exp(score * volatility * maturity**0.5)
    return pd.DataFrame({"spot": 100, "strike": strike, "maturity": maturity, "iv": volatility})


def fitted(folder, volatility, days):
    level_quotes(volatility, days).to_csv(folder / "quotes.csv", index=False)
    keys = (f"quotes={folder / 'quotes.csv'}", "model=rough_heston", f"out={folder / 'fit.json'}")
    with warnings.catch_warnings(action="ignore"):
        assert main(["calibrate", *keys]) == 0
    return folder / "fit.pt"


@pytest.fixture(scope="module")
def two_weeks(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("two_weeks"), 0.3, [7, 14])


@pytest.mark.xdist_group("two_weeks")
class TestAFitOfTwoWeeks:
    def test_it_is_trusted_only_near_its_quotes(self, two_weeks):
        pricer = tdgf_app.load(two_weeks).with_parameters(rho=-0.1)
        assert pricer.implied_volatility(100, 100, 20 / 365) == pytest.approx(0.3, abs=0.005)
        for ask in (pricer.price, pricer.greeks, pricer.implied_volatility):
            with pytest.warns(tdgf_app.TdgfWarning, match=f"not trust 1 of 2 results.*{BEYOND}"):
                ask(100, 100, [0.02, 1])

    def test_a_book_says_so_row_by_row(self, two_weeks, price):
        code, (near, far), _ = price(
            "spot,strike,maturity\n100,100,0.03\n100,100,1\n", run=two_weeks
        )
        assert (code, near["status"]) == (0, "ok")
        assert far["status"].startswith("line 3: do not trust")
        assert BEYOND in far["status"]

    def test_a_run_on_it_knows_too(self, two_weeks):
        overrides = [f"fit={two_weeks.with_suffix('.json')}", *CRUDE, "reference.enabled=false"]
        with pytest.warns(tdgf_app.TdgfWarning, match=BEYOND):
            tdgf_app.train(maturity=1, overrides=overrides).price(100, 100, 1)


@pytest.mark.parametrize("volatility", [1.5, 0.02])
def test_a_fit_that_misses_the_level_says_so_with_every_price(tmp_path, volatility):
    """The family reaches from 3.2% to 122%. It misses 2% by under 100 basis points."""
    path = fitted(tmp_path, volatility, [91, 365])
    assert any(POOR in x for x in json.loads(path.with_suffix(".json").read_text())["warnings"])
    with pytest.warns(tdgf_app.TdgfWarning, match=f"do not trust 1 of 1 results.*{POOR}"):
        found = tdgf_app.load(path).implied_volatility(100, 100, 0.5)
    assert abs(found / volatility - 1) > 0.1
