"""Solves with shift·I + G + M·diag(weights)·Mᵀ, which may be singular to working precision."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import qdldl
import scipy.sparse as sp

from levelgeom.errors import NumericalError
from rpdhg.arrays import Sparse, Vector

if TYPE_CHECKING:
    from levelgeom.measures.linear.supernodal import Panels

Operator = Callable[[Vector], Vector]

# The least shift that is factored, relative to a row's diagonal. Conjugate gradients do the rest.
_LEAST_SHIFT = 1e-13
# Beyond this many operations, dense panels repay their start-up.
_HEAVY_WORK = 5e7


class NormalSystem:
    """Factors the quasi-definite [[shift·I + G, M], [Mᵀ, −1/weights]], which is ordered once.

    The ordering chooses which side to eliminate first, so a dense row or column costs little.
    """

    def __init__(self, M: Sparse, G: Sparse | None = None) -> None:
        self._rows, columns = M.shape
        self._squares = M.power(2)
        corner = sp.eye_array(self._rows) if G is None else sp.triu(G) + sp.eye_array(self._rows)
        self._own = np.zeros(self._rows) if G is None else G.diagonal()
        blocks = [[corner, M], [None, sp.eye_array(columns)]]
        self._upper = sp.csc_matrix(sp.block_array(blocks, format="csc"))
        self._upper.sort_indices()
        self._diagonal = self._upper.indptr[1:] - 1
        self._factor: qdldl.Solver | None = None
        self._panels: Panels | None = None
        self.work: float | None = None

    def inverse(self, weights: Vector, shift: float | Vector) -> Operator:
        """Nearly the inverse. It is valid until the next call."""
        rows, padding = self._rows, np.zeros(len(weights))
        if rows == 0:
            return lambda right: right
        floor = _LEAST_SHIFT * (self._own + self._squares @ weights)
        diagonal = np.concatenate([self._own + np.maximum(shift, floor), -1 / weights])
        self._upper.data[self._diagonal] = diagonal
        try:
            solve = self._factorise()
        except RuntimeError as error:
            raise NumericalError("a pivot was lost in rounding") from error
        return lambda right: solve(np.concatenate([right, padding]))[:rows]

    def _factorise(self) -> Operator:
        upper = self._upper
        if self._factor is None:
            self._factor = qdldl.Solver(upper, upper=True)
            return self._factor.solve
        if self.work is None:
            lower, _, order = self._factor.factors()
            lower = sp.csc_matrix(lower)
            self.work = float(np.square(np.diff(lower.indptr), dtype=float).sum())
            if self.work > _HEAVY_WORK:
                from levelgeom.measures.linear.supernodal import Panels

                self._panels = Panels(upper, lower, order)
        if self._panels is None:
            self._factor.update(upper, upper=True)
            return self._factor.solve
        factor = self._panels.factorise(upper.data, np.full(upper.shape[0], -np.inf))
        return lambda right: factor.solve(right[:, None])[:, 0]


def conjugate_gradients(
    product: Operator, inverse: Operator, right: Vector, tolerance: float, most_steps: int
) -> Vector:
    """Solve until the residual is at most `tolerance`, or for `most_steps` steps."""
    solution, residual = np.zeros(len(right)), right
    direction = image = solution
    curvature = 1.0
    for _ in range(most_steps):
        if residual @ residual <= tolerance**2:
            break
        smoothed = inverse(residual)
        # Rounding makes `inverse` vary, so each direction is made conjugate to the last explicitly.
        direction = smoothed - (smoothed @ image) / curvature * direction
        image = product(direction)
        curvature = float(direction @ image)
        if not curvature > 0:
            break
        length = (direction @ residual) / curvature
        solution, residual = solution + length * direction, residual - length * image
    return solution
