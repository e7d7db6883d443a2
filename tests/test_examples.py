import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from levelgeom import examples
from support.model_checks import optimum, solution, stated_solution


def test_p_nu_has_the_papers_optimum():
    values = stated_solution(examples.p_nu(0.1))
    assert values == pytest.approx({"x1": 0, "x2": 1, "x3": 0}, abs=1e-6)


def test_the_production_plan_meets_the_whole_demand():
    plan = stated_solution(examples.EXAMPLES[examples.DEFAULT_EXAMPLE]())
    for product, demand in (("chairs", 8.7), ("tables", 4.5)):
        supplies = [v for name, v in plan.items() if product in name and "stock" not in name]
        assert sum(supplies) == pytest.approx(demand)


def test_the_dispatch_is_held_by_its_water_and_its_emissions():
    model = examples.dispatch()
    used = dict(zip(model.row_names, model.program.A @ solution(model)[1], strict=True))
    assert (used["water"], used["emissions"]) == pytest.approx((9.5e6, 21_500), rel=1e-5)


def test_the_portfolio_spends_its_budget_and_its_risk():
    model = examples.portfolio()
    weights = np.array(list(stated_solution(model).values()))
    assert weights.sum() == pytest.approx(1)
    assert np.linalg.norm(model.program.A[2:] @ weights) == pytest.approx(1.1)


def test_max_cut_is_within_the_goemans_williamson_ratio():
    edges = {(0, 1): 1, (1, 2): 1.5, (2, 3): 1, (3, 4): 2, (4, 0): 1, (0, 2): 0.5}
    best = max(
        sum(weight for (i, j), weight in edges.items() if side[i] != side[j])
        for side in itertools.product((0, 1), repeat=5)
    )
    assert best < optimum(examples.max_cut()) < best / 0.878


def test_the_die_of_greatest_entropy_is_geometric():
    faces = np.arange(1, 7)
    ratio = scipy.optimize.brentq(lambda r: np.average(faces, weights=r**faces) - 4.5, 1, 3)
    assert optimum(examples.entropy()) == pytest.approx(scipy.stats.entropy(ratio**faces))
