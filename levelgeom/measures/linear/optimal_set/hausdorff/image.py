"""Linear images of a level set, as bodies that `norm_search` can measure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from levelgeom.measures.level_set import LevelSet, Support
from rpdhg.arrays import Matrix, Vector

Map = Callable[[Matrix], Matrix]

# The rounding of a map, as a share of the image's length.
MAP_ERROR = 1e-7


@dataclass(frozen=True)
class Image:
    """`forward`(W_δ). `backward` is its transpose; both act on columns."""

    level_set: LevelSet
    farthest_in_level_set: Callable[[Vector], Support]
    forward: Map
    backward: Map

    def farthest(self, direction: Vector) -> Support:
        found = self.farthest_in_level_set(self.backward(direction[:, None])[:, 0])
        point = self.forward(found.point[:, None])[:, 0]
        error = MAP_ERROR * float(np.linalg.norm(point) * np.linalg.norm(direction))
        return Support(point, found.bound + error)

    def spread(self, directions: Matrix) -> Matrix:
        return self.forward(self.level_set.spread(self.backward(directions)))
