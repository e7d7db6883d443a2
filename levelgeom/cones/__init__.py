"""The geometry of the cones: depth, barrier, scaling and CVXPY constraint."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from levelgeom.cones.exponential import DUAL_MAP, ExponentialFamily
from levelgeom.cones.nonnegative import NonnegativeFamily
from levelgeom.cones.product import ConeProduct, Part
from levelgeom.cones.second_order import SecondOrderFamily
from levelgeom.cones.semidefinite import SemidefiniteFamily
from rpdhg import cones

# How to make the family of `count` blocks equal to a cone.
FAMILIES: dict[type[cones.Cone], Callable[[Any, int], Any]] = {
    cones.Nonnegative: lambda cone, count: NonnegativeFamily(count),
    cones.SecondOrder: lambda cone, count: SecondOrderFamily(count, cone.size),
    cones.Semidefinite: lambda cone, count: SemidefiniteFamily(count, cone.order),
    cones.Exponential: lambda cone, count: ExponentialFamily(np.tile(np.eye(3), (count, 1, 1))),
    cones.DualExponential: lambda cone, count: ExponentialFamily(np.tile(DUAL_MAP, (count, 1, 1))),
}
_HALF_LINE = cones.Nonnegative(1)


def cone_product(product: cones.Product) -> ConeProduct:
    """The geometry of a program's cone."""
    starts: dict[cones.Cone, list[int]] = defaultdict(list)
    for block in product.blocks():
        if type(block.cone) not in FAMILIES:
            raise TypeError(f"the geometry of {type(block.cone).__name__} is not known")
        # Every cone in one coordinate is the half-line.
        if isinstance(block.cone, cones.Nonnegative) or block.cone.size == 1:
            starts[_HALF_LINE] += range(block.start, block.start + block.cone.size)
        else:
            starts[block.cone].append(block.start)
    return ConeProduct(
        [
            Part(FAMILIES[type(cone)](cone, len(firsts)), np.add.outer(firsts, range(cone.size)))
            for cone, firsts in starts.items()
        ]
    )


def orthant(size: int) -> ConeProduct:
    return ConeProduct([Part(NonnegativeFamily(size), np.arange(size)[:, None])])
