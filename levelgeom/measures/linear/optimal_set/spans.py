"""The linear algebra of the two optimal faces, from one square part of the positive columns."""

import threading

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from levelgeom.budget import Budget
from levelgeom.errors import NumericalError
from levelgeom.reductions.equilibration import equilibrate
from rpdhg.arrays import Indices, Mask, Matrix, Sparse
from rpdhg.least_squares import unit_rows
from rpdhg.rank import independent_rows

_BATCH = 64
_MOST_ENTRIES = 20_000_000
# Entries this small beside their column's largest, or beside the terms they sum, are rounding.
_NOISE = 1e-14
_WORST_RESIDUAL = 1e-11


class Spans:
    """W* moves along Δx ∈ Null(A) that vanish off `positive`, and Δs ∈ Range(Aᵀ) that vanish on it.

    `primal` and `dual` give sparse bases of these as columns. They are fundamental circuits, so the
    blocks of those matrices are the finest split of W* into a product.
    """

    def __init__(self, A: Sparse, positive: Mask, budget: Budget) -> None:
        m, n = A.shape
        self._lp = lp = equilibrate(A, np.zeros(m), np.zeros(n))
        self._positive, self._budget, self._lock = positive, budget, threading.Lock()
        self._rows, chosen = _square_part(sp.csr_array(lp.A[:, positive]))
        self._columns = np.flatnonzero(positive)[chosen]
        self._kept = sp.csr_array(lp.A[self._rows])
        square = sp.csc_array(self._kept[:, self._columns])
        self._long_square = square.astype(np.longdouble)
        try:
            self._factor = splu(square) if len(chosen) else None
        except RuntimeError as error:
            raise NumericalError("the optimal face is singular to working precision") from error

    def lift(self, block: Matrix) -> Matrix:
        """For feasible offsets as columns, the same up to a direction of W*.

        Only coordinates that vanish on W* are read, so the rounding is relative to those.
        """
        x, s = np.split(block, 2)
        x = x * ~self._positive[:, None]
        return np.vstack([x - self._to_basis(x), self._from_basis(s)])

    def lift_transposed(self, block: Matrix) -> Matrix:
        x, s = np.split(block, 2)
        return np.vstack([(x - self._from_basis(x)) * ~self._positive[:, None], self._to_basis(s)])

    def _to_basis(self, block: Matrix) -> Matrix:
        """The x on the square part's columns with the same Ax on its rows."""
        unit, image = self._lp.primal_unit[:, None], np.zeros_like(block)
        image[self._columns] = self._solve(self._kept @ (block / unit), "N")
        return image * unit

    def _from_basis(self, block: Matrix) -> Matrix:
        """The transpose of `_to_basis`."""
        unit = self._lp.primal_unit[:, None]
        return self._kept.T @ self._solve((block * unit)[self._columns], "T") / unit

    def _solve(self, right: Matrix, mode: str) -> Matrix:
        if self._factor is None or not right.any():
            return right
        system = self._long_square.T if mode == "T" else self._long_square
        with self._lock:
            solution = self._factor.solve(right, mode)
            return solution + self._factor.solve((right - system @ solution).astype(float), mode)

    def primal(self) -> Sparse:
        others = np.setdiff1d(np.flatnonzero(self._positive), self._columns)
        circuits = self._circuits(self._lp.A, self._rows, self._columns, others, "N")
        return sp.diags_array(self._lp.primal_unit) @ circuits

    def dual(self) -> Sparse:
        A, positive = self._lp.A, self._positive
        others = np.setdiff1d(np.arange(A.shape[0]), self._rows)
        used = sp.diags_array(1.0 * positive) @ A.T
        circuits = self._circuits(used, self._columns, self._rows, others, "T")
        slacks = sp.csr_array(sp.diags_array(1.0 * ~positive) @ A.T @ circuits)
        slacks = slacks.multiply(abs(slacks) > _NOISE * (abs(A.T) @ abs(circuits)))
        return sp.diags_array(self._lp.slack_unit) @ slacks

    def _circuits(
        self, matrix: Sparse, rows: Indices, columns: Indices, others: Indices, mode: str
    ) -> Sparse:
        """For each of the other columns, the null vector that adds it to the square part's."""
        size, row_sizes = matrix.shape[1], abs(matrix).sum(axis=1)[:, None]
        batches, entries = [sp.csc_array((size, 0))], 0
        for start in range(0, len(others), _BATCH):
            self._budget.check("spanning the optimal set")
            chosen = others[start : start + _BATCH]
            batch = np.zeros((size, len(chosen)))
            batch[chosen, np.arange(len(chosen))] = 1.0
            batch[columns] = -self._solve((matrix @ batch)[rows], mode)
            largest = abs(batch).max(axis=0)
            batch[abs(batch) <= _NOISE * largest] = 0.0
            if np.any(abs(matrix @ batch) > _WORST_RESIDUAL * row_sizes * largest):
                raise NumericalError("the directions of the optimal set could not be verified")
            batches.append(sp.csc_array(batch))
            entries += batches[-1].nnz
            if entries > _MOST_ENTRIES:
                raise NumericalError("the optimal set has too many dimensions to be described")
        return sp.csr_array(sp.hstack(batches))


def _square_part(matrix: Sparse) -> tuple[Indices, Indices]:
    """The rows and columns of a largest nonsingular submatrix."""
    if matrix.nnz == 0:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    rows = independent_rows(unit_rows(matrix)[0])
    columns = independent_rows(unit_rows(sp.csr_array(matrix[rows].T))[0])
    if len(columns) != len(rows):
        raise NumericalError("the dimension of the optimal set could not be decided")
    return rows, columns
