"""An optimal vertex, accurate to rounding, from which every other point is an offset."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from levelgeom.budget import Budget
from levelgeom.errors import NumericalError
from levelgeom.instance import Instance
from levelgeom.measures.anchoring import anchored, data_terms
from levelgeom.measures.linear.basis_solver import BasisSolver, Solved
from levelgeom.measures.linear.highs import WarmProgram
from levelgeom.measures.ties import DATA_ROUNDING, EXACT_TIE, TIE, Ties, largest_tie, look_exact
from levelgeom.reductions.equilibration import Equilibrated, equilibrate
from rpdhg.arrays import Mask, Sparse, Vector

_ROUNDS = 8
_PROBES = 4
_PLACE = "the optimal vertex"
_DOING = "refining the optimal vertex"
# HiGHS takes 1e20 for infinity, and loses digits well before.
_LARGEST_COST = 1e9


@dataclass(frozen=True, eq=False)
class Optimum:
    """Complementary optimal x and s, with exact zeros, for the independent rows `A`.

    The gap of (x + Δx, s + Δs) is sᵀΔx + xᵀΔs, a sum of nonnegative terms. `units` is the same
    program in units that suit HiGHS, and `basic` and `basic_rows` are an optimal basis of it.
    A relative change of ε in the data moves each positive entry of `point` by ε times its `terms`.
    No coordinate of a vertex is taken for zero if it is above its entry of `largest_ties`.
    """

    A: Sparse
    x: Vector
    y: Vector
    s: Vector
    units: Equilibrated
    basic: Mask
    basic_rows: Mask
    terms: Vector
    ties: Ties
    largest_ties: Vector

    @property
    def point(self) -> Vector:
        return np.concatenate([self.x, self.s])

    @property
    def gap_unit(self) -> float:
        """The gap that counts as 1 in `units`."""
        return float(self.units.primal_unit[0] * self.units.slack_unit[0])

    @cached_property
    def error(self) -> float:
        """The largest share of an entry that the rounding of the data can account for."""
        positive = self.point > 0
        return DATA_ROUNDING * float((self.terms[positive] / self.point[positive]).max(initial=0))

    @property
    def sum_error(self) -> float:
        """The same for the sum of the entries."""
        return DATA_ROUNDING * float(self.terms.sum() / (self.point.sum() or 1.0))

    def level_error(self, centre: Vector) -> float:
        """The share of a level set's measures that the rounding of the data can account for.

        A move toward the optimum, or toward this strictly feasible `centre`, makes up for it.
        """
        share = min(2 * self.error, 4 * DATA_ROUNDING * float((self.terms / centre).max()))
        return share / (1 - share) if share < 1 else math.inf


class BasicSolutions:
    """The pair that belongs to any basis of an instance. No optimisation solver is used."""

    def __init__(self, instance: Instance) -> None:
        rows = instance.independent_rows
        self._A = sp.csr_array(instance.program.A[rows])
        self.units = lp = equilibrate(self._A, instance.program.b[rows], instance.sparse_cost)
        anchor, b = anchored(instance)
        self._anchor = anchor / lp.primal_unit
        row_factors = lp.dual_unit / (lp.primal_unit[0] * lp.slack_unit[0])
        b_terms, c_terms = data_terms(instance)
        self._b, self._b_terms = b[rows] * row_factors, b_terms[rows] * row_factors
        self._c_terms = c_terms / lp.slack_unit

    def at(self, basic: Mask, basic_rows: Mask) -> tuple[Optimum, Vector]:
        """The pair, whatever its signs, and b − Ax in `units`."""
        lp, ties, n = self.units, Ties(), basic.size
        solver = BasisSolver(lp.A, basic, np.flatnonzero(basic_rows), _PROBES)
        primal = solver.points(self._b[:, None], self._anchor[:, None], self._b_terms[:, None])
        dual, y = solver.slacks(lp.c[:, None], self._c_terms[:, None])
        data = np.append(self._b_terms, self._anchor), self._c_terms
        most = _largest_tie(primal, data[0], lp.A), _largest_tie(dual, data[1], lp.A)
        x = ties.zeroed(*primal, _PLACE, most[0])[:, 0]
        s = ties.zeroed(*dual, _PLACE, most[1])[:, 0]
        largest = np.append(most[0] * lp.primal_unit, most[1] * lp.slack_unit)
        residual = np.zeros(basic_rows.size)
        residual[basic_rows] = x[n:]
        x, s, y = x[:n] * lp.primal_unit, s * lp.slack_unit, y[:, 0] * lp.dual_unit
        terms = np.append(primal.terms[:n, 0] * lp.primal_unit, dual.terms[:, 0] * lp.slack_unit)
        terms *= np.append(x, s) != 0
        return Optimum(self._A, x, y, s, lp, basic, basic_rows, terms, ties, largest), residual


def _largest_tie(solved: Solved, data: Vector, A: Sparse) -> float:
    """With exact data it is below every value that rounding cannot account for."""
    sizes, terms = np.abs(solved.values), solved.terms
    is_real = look_exact(data, A.data) & (sizes > EXACT_TIE * terms) & (sizes <= TIE * terms)
    return min(largest_tie(data), float(sizes[is_real].min(initial=math.inf)) / 2)


def is_optimal(found: Optimum, residual: Vector) -> bool:
    return bool(found.point.min() >= 0 and not residual.any())


def refined_optimum(instance: Instance, budget: Budget) -> Optimum:
    """Iterative refinement: HiGHS solves for the magnified error until a basis is optimal."""
    solutions = BasicSolutions(instance)
    lp, (m, n) = solutions.units, solutions.units.A.shape
    # Without degeneracy, the zeros of the instance's optimum tell the basis.
    for guess in (instance.optimum.x > 0, instance.optimum.s == 0):
        if guess.sum() == m:
            with suppress(NumericalError):
                found, residual = solutions.at(guess, np.zeros(m, dtype=bool))
                if is_optimal(found, residual):
                    return found
    program = WarmProgram(lp.A, lp.b, lp.b, np.zeros(n), np.full(n, np.inf))
    if m:
        _start_from(instance, lp, program)
    cost = lp.c
    for _ in range(_ROUNDS):
        # Rounding in b can make the program look infeasible. Its last basis is still a start.
        if m and program.minimise(cost, budget) is None:
            budget.check(_DOING)
        basic, basic_rows = program.basis() if m else (np.zeros(n, bool), np.zeros(0, bool))
        if basic.size != n or basic.sum() + basic_rows.sum() != m:
            break
        found, residual = solutions.at(basic, basic_rows)
        if is_optimal(found, residual):
            return found
        x, s = found.x / lp.primal_unit, found.s / lp.slack_unit
        zoom = _magnification(max(-x.min(), abs(residual).max(initial=0)))
        program.set_bounds(-zoom * x, np.full(n, np.inf))
        program.set_row_bounds(zoom * residual, zoom * residual)
        cost = np.minimum(_magnification(-s.min()) * s, _LARGEST_COST)
    raise NumericalError("no basis is optimal to the accuracy of the data")


def _magnification(error: float) -> float:
    return max(1.0, 1e-4 / error) if error > 0 else 1.0


def _start_from(instance: Instance, lp: Equilibrated, program: WarmProgram) -> None:
    """Give HiGHS a basis of the instance's approximate optimum, by crossover if that works."""
    x, s = instance.optimum.x / lp.primal_unit, instance.optimum.s / lp.slack_unit
    used = x > np.maximum(s, 1e-9)
    y = instance.row_space.multipliers(instance.sparse_cost - instance.optimum.s)
    y = y[instance.independent_rows] / lp.dual_unit
    if not program.cross_over(np.where(used, x, 0), y, np.where(used | (s < 1e-9), 0, s), lp.c):
        program.suggest_basis(used, np.zeros(len(y), dtype=bool))
