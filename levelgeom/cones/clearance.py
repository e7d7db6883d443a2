"""What it takes to keep a ball inside a cone.

Let Q be the points at depth 1 or more. For any e in Q, e + K ⊂ Q. A symmetric cone has an e with
e + K = Q. For the exponential cone, Q is cut out by the planes nᵀv ≥ 1 of its unit normals n.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from levelgeom.cones.base import Family, SymmetricFamily, dot
from levelgeom.cones.exponential import ExponentialFamily
from levelgeom.cones.product import ConeProduct, Part
from rpdhg.arrays import Matrix, Vector

_CUT_SLOPES = np.sinh(np.linspace(-7, 7, 1201))


class _Corners(NamedTuple):
    """The corners of the cutting planes' polyhedron, and the three normals that meet at each."""

    points: Matrix
    normals: Matrix


@cache
def _corners(cone_map: bytes) -> _Corners:
    family = ExponentialFamily(np.frombuffer(cone_map).reshape(1, 3, 3))
    normals = family.unit_normals(_CUT_SLOPES)[0]
    triples = normals[ConvexHull(normals, qhull_options="Qt Pp").simplices]
    triples = triples[np.linalg.cond(triples) < 1e9]
    points = np.linalg.solve(triples, np.ones(3))
    # The corners are the facets of the normals' hull that face the origin.
    is_corner = (points @ normals.T).min(axis=1) > 1 - 1e-6
    return _Corners(points[is_corner], triples[is_corner])


def _cheapest_corners(family: ExponentialFamily, z: Matrix) -> _Corners:
    points, normals = np.empty((family.count, 3)), np.empty((family.count, 3, 3))
    maps, kinds = np.unique(family.maps, axis=0, return_inverse=True)
    for kind, cone_map in enumerate(maps):
        corners, blocks = _corners(cone_map.tobytes()), np.flatnonzero(kinds.ravel() == kind)
        for chunk in np.array_split(blocks, 1 + len(blocks) // 1000):
            cheapest = np.argmin(z[chunk] @ corners.points.T, axis=1)
            points[chunk], normals[chunk] = corners.points[cheapest], corners.normals[cheapest]
    return _Corners(points, normals)


def as_exponential(family: Family) -> ExponentialFamily | None:
    """None for a symmetric family. The proofs know these two kinds, and refuse any other."""
    if isinstance(family, ExponentialFamily):
        return family
    if isinstance(family, SymmetricFamily):
        return None
    raise TypeError(f"{type(family).__name__} is neither symmetric nor exponential")


def is_symmetric(cone: ConeProduct) -> bool:
    return sum(as_exponential(part.family) is not None for part in cone.parts) == 0


def clearance_shift(cone: ConeProduct, z: Vector) -> Vector:
    """A point at depth 1 that nearly minimises zᵀe, for z in the dual cone."""

    def blocks(part: Part) -> Matrix:
        if (family := as_exponential(part.family)) is None:
            return part.family.centre()
        points = _cheapest_corners(family, part.take(z)).points
        return points / family.depth(points)[:, None]

    return cone.gather(blocks)


def clearance_price(cone: ConeProduct, z: Vector) -> float:
    """A lower bound on zᵀv over the points v at depth 1 or more, for z in the dual cone."""
    price = 0.0
    for part in cone.parts:
        family, blocks = as_exponential(part.family), part.take(z)
        if family is None:
            price += float(dot(part.family.centre(), blocks).sum())
            continue
        # z is its own length times a unit normal, and it may also be a sum of three of them.
        normals = _cheapest_corners(family, blocks).normals
        weights = np.linalg.solve(normals.mT, blocks[..., None])[..., 0]
        sums = np.where((weights >= 0).all(axis=1), weights.sum(axis=1) * (1 - 1e-6), 0.0)
        price += float(np.maximum(sums, np.linalg.norm(blocks, axis=1)).sum())
    return price * (1 - 1e-12)
