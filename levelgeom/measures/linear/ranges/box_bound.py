"""A bound on a squared norm over W_δ, with what proves it."""

from dataclasses import dataclass

import numpy as np

from rpdhg.arrays import Vector


@dataclass(frozen=True, eq=False)
class BoxBound:
    """For these `sides`, from this box: its diagonal, its `tent`, or `products` of its slacks."""

    value: float
    sides: tuple[int, ...]
    box: tuple[Vector, Vector] | None = None
    tilt: Vector | None = None
    multipliers: Vector | None = None
    products: np.ndarray | None = None
