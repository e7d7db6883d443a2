"""Seeded conic models whose measures have closed forms, restated in untidy ways.

Each has a plane region of feasible x, bounded by a curve, and a segment of feasible s. Its b and c
are scaled apart, its cone is turned, and its rows are scaled, repeated, substituted or dusted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from levelgeom.model import Model
from rpdhg.cones import Block, Cone, Exponential, SecondOrder, Semidefinite
from support.random_lps import linear_model


class _Shape(NamedTuple):
    """min cᵀx with aᵀx = 1. `curve` gives the gap and the offset from x* along the boundary.

    `slope` is the dual side's length per gap, and `depth_gaps` each side's gap per depth.
    """

    cone: Cone
    a: tuple
    c: tuple
    optimum: float
    curve: Callable
    slope: float
    norms: tuple
    depth_gaps: tuple | None


def _hyperbola(u):
    rise = 2 * np.sinh(u / 2) ** 2
    return rise, np.stack([rise, np.sinh(u)], axis=-1)


def _projectors(u):
    rise = np.sin(u) ** 2
    return 2 * rise, math.sqrt(2) * np.stack([rise, np.sin(u) * np.cos(u)], axis=-1)


def _exponential(u):
    return np.expm1(u) - u, np.stack([u, np.expm1(u)], axis=-1)


_R2, _R3 = math.sqrt(2), math.sqrt(3)
_SHAPES = (
    _Shape(SecondOrder(3), (0, 1, 0), (1, 0, 0), 1, _hyperbola, 1, (_R2, _R2), (_R2, _R2)),
    _Shape(Semidefinite(2), (1, 0, 1), (0, 0, 2), 0, _projectors, _R2, (1, 2), (2, 1)),
    _Shape(Exponential(), (0, 1, 0), (-1, 0, 1), 1, _exponential, 1, (_R2, _R3), None),
)


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """`values` has the measures by name, and those of a level set by (name, `delta`)."""

    model: Model
    objective: float
    scale: float
    delta: float
    values: dict


def untidy_closed_form(seed):
    rng, shape = np.random.default_rng(seed), _SHAPES[seed % len(_SHAPES)]
    beta, gamma = 10 ** rng.uniform(-3, 3, 2)
    turn = _isometry(shape.cone, rng) if rng.random() < 0.5 else np.eye(3)
    rows = 10 ** rng.uniform(-6, 6, rng.integers(1, 3))
    A, b, c = np.outer(rows, turn @ shape.a), rows * beta, gamma * (turn @ shape.c)
    block, cones = (Block(0, shape.cone),), "variable_cones"
    upper = b
    if rng.random() < 0.5:
        # The variables are free and in other units, and the cone is on rows.
        units = 10 ** rng.uniform(-3, 3, 3)
        A, c, cones = np.r_[np.eye(3), A] * units, c * units, "row_cones"
        b, upper = np.r_[np.zeros(3), b], np.r_[np.full(3, np.inf), b]
    elif rng.random() < 0.7:
        A, c = _dusty(A, rng), _dusty(c, rng)
    model = linear_model(A, c, b, upper, -np.inf)
    program = replace(model.program, **{cones: block})
    model = replace(model, name=f"closed_form_{seed}", program=program)
    delta = beta * gamma * 10 ** rng.uniform(-6, -1)
    values = _measures(shape, beta, gamma, delta)
    return ClosedForm(model, beta * gamma * shape.optimum, beta * gamma, delta, values)


def _isometry(cone, rng):
    angle = rng.uniform(0, 2 * math.pi)
    c, s = math.cos(angle), math.sin(angle)
    if isinstance(cone, SecondOrder):
        return np.array([[1, 0, 0], [0, c, -s], [0, s, c]])
    if isinstance(cone, Semidefinite):
        mixed = _R2 * c * s
        return np.array(
            [[c * c, -mixed, s * s], [mixed, c * c - s * s, -mixed], [s * s, mixed, c * c]]
        )
    return np.eye(3)


def _dusty(values, rng):
    sizes = np.abs(values).max(axis=-1, keepdims=True)
    return np.where(values == 0, sizes * 10 ** rng.uniform(-25, -17, values.shape), values)


def _measures(shape, beta, gamma, delta):
    gap = delta / (beta * gamma)
    ends = [brentq(lambda u: shape.curve(u)[0] - gap, 0, far, xtol=1e-18) for far in (-1.5, 1.5)]

    def corners(u, uses_rest):
        """Points of the curve, with a dual half that is optimal or takes the rest of the gap."""
        used, offsets = shape.curve(u)
        dual = uses_rest * gamma * shape.slope * (gap - used)
        return np.concatenate([beta * offsets, dual[..., None]], axis=-1)

    def chord(uses_rest):
        return lambda u, v: np.linalg.norm(corners(u, True) - corners(v, uses_rest), axis=-1)

    norm = math.hypot(beta * shape.norms[0], gamma * shape.norms[1])
    values = {
        "min_norm": norm,
        "max_norm": norm,
        ("diameter", delta): max(_largest(chord(rest), *ends) for rest in (False, True)),
        ("hausdorff", delta): _largest(
            lambda u, _: np.linalg.norm(corners(u, True), axis=-1), *ends
        ),
    }
    if shape.depth_gaps:
        values["radius", delta] = gap / (shape.depth_gaps[0] / beta + shape.depth_gaps[1] / gamma)
    return values


def _largest(function, low, high):
    """The maximum of a smooth function on a square, from finer and finer grids."""
    ranges = np.array([[low, high]] * 2)
    for _ in range(6):
        grids = np.meshgrid(*(np.linspace(*ends, 61) for ends in ranges))
        values = function(*grids)
        best = np.array([grid.flat[values.argmax()] for grid in grids])
        ranges = np.clip(best[:, None] + np.diff(ranges) / 30 * [-1, 1], low, high)
    return float(values.max())
