"""The user's own entries of A, from the stored ones.

A stored coordinate is *rooted* if it is √2 times a natural one: off the diagonal of a semidefinite
block, or among the first two of a second-order cone that was written as a rotated one. That √2 was
rounded, which moves a boundary ray off its cone, so the rays are sought in natural coordinates.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product

import numpy as np

from rpdhg.arrays import Mask, Sparse
from rpdhg.cones import Block, SecondOrder, Semidefinite
from rpdhg.cones.semidefinite import ROOT_TWO
from rpdhg.rational.arithmetic import Row, simple_fraction

# A short number has at most this many digits, or else at most this denominator.
DIGITS, DENOMINATOR = 9, 1000
# The floats by which a coefficient is multiplied for a rooted row or column, less powers of 2.
_ROUNDED_ROOTS = (ROOT_TWO, 2.0 / ROOT_TWO)


def rooted_coordinates(lines: Sparse, blocks: Sequence[Block]) -> Mask:
    """Which rows of this matrix, A or its transpose, are rooted.

    A wrong guess at a rotated cone is only a change of coordinates, and at worst loses a ray.
    """
    rooted = np.zeros(lines.shape[0], dtype=bool)
    for start, cone in ((block.start, block.cone) for block in blocks):
        if isinstance(cone, Semidefinite):
            rooted[start : start + cone.size] = np.not_equal(*np.tril_indices(cone.order))
        elif isinstance(cone, SecondOrder) and cone.size > 2:
            values = lines.data[lines.indptr[start] : lines.indptr[start + 2]].tolist()
            rooted[start : start + 2] = any(_short(value, 1) for value in values)
    return rooted


def natural_rows(matrix: Sparse, rows: Mask, columns: Mask) -> tuple[list[Row], Mask]:
    """The matrix between natural coordinates, and the columns with an entry that stays unknown."""
    natural: list[Row] = [{} for _ in rows]
    unknown = np.zeros(len(columns), dtype=bool)
    entries = matrix.tocoo()
    for i, j, stored in zip(
        entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True
    ):
        value = _unrooted(stored, int(rows[i]) + int(columns[j]))
        if value is None:
            unknown[j] = True
        elif value:
            natural[i][j] = value / 2 if rows[i] else value
    return natural, unknown


def _unrooted(stored: float, roots: int) -> Fraction | None:
    """stored·√2^roots: a short number if one gives the stored bits, or else a float that does."""
    if (short := _short(stored, roots)) is not None:
        return short
    guess = stored * ROOT_TWO**roots
    floats = (guess + step * math.ulp(guess) for step in (0, 1, -1, 2, -2, 3, -3))
    return next((Fraction(value) for value in floats if _gives(value, roots, stored)), None)


@lru_cache(maxsize=4096)
def _short(stored: float, roots: int) -> Fraction | None:
    if not math.isfinite(2.0 * (guess := stored * ROOT_TWO**roots)):
        return None
    ratio = simple_fraction(guess, 8 * math.ulp(guess))
    if ratio.denominator <= DENOMINATOR and abs(ratio.numerator) < 10**DIGITS:
        return ratio if _gives(float(ratio), roots, stored) else None
    # A coefficient off the diagonal counts twice.
    for times in (1, 2) if roots else (1,):
        decimal = times * Fraction(f"{guess / times:.{DIGITS}g}")
        if _gives(float(decimal), roots, stored):
            return decimal
    return None


def _gives(value: float, roots: int, stored: float) -> bool:
    ways = product(_ROUNDED_ROOTS, repeat=roots)
    return any(math.prod(factors, start=value / 2**roots) == stored for factors in ways)
