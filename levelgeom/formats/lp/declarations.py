"""The sections of an LP file that speak of single variables: bounds and integrality."""

import math
import re

from levelgeom.formats.bounds import Bounds
from levelgeom.formats.faults import FormatError, integrality_notice, quoted, unused_notice
from levelgeom.formats.lp.scanner import NAME_ENDS, RELATION, Scanner
from rpdhg.arrays import Vector

Sides = tuple[float | None, float | None]
_FREE = re.compile(rb"(?i:free)" + NAME_ENDS)


def sides_of(relation: bytes, value: float, *, value_first: bool = False) -> Sides:
    """The lower and the upper bound that a comparison with `value` sets."""
    below, above = b"<" in relation, b">" in relation
    if value_first:
        below, above = above, below
    return None if below else value, None if above else value


def both_sides(left: Sides, right: Sides, line: int) -> Sides:
    """The bounds of a double comparison such as 1 <= x <= 2."""
    if any(a is not None and b is not None for a, b in zip(left, right, strict=True)):
        raise FormatError("a double comparison must use <= twice or >= twice", line)
    return right[0] if left[0] is None else left[0], right[1] if left[1] is None else left[1]


class Declarations:
    def __init__(self, scanner: Scanner, columns: dict[bytes, int]) -> None:
        self._scanner, self._columns = scanner, columns
        self._bounds = Bounds()
        self._integers: set[int] = set()
        self._binaries: set[int] = set()
        self._unused: list[tuple[bytes, int]] = []

    def read_bound(self) -> None:
        scanner, line = self._scanner, self._scanner.line
        sides: Sides = None, None
        if (value := scanner.value()) is not None:
            relation = scanner.take(RELATION) or scanner.refuse("<=, >= or =", after_number=True)
            sides = sides_of(relation[0], value, value_first=True)
        name = scanner.name("a bound on a variable")
        column = self._column(name, line)
        if value is None and scanner.take(_FREE):
            self._bounds.state(column, name, (-math.inf, math.inf), "free", line)
            return
        if value is None or scanner.peek(RELATION):
            second = scanner.expect(RELATION, f"<=, >=, = or free after {quoted(name)}")
            if (value := scanner.value()) is None:
                scanner.refuse("a number")
            sides = both_sides(sides, sides_of(second, value), line)
        if sides[1] is not None:  # "x free" and then "x <= 1" leaves no doubt.
            self._bounds.withdraw_upper(column, "free")
        self._bounds.state(column, name, sides, "bound", line)

    def read_integer(self) -> int:
        line = self._scanner.line
        column = self._column(self._scanner.name("the name of a variable"), line)
        self._integers.add(column)
        return column

    def read_binary(self) -> None:
        self._binaries.add(self.read_integer())

    def _column(self, name: bytes, line: int) -> int:
        if name not in self._columns:
            self._unused.append((name, line))
        return self._columns.setdefault(name, len(self._columns))

    def vectors(self, names: list[str], generated: bool, notices: list[str]) -> tuple[Vector, ...]:
        """The lower and the upper bounds."""
        self._check_unused(generated, notices)
        lower, upper = self._bounds.vectors(names, notices)
        binaries = sorted(self._binaries)
        lower[binaries], upper[binaries] = lower[binaries].clip(min=0), upper[binaries].clip(max=1)
        if self._integers:
            notices.append(integrality_notice(len(self._integers)))
        return lower, upper

    def _check_unused(self, generated: bool, notices: list[str]) -> None:
        """Programs declare variables that no row uses.

        From a person, a bare word under General or Binary is likely a misprinted name or section.
        It cannot be one if every variable has its own declaration, which is how JuMP writes.
        """
        if not self._unused:
            return
        bare = [word for word in self._unused if not self._bounds.mentions(self._columns[word[0]])]
        declared = (self._bounds.mentions(j) or j in self._binaries for j in self._columns.values())
        if bare and not generated and not all(declared):
            name, line = bare[0]
            cause = f"unknown variable {quoted(name)}: it is in no constraint and has no cost"
            raise FormatError(f"{cause}; if it is meant, give it a cost of 0", line)
        notices.append(unused_notice(len(self._unused), self._unused[0][0]))
