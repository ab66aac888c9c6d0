"""The defaults on generated problems with closed-form answers."""

import numpy as np
import pytest
from families import ALL, CHANCE
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import binom

import optimod as om

SCALES = st.integers(-9, 9).map(lambda power: 10.0**power)


def value(result):
    assert result.status == "solved"
    return result.regret.maximum if result.regret else result.objective


@pytest.mark.parametrize("family", ALL)
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6), unit=SCALES, money=SCALES, order=st.integers(0, 99), spare=st.integers(0, 4))
def test_answers_do_not_depend_on_units_order_or_unused_variables(family, seed, unit, money, order, spare):
    plain, disguised = family(seed), family(seed, unit, money)
    found = value(om.solve(disguised.problem(order, spare), seed=seed))
    assert found == approx(disguised.objective, rel=0.01, abs=0)
    assert found / money == approx(value(om.solve(plain.problem(), seed=seed)), rel=5e-3)


def test_two_hundred_problems_are_safe_and_their_intervals_cover():
    misses, covered = [], []
    for seed in range(200):
        case = CHANCE[seed % 4](seed)
        result = om.solve(case.problem(), seed=seed)
        if result.status == "solved":
            real, (low, high) = case.failure(result.design), result.constraints["holds"].interval
            misses.append(real / case.target)
            covered.append(low <= 1 - real <= high)
    assert len(misses) >= 198
    assert np.mean(np.array(misses) > 1.1) <= 0.01
    assert sum(covered) >= binom.ppf(0.01, len(covered), 0.95)
