"""Vega and theta on a forward variance curve, against prices on curves that were moved by hand."""

import dataclasses

import numpy as np
import pytest
import QuantLib as ql

import tdgf_app
from tdgf_app import ReferencePricer
from tdgf_app.calibration.shipped import shipped_family

STRIKES = np.array([92.0, 100.0, 104.0])
WEEK = 7 / 365
EVENT = ((WEEK, 0.09), (0.1, 0.02), (0.5, 0.04), (1.0, 0.05))
# They differ in the first week alone, so a parallel move changes their prices alike.
CURVES = [((WEEK, first), (1.0, 0.04)) for first in (0.16, 0.04, 0.01)]
LIFT = tdgf_app.RoughHeston(hurst=0.2, vol_of_vol=0.3, rho=-0.6, forward_variance=EVENT)


def raised(curve, shift):
    return [[time, (variance**0.5 + shift) ** 2] for time, variance in curve]


def aged(curve, years):
    return [[time - years, variance] for time, variance in curve]


def differences(price, curve, maturity):
    """`price` takes a curve and a maturity."""
    up, down = (price(raised(curve, x), maturity) for x in (1e-3, -1e-3))
    later, earlier = (price(aged(curve, x), maturity - x) for x in (1e-5, -1e-5))
    return {"vega": (up - down) / 2e-3, "theta": (later - earlier) / 2e-5}


def fourier_price(curve, maturity):
    model = dataclasses.replace(LIFT, forward_variance=curve)
    return ReferencePricer(model).price(100, STRIKES, maturity, "put", rate=0.03)


@pytest.mark.parametrize("curve", CURVES)
def test_without_vol_of_vol_they_are_blacks(curve):
    def black(curve, maturity):
        (end, first), (_, second) = curve
        deviation = (first * end + second * (maturity - end)) ** 0.5
        return np.array([ql.blackFormula(ql.Option.Put, x, 100, deviation) for x in STRIKES])

    model = tdgf_app.LiftedHeston(vol_of_vol=0, forward_variance=curve)
    found = ReferencePricer(model).greeks(100, STRIKES, 0.6, "put")
    for name, exact in differences(black, curve, 0.6).items():
        assert found[name] == pytest.approx(exact, rel=1e-4), name


@pytest.mark.parametrize("maturity", [0.05, 0.1, 0.7])
def test_a_family_and_the_reference_give_those_of_fourier_prices(maturity):
    keys = ("hurst", "vol_of_vol", "rho", "mean_reversion", "forward_variance")
    member = shipped_family("rough_heston").with_parameters(**{x: getattr(LIFT, x) for x in keys})
    exact = differences(fourier_price, EVENT, maturity)
    for pricer, share in ((ReferencePricer(LIFT), 1e-3), (member, 0.02)):
        found = pricer.greeks(100, STRIKES, maturity, "put", rate=0.03)
        for name, values in exact.items():
            assert found[name] == pytest.approx(values, abs=share * abs(values).max()), name


@pytest.mark.parametrize("maturity", [WEEK, 0.4])
def test_a_rough_bergomi_members_are_the_slopes_of_its_prices(maturity):
    def price(curve, maturity):
        return family.with_parameters(forward_variance=curve).price(100, STRIKES, maturity)

    family = shipped_family("rough_bergomi")
    found = family.with_parameters(forward_variance=EVENT).greeks(100, STRIKES, maturity)
    for name, values in differences(price, EVENT, maturity).items():
        assert found[name] == pytest.approx(values, rel=1e-3), name


@pytest.mark.parametrize("model", ["rough_bergomi", "rough_heston"])
def test_theta_does_not_jump_at_an_expiry(model):
    member, half_a_minute = shipped_family(model).with_parameters(forward_variance=EVENT), 1e-6
    before, after = member.greeks(100, 100, [WEEK, WEEK + half_a_minute], "put")["theta"]
    assert after == pytest.approx(before, rel=5e-3)
