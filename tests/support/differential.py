"""One generated model through `measure`, without enumeration, and what it got wrong."""

import math
import warnings
from dataclasses import dataclass
from unittest import mock

import numpy as np

import levelgeom
from support.exact_measures import ExactMeasures

_OBJECTIVE_TOLERANCE = 1e-6
# The truth's own square roots and sums are rounded.
_TRUTH_ERROR = 1e-13


@dataclass(frozen=True)
class Verdict:
    """`wrong` maps "status", "optimum" and "bracket" to what was wrong of each."""

    name: str
    status: str
    wrong: dict[str, str]
    widths: tuple[float, ...] = ()
    remarks: tuple[str, ...] = ()


def judge_lp(case, seconds=2.0, enumerate_vertices=False):
    truth, deltas, values = case.truth, [1.0], {}
    statuses = {truth.status}
    if truth.status == "ok":
        exact = ExactMeasures(truth.optimal)
        statuses = {"ok" if exact.columns else "no_interior"}
        if exact.columns:
            deltas = _deltas(exact, np.random.default_rng(case.seed))
            values = _exact_values(exact, deltas)
    found = _measured(case.model, deltas, seconds, enumerate_vertices)
    return _verdict(found, statuses, truth.objective, values)


def _deltas(exact, rng):
    """Around δ̄, where the level set changes shape, unless only a wide bound makes a vertex."""
    middle = exact.delta_bar if exact.delta_bar < 1e5 else 1.0
    return [float(f"{middle * 10 ** rng.uniform(-2, 3):.2g}")]


def _exact_values(exact, deltas):
    values = {name: getattr(exact, name) for name in ("delta_bar", "min_norm", "max_norm")}
    for delta in deltas:
        values["radius", delta] = exact.radius(delta)
        values["diameter", delta], values["hausdorff", delta] = exact.diameter_and_hausdorff(delta)
    return values


def _measured(model, deltas, seconds, enumerate_vertices=False):
    from levelgeom.measures.sweep import measure as sweep

    enumeration = sweep.measure_exactly if enumerate_vertices else lambda *_: None
    with mock.patch.object(sweep, "measure_exactly", enumeration), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return levelgeom.measure(model, deltas, precision=1e-2, threads=1, time_limit=seconds)


def _verdict(found, statuses, objective, values, objective_tolerance=_OBJECTIVE_TOLERANCE):
    wrong = {}
    if found.status not in (*statuses, "numerical_failure", "limit"):
        wrong["status"] = f"{found.status}, not {' or '.join(sorted(statuses))}"
    elif found.objective is not None and not (
        objective is not None
        and abs(found.objective - objective) <= objective_tolerance * (1 + abs(objective))
    ):
        wrong["optimum"] = f"{found.objective!r}, not {objective and float(objective)!r}"
    brackets = {key: getattr(found, key) for key in values if isinstance(key, str)}
    for level in found.levels:
        names = "radius", "diameter", "hausdorff"
        brackets |= {(name, level.delta): getattr(level, name) for name in names}
    brackets = {key: bracket for key, bracket in brackets.items() if bracket and key in values}
    missed = [
        f"{key} = {values[key]:.12g} is outside [{bracket.lower:.12g}, {bracket.upper:.12g}]"
        for key, bracket in brackets.items()
        if not _holds(bracket, values[key])
    ]
    missed += [notice for notice in found.notices if "proofs disagree" in notice]
    if missed:
        wrong["bracket"] = "; ".join(missed)
    widths = tuple(bracket.ratio for bracket in brackets.values())
    return Verdict(found.name, found.status, wrong, widths, (found.cause or "", *found.notices))


def _holds(bracket, value):
    if math.isinf(value):
        return math.isinf(bracket.upper)
    return bracket.lower * (1 - _TRUTH_ERROR) <= value <= bracket.upper * (1 + _TRUTH_ERROR)
