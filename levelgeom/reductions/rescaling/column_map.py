"""Nesterov and Todd's scaling of a pair, as a product of two sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from levelgeom.cones.base import Family, Scaling, SymmetricFamily
from levelgeom.cones.product import ConeProduct, Part, ProductScaling
from levelgeom.cones.semidefinite import SemidefiniteFamily
from rpdhg.arrays import Matrix, Sparse, Vector

# Beyond this order, a congruence is cheaper as two matrix products than as one dense block.
_LARGEST_DENSE_ORDER = 6


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """The change of variables x = `left` @ `right` @ x̃, block by block."""

    left: Sparse
    right: Sparse

    @classmethod
    def of(cls, scaling: ProductScaling) -> "ColumnMap":
        """A T with the same TTᵀ as the scaling's."""
        parts = [part for part, _ in scaling.pieces]
        return cls._joined(parts, [_factors(part.family, piece) for part, piece in scaling.pieces])

    @classmethod
    def balancing(cls, cone: ConeProduct, x: Vector, s: Vector) -> "ColumnMap":
        """The symmetric T with TK = K and T⁻¹x = Ts. Exchanging x and s gives its inverse.

        A block that has no such map is only multiplied by a number.
        """
        factors = [_balance(part.family, part.take(x), part.take(s)) for part in cone.parts]
        return cls._joined(cone.parts, factors)

    @classmethod
    def _joined(cls, parts: Sequence[Part], factors: list[tuple[Sparse, Sparse]]) -> "ColumnMap":
        back = np.argsort(np.concatenate([part.coordinates.ravel() for part in parts]))
        left, right = (_diagonal(list(side)) for side in zip(*factors, strict=True))
        return cls(left[back], right[:, back])

    def apply(self, u: Vector) -> Vector:
        return self.left @ (self.right @ u)

    def after(self, A: Sparse) -> Sparse:
        """AT."""
        return (A @ self.left @ self.right).sorted_indices()


def _balance(family: Family, x: Matrix, s: Matrix) -> tuple[Sparse, Sparse]:
    if isinstance(family, SemidefiniteFamily):
        return _congruence(family, family.scaling(x, s))
    if isinstance(family, SymmetricFamily):
        return _factors(family, family.scaling(x, s))
    factors = np.repeat(np.sqrt(np.linalg.norm(x, axis=1) / np.linalg.norm(s, axis=1)), family.size)
    return sp.diags_array(factors, format="csr"), sp.eye_array(x.size, format="csr")


def _factors(family: Family, scaling: Scaling) -> tuple[Sparse, Sparse]:
    size = family.count * family.size
    if isinstance(family, SemidefiniteFamily) and family.order > _LARGEST_DENSE_ORDER:
        return _congruence(family, scaling)
    rows, columns, values = scaling.entries(dual=False)
    left, right = [sp.csr_array((values, (rows, columns)), (size, size))], [sp.eye_array(size)]
    for first, second in zip(*(scaling.low_rank(dual=False) or ()), strict=True):
        left.append(_diagonal(list(first[:, :, None])))
        right.append(_diagonal(list(second[:, None, :])))
    return sp.hstack(left, format="csr"), sp.vstack(right, format="csr")


def _congruence(family: SemidefiniteFamily, scaling: Scaling) -> tuple[Sparse, Sparse]:
    """U ↦ RU ↦ RUR, for R the symmetric root of the scaling's image of the identity."""
    values, vectors = np.linalg.eigh(family.matrices(scaling.apply(family.centre(), False, False)))
    if values.min() <= 0:
        raise np.linalg.LinAlgError("a semidefinite block's scaling is singular")
    roots = (vectors * np.sqrt(values)[:, None, :]) @ vectors.mT
    weights = family.matrices(np.ones(family.size))
    stored = np.rint(family.matrices(np.arange(family.size, dtype=float)) / weights).astype(np.intp)
    unfold = sp.csr_array((weights.ravel(), (np.arange(stored.size), stored.ravel())))
    identity = sp.eye_array(family.order)
    return (
        _diagonal([unfold.T @ sp.kron(identity, root, format="csr") for root in roots]),
        _diagonal([sp.kron(root, identity, format="csr") @ unfold for root in roots]),
    )


def _diagonal(blocks: list[Sparse | Matrix]) -> Sparse:
    return sp.csr_array(sp.block_diag([sp.coo_array(block) for block in blocks]))
