import pytest

import tdgf_app
from tests.support import HESTON_KEYS, UNCHECKED, overrides_of, published_errors, published_sets


def trained_for(trained, rows):
    maturity = f"option.maturity={rows['maturity'].max()}"
    return tdgf_app.load(trained(*overrides_of(rows.iloc[0]), maturity, *UNCHECKED))


@pytest.mark.parametrize("rows", published_sets("rough_heston"))
def test_rough_heston(trained, rows):
    model = tdgf_app.RoughHeston(**rows.iloc[0][[*HESTON_KEYS, "hurst"]])
    assert published_errors(tdgf_app.ReferencePricer(model), rows).max() < 1e-6
    assert published_errors(trained_for(trained, rows), rows).max() < 5e-5


@pytest.mark.parametrize("rows", published_sets("heston"))
def test_heston(trained, rows):
    errors = published_errors(trained_for(trained, rows), rows)
    assert errors.max() < 3e-4
    assert (errors[rows["maturity"] <= 1] < 2e-5).all()


def test_the_precise_recipes_wide_wings_do_not_spoil_ten_years(trained):
    rows = published_sets("heston")[0]
    brief = ("sampler.points=5040", "optimizer.stages=3", "optimizer.first_step_stages=12")
    brief += ("time_grid.steps=32", *UNCHECKED)
    run = trained("experiment=precise", *overrides_of(rows.iloc[0]), "option.maturity=10", *brief)
    assert published_errors(tdgf_app.load(run), rows).max() < 1e-4
