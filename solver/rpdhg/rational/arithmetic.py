"""Rounding to simple fractions, and sparse elimination in them, within a limit on the work."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from rpdhg.arrays import Vector

# The nonzero coefficients of a linear function.
Row = dict[int, Fraction]


class OutOfWorkError(Exception):
    """The work or the time is used up."""


@dataclass
class Work:
    """What is left, in operations on short fractions."""

    left: float
    is_late: Callable[[], bool]

    def spend(self, operations: float) -> None:
        self.left -= operations
        if self.left < 0 or self.is_late():
            raise OutOfWorkError

    def add_multiple(self, row: Row, factor: Fraction, other: Row) -> None:
        """row += factor·other."""
        bits = factor.numerator.bit_length() + factor.denominator.bit_length()
        self.spend(len(other) * (1 + bits / 200) ** 2)
        for j, value in other.items():
            if total := row.pop(j, 0) + factor * value:
                row[j] = total


def simple_fraction(value: float, tolerance: float) -> Fraction:
    """The first convergent of the value's continued fraction that is this near it."""
    top, bottom = float(value).as_integer_ratio()
    (p, q), (last_p, last_q) = (1, 0), (0, 1)
    while bottom and not (q and abs(p / q - value) <= tolerance):
        whole, rest = divmod(top, bottom)
        p, q, last_p, last_q = whole * p + last_p, whole * q + last_q, p, q
        top, bottom = bottom, rest
    return Fraction(p, q)


def product(row: Row, z: Sequence[Fraction]) -> Fraction:
    return sum((value * z[j] for j, value in row.items() if z[j]), Fraction(0))


def solved(
    equations: Iterable[Row], start: Sequence[Fraction], sizes: Vector, work: Work
) -> list[Fraction]:
    """`start`, with one entry changed for each independent equation so that all give 0.

    The entry is that of the equation's largest term, if the entries have these sizes.
    """
    pivots: dict[int, Row] = {}
    rank: dict[int, int] = {}
    for row in sorted(map(dict, equations), key=len):
        while known := row.keys() & rank.keys():
            first = min(known, key=rank.__getitem__)
            work.add_multiple(row, row.pop(first), pivots[first])
        if row:
            work.spend(len(row))
            largest = max(map(abs, row.values()))
            pivot = max((float(abs(value) / largest) * sizes[j], j) for j, value in row.items())[1]
            divisor = -row.pop(pivot)
            pivots[pivot] = {j: value / divisor for j, value in row.items()}
            rank[pivot] = len(rank)
    z = list(start)
    for pivot in reversed(pivots):
        z[pivot] = product(pivots[pivot], z)
    return z
