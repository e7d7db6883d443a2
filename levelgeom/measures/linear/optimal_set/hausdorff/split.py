"""An upper end of d^H_δ that falls in proportion to δ.

By Pythagoras, dist(w, W*)² is the squared height of w over W*'s affine hull plus the squared
distance from its shadow to each factor. Each term is bounded over W_δ on its own.
"""

import math

import numpy as np

from levelgeom.measures.linear.level_set import LinearLevelSet
from levelgeom.measures.linear.optimal_set.factors import Product
from levelgeom.measures.linear.optimal_set.hausdorff.ascent import Ascent
from levelgeom.measures.linear.optimal_set.hausdorff.height import Height
from levelgeom.measures.linear.optimal_set.hausdorff.outline import Outline
from levelgeom.measures.linear.optimal_set.hausdorff.overhang import Overhang

_ROUNDING = 1e-7
# Terms are left alone once their slack is this share of the sum.
_NEGLIGIBLE = 1e-5


class Split:
    def __init__(
        self, product: Product, outlines: list[Outline], level_set: LinearLevelSet, ascent: Ascent
    ) -> None:
        self._height = Height(product, level_set, ascent.farthest)
        self._overhangs = [Overhang(outline, level_set, ascent.farthest) for outline in outlines]
        self._is_height_open, self._steps = True, 0

    @property
    def upper(self) -> float:
        height = self._height.bracket.upper
        terms = [height, *(overhang.upper(height) for overhang in self._overhangs)]
        return math.hypot(*terms) * (1 + _ROUNDING)

    @property
    def floor(self) -> float:
        """What `upper` cannot fall below."""
        return math.hypot(self._height.bracket.lower, *(term.floor for term in self._overhangs))

    def step(self) -> bool:
        """Work on the term with the most slack. The height has a turn now and then regardless."""
        self._steps += 1
        height = self._height.bracket
        if math.isinf(height.upper):
            return self._height.step()
        slacks = [
            0.0 if term.is_done else term.upper(height.upper) ** 2 - term.floor**2
            for term in self._overhangs
        ]
        own = height.upper**2 - height.lower**2 if self._is_height_open else 0.0
        if max(own, *slacks) <= _NEGLIGIBLE * self.upper**2 < math.inf or max(own, *slacks) <= 0:
            return False
        if own >= max(slacks) or (
            self._is_height_open and height.ratio > 1.5 and self._steps % 4 == 0
        ):
            self._is_height_open = self._height.step()
        else:
            self._overhangs[int(np.argmax(slacks))].step()
        return True
