"""The reductions of a form with curved cones, and its status."""

from dataclasses import replace

import numpy as np

from levelgeom.budget import Budget
from levelgeom.cones import cone_product
from levelgeom.instance import Instance, PrimalDual
from levelgeom.model import Model
from levelgeom.reductions.bounds import shift_floors
from levelgeom.reductions.conic_program import Scaled, block_starts, require_room
from levelgeom.reductions.conic_status import solve_conic
from levelgeom.reductions.form import Form, Labels, scattered
from levelgeom.reductions.interior import DualSide, Exposing, PrimalSide, Side
from levelgeom.reductions.linear_status import directions, solve_lp
from levelgeom.reductions.outcome import NoOptimum, Obstruction, Reduced
from levelgeom.reductions.slater import find_repair
from levelgeom.reductions.trail import Trail
from rpdhg.arrays import Mask
from rpdhg.cones import Nonnegative, Product
from rpdhg.program import GeneralProgram


def reduce_conic(start: Form, trail: Trail, budget: Budget, solve: bool) -> Reduced:
    if solve:
        require_room(start.A, cone_product(start.cone))
    budget.progress("repairing Slater's condition")
    # The repair needs a point of each side's relaxation, in which the curved cones are ignored.
    equations = trail.equations
    feasible = solve_lp(replace(equations.relaxation(), c=np.zeros(equations.c.size)), budget)
    if isinstance(feasible, NoOptimum):
        return _verdict(feasible, equations.labels, budget)
    dual = solve_lp(directions(equations.relaxation(curved_bound=0.0)), budget)
    if isinstance(dual, NoOptimum):
        return _verdict(dual, equations.labels, budget)
    repair = find_repair(start, equations, feasible, dual, budget)
    form = trail.eliminated(trail.repaired(start, repair), budget)
    instance, form = trail.instance(form), shift_floors(form)[0]
    if not solve:
        return Reduced("ok", instance=instance)

    require_room(form.A, cone_product(form.cone))
    budget.progress("solving the conic program")
    rows = np.isin(np.arange(form.b.size), instance.independent_rows)
    scaled = Scaled.of(form.with_rows(rows))
    optimum = solve_conic(scaled, budget)
    if isinstance(optimum, NoOptimum):
        return _verdict(
            optimum.scaled(scaled.units.dual_unit, scaled.units.primal_unit),
            form.with_rows(rows).own_labels,
            budget,
        )
    instance = replace(instance, found_optimum=_unscaled(optimum, scaled, rows))
    trail.objective = instance.model_objective(instance.optimum.x)
    return _with_interior(instance, scaled, rows, budget)


def _with_interior(instance: Instance, scaled: Scaled, rows: Mask, budget: Budget) -> Reduced:
    budget.progress("looking for interior points")
    objective, points = instance.model_objective(instance.optimum.x), []
    for side in (PrimalSide(scaled), DualSide(scaled)):
        found = side.find_interior(budget)
        if isinstance(found, Exposing):
            obstruction = _obstruction(side, found, scaled, instance)
            cause = (
                f"Slater's condition fails: every {side.name} feasible point lies on the "
                f"boundary of {obstruction.block}"
            )
            return Reduced("no_interior", objective, instance, cause, obstruction)
        points.append(found)
    x, y = points
    interior = PrimalDual(x, y, scaled.units.c - scaled.units.A.T @ y)
    return Reduced("ok", objective, replace(instance, interior=_unscaled(interior, scaled, rows)))


def _unscaled(pair: PrimalDual, scaled: Scaled, rows: Mask) -> PrimalDual:
    x, y, s = scaled.units.back(pair)
    return PrimalDual(x, scattered(y, rows), s)


def _obstruction(side: Side, proof: Exposing, scaled: Scaled, instance: Instance) -> Obstruction:
    unit = scaled.units.slack_unit if side.name == "primal" else scaled.units.primal_unit
    certificate, cone = proof.vector * unit, instance.program.cone
    heaviest = int(np.argmax(np.bincount(block_starts(cone), proof.vector**2)))
    block = _block_name(cone, heaviest, instance)
    return Obstruction(side.name, block, certificate / np.linalg.norm(certificate), proof.residual)


def _block_name(cone: Product, coordinate: int, instance: Instance) -> str:
    block = next(block for block in cone.blocks() if coordinate < block.span.stop)
    names = instance.variable_names
    if isinstance(block.cone, Nonnegative):
        return f"the half-line of {names[coordinate]}"
    kind = "".join(f" {c.lower()}" if c.isupper() else c for c in type(block.cone).__name__)
    return f"the{kind} cone of {names[block.start]} to {names[block.span.stop - 1]}"


def _verdict(ray: NoOptimum, labels: Labels, budget: Budget) -> Reduced:
    """A ray shows the model unbounded only if the side that it states is feasible."""
    verdict, model = ray.verdict(labels), labels.model
    if verdict.status == "infeasible":
        return verdict
    form, trail = Trail.begun(replace(model, program=_aimless(model)))
    feasibility = reduce_conic(form, trail, budget, solve=True)
    return feasibility if feasibility.status == "infeasible" else verdict


def _aimless(model: Model) -> GeneralProgram:
    """The program whose stated side has the same feasible set, and no objective."""
    program = model.program
    if not model.dualised:
        return replace(program, c=np.zeros_like(program.c))
    sides = program.row_lower, program.row_upper, program.lower, program.upper
    low, high, lower, upper = (np.where(np.isinf(side), side, 0.0) for side in sides)
    return replace(program, row_lower=low, row_upper=high, lower=lower, upper=upper)
