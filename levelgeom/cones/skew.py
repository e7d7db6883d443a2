"""The quadratic form tr(λξλ⁻¹ξ) at a scaled point λ of a symmetric cone, by its square root.

Between two eigenvectors of λ with eigenvalues a and b, the form has the weight (a/b + b/a)/2.
"""

import numpy as np

from levelgeom.cones.base import BlockMap, Scaling, dot
from levelgeom.cones.exponential import ExponentialFamily
from levelgeom.cones.nonnegative import NonnegativeFamily
from levelgeom.cones.product import ProductMap, ProductScaling
from levelgeom.cones.second_order import LARGEST_DENSE_BLOCK, SecondOrderFamily
from levelgeom.cones.semidefinite import SemidefiniteFamily
from rpdhg.arrays import Indices, Matrix, Vector


def skew_root(scaling: ProductScaling) -> ProductMap:
    """The identity on blocks that have one eigenvalue, or none."""
    return ProductMap([(part, _root(piece)) for part, piece in scaling.pieces])


def _root(scaling: Scaling) -> BlockMap:
    cone, point = scaling.cone, scaling.point
    if isinstance(cone, SecondOrderFamily):
        return _AcrossTheAxis(point)
    if isinstance(cone, SemidefiniteFamily):
        values = point[:, cone.rows == cone.columns]
        return _Weights(_root_weight(values[:, cone.rows] / values[:, cone.columns]))
    if isinstance(cone, NonnegativeFamily | ExponentialFamily):
        return _Weights(np.ones_like(point))
    raise TypeError(f"the eigenvalues of {type(cone).__name__} are not known")


def _root_weight(ratio: Matrix) -> Matrix:
    return np.sqrt((ratio + 1 / ratio) / 2)


class _Weights(BlockMap):
    def __init__(self, weights: Matrix) -> None:
        self.point = self._weights = weights

    def apply(self, u: Matrix, inverse: bool, transpose: bool) -> Matrix:
        return u / self._weights if inverse else u * self._weights

    def entries(self, dual: bool) -> tuple[Indices, Indices, Vector]:
        diagonal = np.arange(self._weights.size)
        return diagonal, diagonal, (1 / self._weights if dual else self._weights).ravel()


class _AcrossTheAxis(_Weights):
    """The weight applies across the plane of the cone's axis and the point."""

    def __init__(self, point: Matrix) -> None:
        tail = np.linalg.norm(point[:, 1:], axis=1, keepdims=True)
        weight = _root_weight((point[:, :1] + tail) / (point[:, :1] - tail))
        super().__init__(np.broadcast_to(weight, point.shape))
        self._plane = np.zeros((2, *point.shape))
        self._plane[0, :, 0] = 1.0
        self._plane[1, :, 1:] = point[:, 1:] / np.where(tail > 0, tail, 1.0)

    def apply(self, u: Matrix, inverse: bool, transpose: bool) -> Matrix:
        within = sum(dot(unit, u)[..., None] * unit for unit in self._plane)
        return within + super().apply(u - within, inverse, transpose)

    def entries(self, dual: bool) -> tuple[Indices, Indices, Vector]:
        if self.point.shape[1] <= LARGEST_DENSE_BLOCK:
            return BlockMap.entries(self, dual)
        return super().entries(dual)

    def low_rank(self, dual: bool) -> tuple[Matrix, Matrix] | None:
        if self.point.shape[1] <= LARGEST_DENSE_BLOCK:
            return None
        return (1 - (1 / self._weights if dual else self._weights)) * self._plane, self._plane
