"""The rational arithmetic that other tests take for the truth, against closed forms and a peer."""

import math
from fractions import Fraction

import numpy as np
import pytest

from levelgeom import measure
from support.exact_lp import solve_exactly
from support.exact_measures import ExactMeasures, least_square_in_hull
from support.model_checks import optimum
from support.random_lps import KINDS, linear_model, random_general_lp, random_lp


@pytest.mark.parametrize("seed", range(10))
def test_optimum_agrees_with_clarabel(seed):
    model = random_general_lp(seed)
    assert float(solve_exactly(model).objective) == pytest.approx(optimum(model), abs=1e-6)


def test_statuses_are_exact():
    def status(A, c, b, **bounds):
        return solve_exactly(linear_model(A, c, b, **bounds)).status

    assert status([[1, 1]], [1, 1], -1e-300) == "infeasible"
    assert status([[1, -1]], [1, -1 - 2**-52], 0) == "unbounded"
    assert status([[1, 0]], [0, 1], 1, lower=-np.inf) == "unbounded"
    assert status([[1, 0]], [0, -1], -1) == "infeasible"


def test_decimals_keep_their_ties():
    model = linear_model([[1, 1]], [1, 0], 0.3, lower=[0.1, 0.2])
    assert solve_exactly(model).status == "infeasible"
    assert solve_exactly(model, decimal=True).objective == Fraction(1, 10)


def test_nearest_point_of_a_hull():
    points = [tuple(map(Fraction, p)) for p in [(0, 2), (3, 0), (-2, 1)]]
    assert least_square_in_hull(points) == Fraction(9, 26)


@pytest.mark.parametrize("kind", KINDS)
def test_measures_agree_with_enumeration_in_floating_point(kind):
    model = random_lp(kind, 0)
    exact, found = ExactMeasures(solve_exactly(model).optimal), measure(model, [0.01, 5.0])
    assert exact.columns == found.instance.columns
    pairs = [(getattr(exact, k), getattr(found, k)) for k in ("delta_bar", "min_norm", "max_norm")]
    for level in found.levels:
        values = exact.radius(level.delta), *exact.diameter_and_hausdorff(level.delta)
        pairs += zip(values, (level.radius, level.diameter, level.hausdorff), strict=True)
    assert all(math.isclose(value, bracket.lower, rel_tol=1e-7) for value, bracket in pairs)
