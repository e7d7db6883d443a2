"""Bounds that are far beyond the rest of a model's data, such as a modelling tool's big M.

They are usually idle, so a first solve leaves them out. A wrong guess costs only time.
"""

import numpy as np

from rpdhg.arrays import Vector

_GAP = 1e4


def widest_ordinary(forced: Vector, allowed: Vector) -> float:
    """The size above which a bound is wide: where the sizes first jump, past all that are forced.

    `forced` are values that exclude the origin, and `allowed` are bounds that do not.
    """
    largest = np.abs(forced).max(initial=0.0)
    sizes = np.abs(allowed[np.isfinite(allowed)])
    sizes = np.unique(np.append(sizes[sizes > largest], largest))
    sizes = sizes[sizes > 0]
    jumps = np.flatnonzero(sizes[1:] > _GAP * sizes[:-1])
    return float(sizes[jumps[0]] if jumps.size else sizes.max(initial=0.0))
