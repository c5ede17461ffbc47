"""What the built-in contracts pay, on paths that are given."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tdgf_app import (
    Asian,
    Autocallable,
    Bermudan,
    Cliquet,
    DiscreteBarrier,
    ForwardStart,
    InputError,
    VarianceSwap,
)

TIMES = [0.25, 0.5, 0.75]
NOTE = {"initial": 200, "coupon": 0.02, "coupon_level": 0.8, "knock_in_level": 0.6}
some_spots = arrays(float, (3, 5), elements=st.floats(50, 150))


def note(**terms):
    return Autocallable(**{"times": TIMES, "watch": "expiry", **NOTE, **terms})


@pytest.mark.parametrize(
    ("contract", "spots", "paid"),
    [
        (Asian(strike=100, times=TIMES), [90, 110, 130], [0, 0, 10]),
        (Asian(strike=5, times=TIMES, kind="put", average="geometric"), [1, 2, 4], [0, 0, 3]),
        (DiscreteBarrier(strike=90, times=TIMES, upper=120, rebate=2), [100, 120, 130], [0, 2, 0]),
        (DiscreteBarrier(strike=90, times=TIMES, upper=120, rebate=2), [100, 119, 95], [0, 0, 5]),
        (DiscreteBarrier(strike=9, times=TIMES, lower=5, knock="in", rebate=2), [6] * 3, [0, 0, 2]),
        (DiscreteBarrier(kind="one_touch", times=TIMES, lower=5, upper=9), [6, 5, 7], [0, 0, 1]),
        (Cliquet(times=TIMES, local_cap=0.1, local_floor=-0.2), [1, 2, 1, 1.05], [0, 0, 0, -5]),
        (Cliquet(times=TIMES, global_cap=0.3, notional=10), [1, 2, 2, 2], [0, 0, 0, 3]),
        (ForwardStart(start=0.5, maturity=1, moneyness=1.1, kind="put"), [100, 104], [0, 6]),
        (VarianceSwap(strike=0.1, times=TIMES[:2]), [1, math.exp(0.1), 1], [0, 0, 0.03]),
        (note(), [170, 200, 100], [2, 102, 0]),
        (note(), [150, 150, 170], [0, 0, 106]),
        (note(memory=False), [150, 150, 170], [0, 0, 102]),
        (note(), [100, 170, 110], [0, 4, 55]),
        (note(), [100, 100, 130], [0, 0, 100]),
        (note(call_level=[math.inf, 1, 0.9]), [300, 190, 190], [2, 2, 102]),
        (note(fixings=[170, 150]), [170, 150, 210, 50, 50], [2, 0, 104, 0, 0]),
    ],
)
def test_one_path(contract, spots, paid):
    assert contract.cash_flows(np.array(spots, float)[:, None])[:, 0] == pytest.approx(paid)


def test_a_knock_in_between_the_times():
    daily = note(watch="daily")
    spots = np.full((len(daily.dates), 2), 150.0)
    spots[17, 0] = 119
    assert (len(spots), daily.dates[62::63]) == (189, TIMES)
    assert daily.cash_flows(spots)[-1] == pytest.approx([75, 100])
    assert daily.statistics(spots)["loss"].tolist() == [True, False]
    assert note(watch="daily", knocked_in=True).cash_flows(spots)[-1] == pytest.approx([75, 75])


@given(some_spots, st.floats(60, 99), st.floats(101, 140), st.sampled_from(["call", "put"]))
def test_in_and_out_make_the_plain_option(spots, lower, upper, kind):
    terms = {"strike": 100, "times": TIMES, "kind": kind}
    both = sum(
        DiscreteBarrier(**terms, lower=lower, upper=upper, knock=knock).cash_flows(spots)
        for knock in ("in", "out")
    )
    assert both[-1] == pytest.approx(Bermudan(**terms).cash_flows(spots)[-1])


@given(some_spots, st.booleans())
def test_a_note_ends_once_and_then_pays_nothing(spots, memory):
    contract = note(initial=100, memory=memory)
    ends, paid = contract.statistics(spots)["ending"], contract.cash_flows(spots)
    assert (ends.sum(0) == 1).all()
    assert (paid[ends] >= 50).all()
    assert not paid[ends.cumsum(0) > ends].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Asian(strike=1, times=[0.5, 0.25]), "times must increase, but 0.25 comes after"),
        (lambda: Asian(strike=1, times=[-0.1, 1]), "past dates are fixings"),
        (lambda: Asian(strike=1, times=[]), "at least one date"),
        (lambda: Asian(strike=1, times=np.linspace(0, 1, 6000)), "may have 5100 entries"),
        (lambda: Asian(strike=1, times=[1], fixings=[0]), r"fixings\[0\] must be"),
        (lambda: note(coupon_level=80), "Was per cent meant"),
        (lambda: note(call_level=[1, 1]), "or 3 of them"),
        (lambda: Bermudan(strike=1, times=[1], fixings=[1]), "takes no fixings"),
        (lambda: DiscreteBarrier(strike=1, times=[1]), "needs lower, upper or both"),
        (lambda: DiscreteBarrier(strike=1, times=[1], lower=2, upper=1), "must lie under"),
        (lambda: Cliquet(times=[0, 1]), "its times must come later"),
        (lambda: Cliquet(times=[1], local_floor=0.1, local_cap=0), "lies above local_cap"),
        (lambda: ForwardStart(maturity=1), "either its start, or one fixing"),
        (lambda: VarianceSwap(strike=0.2, times=[1, 2], fixings=[1]), "give returns_a_year"),
        (lambda: note(fixings=[170, 200]), "was called at one of its fixings"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
