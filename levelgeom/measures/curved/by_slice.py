"""An upper end of d^H_δ that falls with δ: the distance from W_δ to a slice of W*."""

import math

from levelgeom.measures.curved.level_set import CurvedLevelSet
from levelgeom.measures.curved.optimal_slice import Offsets, OptimalSlice
from levelgeom.measures.linear.optimal_set.hausdorff.overhang import Overhang
from levelgeom.measures.linear.optimal_set.hausdorff.split import Split, Term
from rpdhg.arrays import Vector

# Shrinking is a loose argument, so its two factors are not worth narrowing beyond this.
_CLOSE_ENOUGH = 1.1


class BySlice(Split):
    """`anchor` is the slice's centre, as an offset from the level set's origin."""

    def __init__(self, level_set: CurvedLevelSet, anchor: Vector, optima: OptimalSlice) -> None:
        offsets = Offsets(level_set, anchor, optima.flats)
        self.height = offsets.height()
        self.height.margin += optima.drift
        terms: list[Term] = [
            Overhang(outline, offsets, offsets.inside, offsets.extent, level_set.budget)
            for outline in optima.outlines
        ]
        if optima.flats.is_curved.any():
            terms.append(_Shrinkage(offsets, optima))
        super().__init__(self.height, terms)


class _Shrinkage:
    """The `Term` of all flats with a curved block.

    If the relative height is η, then (1 + η)·centre + p is in the cone for every shadow p. So p
    enters the slice once it is shortened by the share (η + loss)/(1 + η).
    """

    def __init__(self, offsets: Offsets, optima: OptimalSlice) -> None:
        mask, self._loss = optima.flats.is_curved, optima.loss
        self._depth, self._extent = float(optima.flats.depths[mask].min()), offsets.extent
        self._relative, self._shadow = offsets.relative_height(mask), offsets.shadow(mask)
        self._open = [self._relative, self._shadow]
        self.floor, self.is_done = 0.0, False

    def upper(self, height: float) -> float:
        relative = min(self._relative.bracket.upper, height / self._depth)
        return self._share(relative) * min(self._shadow.bracket.upper, self._extent)

    def step(self) -> None:
        widest = max(self._open, key=lambda extent: extent.bracket.ratio)
        if not widest.step() or widest.bracket.ratio < _CLOSE_ENOUGH:
            self._open.remove(widest)
        self.floor = self._share(self._relative.bracket.lower) * self._shadow.bracket.lower
        self.is_done = not self._open

    def _share(self, relative: float) -> float:
        return 1.0 if math.isinf(relative) else (relative + self._loss) / (1 + relative)
