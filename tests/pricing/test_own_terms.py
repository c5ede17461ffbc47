"""A contract's own terms are priced or refused, and never taken for the plain option's."""

from dataclasses import dataclass

import pytest

import tdgf_app
from tdgf_app.contracts import AmericanPut, DownBarrier, European, Option
from tdgf_app.engines.reference import reference_engine
from tests.support import TINY, sample_prices, train


class Capped:
    def payoff(self, log_moneyness):
        return log_moneyness.expm1().clamp(0, 0.05)


@dataclass(frozen=True, kw_only=True)
class CappedCall(Capped, Option):
    kinds = ("call",)


@dataclass(frozen=True, kw_only=True)
class CappedAmerican(Capped, AmericanPut):
    pass


@dataclass(frozen=True, kw_only=True)
class CappedBarrier(Capped, DownBarrier):
    pass


@dataclass(frozen=True, kw_only=True)
class Exercisable(European):
    def exercise_value(self, rate, dividend_yield, tau, y):
        return 0.1 + 0 * y


@dataclass(frozen=True, kw_only=True)
class Cancellable(AmericanPut):
    def exercise_value(self, rate, dividend_yield, tau, y):
        return super().exercise_value(rate, dividend_yield, tau, y) + 0.05


@dataclass(frozen=True, kw_only=True)
class LockedInTheLastWeek(AmericanPut):
    def exercise_value(self, rate, dividend_yield, tau, y):
        return super().exercise_value(rate, dividend_yield, tau, y) - 1.0 * (tau < 0.02)


@dataclass(frozen=True, kw_only=True)
class PlainInOtherWords(European):
    def payoff(self, log_moneyness):
        return (log_moneyness.exp() - 1).relu()


@pytest.mark.parametrize(
    ("group", "contract", "term"),
    [
        ("european", CappedCall, "payoff"),
        ("american_put", CappedAmerican, "payoff"),
        ("down_barrier", CappedBarrier, "payoff"),
        ("european", Exercisable, "exercise_value"),
        ("american_put", Cancellable, "exercise_value"),
        ("american_put", LockedInTheLastWeek, "exercise_value"),
    ],
)
def test_training_and_the_references_refuse_them(tmp_path, capsys, group, contract, term):
    target = f"option._target_={__name__}.{contract.__name__}"
    assert train(tmp_path / "run", f"option={group}", target) == 2
    assert f"{contract.__name__} has its own {term}" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
    with pytest.raises(tdgf_app.InputError, match=f"its own {term}"):
        reference_engine(tdgf_app.BlackScholes(), contract(), 1e-7)


def test_the_plain_payoff_in_other_words_is_priced(trained):
    own = trained(f"option._target_={__name__}.PlainInOtherWords", *TINY)
    assert sample_prices(own) == pytest.approx(sample_prices(trained(*TINY)), abs=1e-12)
