"""A conic program's optimum, with a bound on the error of its objective.

Small residuals do not bound that error: far from the origin they allow any. So each side is moved
toward its interior point until it is feasible, and the two objectives then enclose the optimum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from levelgeom.budget import Budget
from levelgeom.cones.product import ConeProduct
from levelgeom.instance import PrimalDual
from levelgeom.reductions.cone_axes import Axes
from levelgeom.reductions.conic_program import Scaled, conic_candidates, outside
from levelgeom.reductions.form import Form
from levelgeom.reductions.stand_in import StandIn
from rpdhg.arrays import Vector

_DOING = "solving the model"
_EPS = float(np.finfo(float).eps)
# On a side with no interior point, the share of the data by which a pair may miss the cone.
_OUTSIDE = 1e-4
# With none on either side, the share of the objective that this may be worth at worst.
_DRIFT = 1e-2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pair of a stand-in's program. The optimum is within `error` of `objective`.

    That is proved if both sides have an interior point, and is a first-order estimate if not.
    `residual` is the largest of the relative residuals and the relative gap, in the solver's units.
    """

    pair: PrimalDual
    objective: float
    error: float
    residual: float


def candidates(
    stand_in: StandIn, scaled: Scaled, interior: tuple[Vector | None, Vector | None], budget: Budget
) -> Iterator[Candidate]:
    """What each solver makes of the program in these units. `interior` has an x and a y."""
    units = scaled.units
    for pair in conic_candidates(units.A, units.b, units.c, scaled.cone, budget, _DOING):
        if pair is None:
            return
        yield judged(stand_in, scaled, pair, interior)


def judged(
    stand_in: StandIn,
    scaled: Scaled,
    pair: PrimalDual,
    interior: tuple[Vector | None, Vector | None],
) -> Candidate:
    units, cone, (x, y, s) = scaled.units, scaled.cone, pair
    A, b, c = units.A, units.b, units.c
    inner_x, inner_y = interior
    missed = max(
        max(_largest(A @ x - b), outside(cone, x)) / (1 + _largest(b)),
        outside(cone.dual(), s) / (1 + _largest(c)),
    )
    residual = max(missed, float(abs(c @ x - b @ y) / (1 + abs(c @ x))))
    if inner_x is None:
        above = np.abs(y) @ np.abs(A @ x - b) + _first_order(cone, x, s)
    else:
        inner, on_plane = inner_x / units.primal_unit, scaled.on_equations(x)
        above = abs(c @ (on_plane - x) + _share(cone, on_plane, inner) * (c @ (inner - on_plane)))
    if inner_y is None:
        below = _first_order(cone.dual(), s, x)
    else:
        inner = inner_y / units.dual_unit
        below = abs(_share(cone.dual(), s, c - A.T @ inner) * float(b @ (inner - y)))
    error = max(above, abs(c @ x - b @ y) + below) * units.objective_unit
    if (inner_x is None or inner_y is None) and missed > _OUTSIDE:
        error = np.inf
    pair = units.back(pair)
    objective, lost = _on_the_model(stand_in.form, stand_in.program, stand_in.in_form(pair), pair)
    error = float(np.nan_to_num(error + lost, nan=np.inf, posinf=np.inf))
    return Candidate(pair, objective, error, residual)


def _largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0.0))


def _share(cone: ConeProduct, point: Vector, inner: Vector) -> float:
    """The share of the way to `inner` that brings a point into the cone, rounded up."""
    enough, too_little = 0, 64
    while too_little - enough > 1:
        power = (enough + too_little) // 2
        if cone.is_interior(point + 2.0**-power * (inner - point)):
            enough = power
        else:
            too_little = power
    return 2.0**-enough


def _first_order(cone: ConeProduct, point: Vector, prices: Vector) -> float:
    """What each block's distance from the cone is worth, at the other side's prices."""
    return float(np.maximum(-cone.depths(point), 0.0) @ np.abs(prices * cone.centre()))


def may_hide_a_gap(stand_in: StandIn, pair: PrimalDual) -> bool:
    """With no interior on either side the two optima can differ, and a solver lands between them.

    Its point is then far away: one that misses a face by ε can be √(ε‖x‖) from every feasible one.
    """
    form, scaled = stand_in.form, stand_in.scaled
    x, _, s = scaled.units.forth(
        stand_in.program.restricted(pair._replace(x=pair.x - form.floor), form)
    )
    b, c = scaled.units.b, scaled.units.c
    if form.labels.model.dualised:
        point, cone, prices = s, scaled.cone.dual(), scaled.row_space.min_norm_solution(b)
    else:
        point, cone, prices = scaled.on_equations(x), scaled.cone, c
    axes = Axes.of(scaled.product, point)
    missed = np.maximum(-cone.depths(point), 0.0)
    drift = np.sqrt(missed * axes.of_block(point)) * axes.of_block(prices)
    return _largest(drift) > _DRIFT * (1 + abs(float(c @ x)))


def _on_the_model(
    form: Form, program: Form, whole: PrimalDual, pair: PrimalDual
) -> tuple[float, float]:
    """The objective before any elimination, and what the rows and columns leave in doubt."""
    x, y, s = whole
    objective = float(form.c @ x) + form.constant
    rows = np.abs(y) @ np.abs(form.A @ x - form.b)
    columns = np.abs(x) @ np.abs(form.c - y @ form.A - s)
    rounding = _EPS * (np.abs(form.c) + np.abs(y) @ abs(form.A)) @ np.abs(x)
    moved = abs(objective - (program.c @ pair.x + program.constant))
    return objective, float(rows + columns + rounding + moved)


def suited_units(axes: Axes, scaled: Scaled, candidate: Candidate) -> tuple[Vector, float]:
    """The least change of units after which no axis of x or s, nor the objective, is above 1."""
    units, (x, _, s) = scaled.units, candidate.pair
    error = candidate.error if np.isfinite(candidate.error) else 0.0
    size = max(abs(candidate.objective), min(error, abs(float(x @ s))), 1e-4 * units.objective_unit)
    least = np.abs(axes.primal(x))
    most = size / np.maximum(np.abs(axes.dual(s)), 1e-100 * size)
    unit = np.where(least < most, np.clip(units.primal_unit, least, most), np.sqrt(least * most))
    return unit, size
