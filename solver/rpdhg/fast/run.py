"""The fast method's outer loop, written once for every engine.

An engine takes blocks of steps and restarts by itself. When it halts, and at fixed counts of steps,
the host reviews the point for a status that it can prove.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from rpdhg.arrays import Vector
from rpdhg.fast import rules
from rpdhg.fast.conflicts import Conflicts
from rpdhg.fast.engine import Engine, Pair
from rpdhg.fast.optimality import flaw, objective_tolerance
from rpdhg.fast.ray_programs import least_violation, steepest_descent
from rpdhg.fast.rays import Rays, hints_at_descent, hints_at_farkas
from rpdhg.fast.result import Checkpoint, FastResult, Limit, Solution, Status
from rpdhg.fast.sets import dot
from rpdhg.fast.walk import Allowance, Walk
from rpdhg.program import GeneralProgram

# The first review waits for this much work, in matrix entries, so that it is a small part of it.
FIRST_REVIEW_WORK = 2e6
REVIEW_GROWTH = 1.5
# The weight runs off, up or down, when y or x grows without end. This much of it, in logarithm,
# starts a search for a ray.
SUSPECT_DRIFT = 15.0
# A search that has solved its program this well and found no ray is given up.
SEARCH_TARGET = 1e-14
# While the KKT error is met and the point is no optimum, it is checked at this growth of the count.
CHECK_GROWTH = 1.05
# With no limit to end it, a run that came close to a status but cannot prove it is given up at this
# multiple of that count, or at these steps.
PATIENCE, LEAST_PATIENCE = 100, 1_000_000
# Moving a ray into its cones may take as many steps as the main walk has had, or these.
LEAST_DEEPENING = 2000
# The dense search for a conflict may take as much work as the steps did, within these limits.
LEAST_DENSE_WORK, MOST_DENSE_WORK = 1e6, 1e9


class Run:
    """One program, with `new_engine` for it and for the programs that search for its rays."""

    def __init__(
        self,
        program: GeneralProgram,
        new_engine: Callable[[GeneralProgram], Engine],
        eps: float,
        allowance: Allowance,
        progress: Callable[[Checkpoint], None] | None = None,
    ) -> None:
        self.program, self.new_engine, self.eps = program, new_engine, eps
        self.allowance, self.progress = allowance, progress
        self._engines = ExitStack()
        self._searches: dict[Status, Walk] = {}
        self._next_repair: dict[Status, float] = {}

    def finish(self) -> FastResult:
        """Iterate until a status is proved or a limit is reached. `seconds` is left at 0."""
        with self._engines:
            self.walk = self._start(self.program, self.eps, self.progress)
            result = self._iterate()
        if result.status != "unbounded":
            return result
        # A ray of descent proves unboundedness only if there is a feasible point.
        aimless = replace(self.program, c=np.zeros_like(self.program.c), constant=0.0)
        second = Run(aimless, self.new_engine, self.eps, self.allowance).finish()
        if second.status == "optimal":
            return self._result("unbounded", ray=result.ray)
        if second.status == "infeasible":
            return self._result("infeasible", ray=second.ray)
        cause = "there is no optimum: the program is infeasible or unbounded"
        return self._result(second.status, limit=second.limit, cause=cause)

    def _iterate(self) -> FastResult:
        walk, before = self.walk, None
        review = max(128, int(FIRST_REVIEW_WORK / (1000 + 2 * self.program.A.nnz)))
        check = give_up = math.inf
        while True:
            walk.advance_to(int(min(review, check)))
            if walk.overflowed:
                return self._result("numerical_failure", cause="the iterates overflowed")
            point, limit = walk.engine.point(), self.allowance.reached()
            if walk.error <= self.eps or limit:
                if isinstance(verdict := self._judge(walk.checks.solution(point)), FastResult):
                    return verdict
                walk.state[rules.TARGET] = min(walk.state[rules.TARGET], walk.error / 2) or -1.0
            came_close = walk.state[rules.BEST_ERROR] <= self.eps or self._next_repair
            if came_close and self.allowance.is_endless:
                give_up = min(give_up, max(PATIENCE * walk.iterations, LEAST_PATIENCE))
            if limit or walk.iterations >= give_up:
                return self._unfinished(limit)
            if walk.state[rules.BEST_ERROR] <= self.eps:
                check = CHECK_GROWTH * walk.iterations + 1
            if walk.iterations >= review:
                if walk.error <= self.eps and isinstance(
                    found := self._conflict(point), FastResult
                ):
                    return found
                # In place, to spare memory: `before` is not needed again.
                travel = Pair(*map(np.subtract, point, before, before)) if before else point
                if result := self._look_for_rays(travel):
                    return result
                before, review = point, int(REVIEW_GROWTH * walk.iterations)
                del travel

    def _judge(self, solution: Solution) -> FastResult | str:
        """The status that a point shows, or else what is wrong with it."""
        if not solution.error <= self.eps:
            return f"the KKT error is {solution.error:.2g}"
        point = Pair(solution.x, solution.y)
        if found := flaw(self.walk.checks, solution, self.eps) or self._conflict(point):
            return found
        fall = conflicts.far_descent(point) if (conflicts := self._conflicts()) else 0.0
        if fall > objective_tolerance(solution, self.eps):
            return f"the objective can still fall by {fall:.2g}"
        return self._result("optimal", solution)

    def _unfinished(self, limit: Limit | None) -> FastResult:
        """The best point, and what is wrong with it if its KKT error does not show that."""
        solution = self.walk.checks.solution(self.walk.engine.best())
        if isinstance(verdict := self._judge(solution), FastResult):
            return verdict
        cause = None
        if solution.error <= self.eps:
            cause = f"the best point meets eps but is no optimum: {verdict}"
        elif self._next_repair:
            cause = "a ray was found only approximately: there is no optimum, or it is far out"
        if limit:
            cause = cause and f"a limit was reached, and {cause}"
            return self._result("limit", solution, limit=limit, cause=cause)
        return self._result("numerical_failure", cause=f"the run stalled, and {cause or verdict}")

    def _conflicts(self) -> Conflicts | None:
        """The dense searches, if they cost little beside the steps."""
        conflicts = Conflicts(self.walk.checks, self.walk.units)
        work = LEAST_DENSE_WORK + self.walk.iterations * self.program.A.nnz
        return conflicts if conflicts.multiplications <= min(work, MOST_DENSE_WORK) else None

    def _conflict(self, point: Pair) -> FastResult | str | None:
        """A ray that the tolerance hides, or else word of constraints that nearly give one."""
        if (conflicts := self._conflicts()) is None:
            return None
        status: Status = "infeasible"
        found = conflicts.among_rows(point.x)
        if found is None:
            status, found = "unbounded", conflicts.among_costs(point.y)
        if found is None:
            return None
        if (ray := self._ray(status, found)) is not None:
            return self._result(status, ray=ray)
        return "its constraints, or the signs of its reduced costs, are in conflict"

    def _look_for_rays(self, travel: Pair) -> FastResult | None:
        checks, units, drift = (
            self.walk.checks,
            self.walk.units,
            self.walk.state[rules.WEIGHT_DRIFT],
        )
        suspicions: dict[Status, bool] = {
            "infeasible": drift > SUSPECT_DRIFT or hints_at_farkas(checks, travel.y, units),
            "unbounded": drift < -SUSPECT_DRIFT or hints_at_descent(checks, travel.x, units),
        }
        for status in (status for status, suspected in suspicions.items() if suspected):
            ray = self._ray_along(status, travel)
            if ray is not None or (ray := self._search(status)) is not None:
                return self._result(status, ray=ray)
        return None

    def _search(self, status: Status) -> Vector | None:
        """Let the search for one kind of ray catch up with the main walk."""
        if status not in self._searches:
            build = least_violation if status == "infeasible" else steepest_descent
            self._searches[status] = self._start(
                build(self.program, self.walk.units), SEARCH_TARGET
            )
        search = self._searches[status]
        while search.iterations < (goal := self._share(search)) and not search.state[rules.HALT]:
            search.advance_to(min(goal, 128 + int(REVIEW_GROWTH * search.iterations)))
            ray = self._ray_along(status, search.engine.point())
            if ray is not None or self.allowance.reached():
                return ray
        return None

    def _share(self, search: Walk) -> int:
        """As many steps as the main walk has had, and more once a ray is all but certain."""
        optimum = abs(dot(search.checks.program.c, search.engine.point().x))
        certain = search.iterations and search.error < 1e-2 * min(optimum, 0.1)
        return self.walk.iterations * (16 if certain else 1)

    def _ray_along(self, status: Status, point: Pair) -> Vector | None:
        # Repairs are dear, and a feasible program can have candidates for ever.
        if self.allowance.iterations < self._next_repair.get(status, 0):
            return None
        return self._ray(status, point.y if status == "infeasible" else point.x)

    def _ray(self, status: Status, near: Vector) -> Vector | None:
        rays = Rays(self.walk.checks, self.walk.units, status == "infeasible", self._nearly_solve)
        if not (candidates := rays.candidates(near)):
            return None
        ray = rays.repaired(candidates)
        self._next_repair[status] = REVIEW_GROWTH * self.allowance.iterations
        return ray

    def _nearly_solve(self, program: GeneralProgram) -> Vector:
        with closing(self.new_engine(program)) as engine:
            walk = Walk(program, engine, SEARCH_TARGET, self.allowance)
            walk.advance_to(max(LEAST_DEEPENING, self.walk.iterations))
            return engine.best().x

    def _start(
        self,
        program: GeneralProgram,
        target: float,
        progress: Callable[[Checkpoint], None] | None = None,
    ) -> Walk:
        engine = self._engines.enter_context(closing(self.new_engine(program)))
        return Walk(program, engine, target, self.allowance, progress)

    def _result(self, status: Status, solution: Solution | None = None, **found: Any) -> FastResult:
        restarts, history = int(self.walk.state[rules.RESTARTS]), tuple(self.walk.history)
        iterations = self.allowance.iterations
        if status == "optimal" and solution and history and history[-1].error < self.walk.error:
            errors = solution.primal_residual, solution.dual_residual, solution.gap
            history += (Checkpoint(iterations, *errors),)
        return FastResult(status, iterations, restarts, 0.0, history, solution, **found)
