"""A factor of W* as inequalities in its own orthonormal coordinates."""

import numpy as np
import scipy.linalg

from levelgeom.errors import NumericalError
from rpdhg.arrays import Matrix, Vector

_MOST_NEWTON_STEPS = 100
_PARALLEL_DIGITS = 10


class Facets:
    """heights + normals·u ≥ 0 with unit normals, keeping only the tightest of parallel rows.

    A row that was left out has a normal within `mismatch` of a kept one. `centre` is deep inside.
    """

    def __init__(self, basis: Matrix, origin: Vector, interior: Vector) -> None:
        lengths = np.linalg.norm(basis, axis=1)
        moving = np.flatnonzero(lengths > 0)
        order = moving[np.argsort(origin[moving] / lengths[moving])]
        normals, heights = basis[order] / lengths[order, None], origin[order] / lengths[order]
        rounded = np.round(normals, _PARALLEL_DIGITS) + 0.0
        _, kept, group = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        # NumPy 2.0.0 alone gives the inverse as a column.
        self.mismatch = float(np.linalg.norm(normals - normals[kept[group.ravel()]], axis=1).max())
        # Neighbouring coordinates tend to have neighbouring bases, which suits warm starts.
        kept = kept[np.argsort(order[kept])]
        self.normals, self.heights = normals[kept], heights[kept]
        self.centre = analytic_centre(self.normals, self.heights, basis.T @ interior)
        if not self.slacks(self.centre).min() > 0:
            raise NumericalError("no point inside the optimal set could be verified")

    def slacks(self, point: Vector) -> Vector:
        return self.heights + self.normals @ point


def analytic_centre(normals: Matrix, heights: Vector, start: Vector) -> Vector:
    """Damped Newton steps from a point inside. Nothing rests on how far they get."""
    point = start
    for _ in range(_MOST_NEWTON_STEPS):
        slacks = heights + normals @ point
        if not slacks.min() > 0:
            return start
        scaled = normals / slacks[:, None]
        orthonormal, triangle = scipy.linalg.qr(scaled, mode="economic")
        step = scipy.linalg.solve_triangular(triangle, orthonormal.sum(axis=0))
        change = scaled @ step
        if np.linalg.norm(change) < 1e-6:
            break
        start, point = point, point + step / max(1.0, -change.min() / 0.7)
    return point
