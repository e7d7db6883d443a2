"""The forecast for OR-Tools' PDLP with its default parameters."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from levelgeom.budget import Budget
from levelgeom.errors import InputError
from levelgeom.forecast.epoch import Epoch
from levelgeom.forecast.interior import InteriorSolver
from levelgeom.forecast.step import BoundedProgram
from levelgeom.forecast.walk import Walk
from rpdhg.arrays import Sparse, Vector
from rpdhg.fast.sets import Region, norm
from rpdhg.program import GeneralProgram

_RUIZ_ROUNDS = 5
_TEST_EVERY = 64
_SUFFICIENT = 0.1
_SLACK_ENTRY = 10.0
LENGTH_PER_STEP = 1.0


def pdlp_epochs(program: GeneralProgram, budget: Budget) -> Iterator[Epoch]:
    """The modelled restart points of PDLP on an LP. They end only by BeyondReachError."""
    if program.variable_cones or program.row_cones:
        raise InputError("PDLP solves only linear programs, and this model has cones")
    rows, columns = _rescaling(program.A)
    A = sp.csr_array(sp.diags_array(rows) @ program.A @ sp.diags_array(columns))
    sides = Region(rows * program.row_lower, rows * program.row_upper, ())
    c, lower, upper = columns * program.c, program.lower / columns, program.upper / columns
    x = np.clip(0.0, lower, upper)
    free, ranged = lower < upper, sides.lower < sides.upper
    count = int(free.sum())
    slacks = -_SLACK_ENTRY * sp.eye_array(len(rows), format="csc")[:, ranged]
    bounded = BoundedProgram(
        sp.hstack([A[:, free], slacks], format="csr"),
        np.where(ranged, 0.0, sides.lower) - A @ np.where(free, 0.0, x),
        np.append(c[free], np.zeros(slacks.shape[1])),
        np.append(lower[free], sides.lower[ranged] / _SLACK_ENTRY),
        np.append(upper[free], sides.upper[ranged] / _SLACK_ENTRY),
    )
    first = np.append(x[free], sides.nearest(A @ x)[ranged] / _SLACK_ENTRY)
    sizes = norm(c), norm(sides.magnitudes)
    weight = sizes[0] / sizes[1] if min(sizes) > 0 else 1.0
    walk = Walk(bounded, InteriorSolver(bounded, budget), first, weight)
    steps, rate = 0.0, LENGTH_PER_STEP
    while True:
        x[free] = walk.x[:count]
        tested = _TEST_EVERY * math.ceil(steps / _TEST_EVERY)
        yield Epoch(tested, columns * x, rows * sides.nearest_multiplier(walk.y), walk.residual)
        longest = rate * max(steps, 1.0)
        with walk.within_reach(steps, 1 / rate):
            shortest = min(longest, rate * _TEST_EVERY)
            move = walk.search(_SUFFICIENT * walk.residual, longest, shortest, longest)
        walk.take(move)
        steps += move.length / rate
        root = math.sqrt(walk.weight)
        primal, dual = norm(move.x[:count]) / root, norm(move.y) * root
        if min(primal, dual) > 1e-10 and max(primal, dual) < 1e10:
            walk.reweigh(math.sqrt(walk.weight * dual / primal), move)


def _rescaling(A: Sparse) -> tuple[Vector, Vector]:
    """The factors of the rows and columns: Ruiz's rounds, then one round in the 2-norm."""
    entries = A.tocoo()
    places = entries.row, entries.col
    factors = np.ones(A.shape[0]), np.ones(A.shape[1])
    for done in range(_RUIZ_ROUNDS + 1):
        sizes = np.abs(entries.data) * factors[0][places[0]] * factors[1][places[1]]
        for factor, place in zip(factors, places, strict=True):
            if done < _RUIZ_ROUNDS:
                norms = np.zeros(len(factor))
                np.maximum.at(norms, place, sizes)
            else:
                norms = np.sqrt(np.bincount(place, sizes**2, len(factor)))
            factor /= np.sqrt(np.where(norms > 0, norms, 1.0))
    return factors
