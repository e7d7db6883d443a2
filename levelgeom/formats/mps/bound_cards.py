"""The BOUNDS section of an MPS file."""

import numpy as np

from levelgeom.formats import numbers
from levelgeom.formats.bounds import Bounds
from levelgeom.formats.faults import FormatError, counted, integrality_notice, quoted, unused_notice
from levelgeom.formats.lines import Lines
from levelgeom.formats.mps.sets import NamedSets
from rpdhg.arrays import Vector

# Which of (lower, upper) a type of bound sets to its value, or else what it sets them to.
_VALUED_BOUNDS = {
    "LO": (True, False),
    "LI": (True, False),
    "UP": (False, True),
    "UI": (False, True),
    "FX": (True, True),
}
_PLAIN_BOUNDS = {
    "FR": (-np.inf, np.inf),
    "MI": (-np.inf, None),
    "PL": (None, np.inf),
    "BV": (None, None),  # Applied last, to whatever else is stated.
}
_INTEGER_BOUNDS = ("BV", "LI", "UI")


class BoundsSection:
    """`marked` holds the columns that lie between integer markers."""

    def __init__(self, columns: dict[bytes, int]) -> None:
        self.marked: set[int] = set()
        self._columns = columns
        self._bounds, self._sets = Bounds(), NamedSets("BOUNDS")
        self._integers: set[int] = set()
        self._binary_lines: dict[int, int] = {}
        self._unused: list[bytes] = []

    def read(self, lines: Lines) -> None:
        listed = lines.words.tolist()
        for first, count, line in zip(
            lines.first.tolist(), lines.count.tolist(), lines.number.tolist(), strict=True
        ):
            self._read_bound(
                listed[first].decode().upper(), listed[first + 1 : first + count], line
            )

    def _read_bound(self, kind: str, words: list[bytes], line: int) -> None:
        if kind in _VALUED_BOUNDS:
            if len(words) < 2 or (len(words) == 2 and self._is_set_and_column(words)):
                raise FormatError(f"the {kind} bound of {quoted(words[-1])} has no value", line)
            value = numbers.real(words.pop(), line)
            is_lower, is_upper = _VALUED_BOUNDS[kind]
            sides = value if is_lower else None, value if is_upper else None
        elif kind in _PLAIN_BOUNDS:
            if len(words) == 3 or (
                len(words) == 2 and words[0] in self._columns and words[1] not in self._columns
            ):
                numbers.real(words.pop(), line)  # Some writers add a value that means nothing.
            sides = _PLAIN_BOUNDS[kind]
        elif kind in ("SC", "SI"):
            raise FormatError(f"{kind}: semi-continuous variables are not supported", line)
        else:
            raise FormatError(f"unknown bound type {quoted(kind)}", line)
        is_used = len(words) == 1 or self._sets.is_first(words[0])
        column = self._columns.get(words[-1])
        if column is None:
            if not (is_used and self._columns):
                raise FormatError(f"unknown column {quoted(words[-1])}", line)
            # OR-Tools leaves a column with no entry out of COLUMNS.
            column = self._columns[words[-1]] = len(self._columns)
            self._unused.append(words[-1])
        if not is_used:
            self._sets.set_aside(words[0], column, line)
            return
        self._bounds.state(column, words[-1], sides, kind, line)
        if kind in _INTEGER_BOUNDS:
            self._integers.add(column)
        if kind == "BV":
            self._binary_lines[column] = line

    def _is_set_and_column(self, words: list[bytes]) -> bool:
        return words[0] not in self._columns and words[1] in self._columns

    def vectors(self, names: list[str], notices: list[str]) -> tuple[Vector, Vector]:
        lower, upper = self._bounds.vectors(names, notices)
        self._confine_binaries(lower, upper, names, notices)
        notices += self._sets.notices(filter(self._mentions, range(len(names))))
        if self._unused:
            notices.append(unused_notice(len(self._unused), self._unused[0]))
        if integers := self.marked | self._integers:
            notices.append(integrality_notice(len(integers)))
        if binary := [column for column in self.marked if not self._mentions(column)]:
            upper[binary] = 1.0
            notices.append(
                f"the bounds are taken as 0 and 1 for {counted(len(binary), 'integer variable')} "
                "with none stated"
            )
        return lower, upper

    def _mentions(self, column: int) -> bool:
        return self._bounds.mentions(column) or column in self._binary_lines

    def _confine_binaries(
        self, lower: Vector, upper: Vector, names: list[str], notices: list[str]
    ) -> None:
        """Gurobi writes a fixed binary as FX and then BV. Some solvers let the last card win."""
        binaries = np.fromiter(self._binary_lines, np.intp, len(self._binary_lines))
        low, high = lower[binaries], upper[binaries]
        lower[binaries], upper[binaries] = low.clip(min=0), high.clip(max=1)
        for column in binaries[(low > 1) | (high < 0)].tolist():
            cause = f"{quoted(names[column])} is binary, but its other bounds exclude 0 to 1"
            raise FormatError(cause, self._binary_lines[column])
        if len(narrowed := binaries[(low > 0) | (high < 1)]):
            notices.append(
                f"both BV and a narrower bound are stated for {counted(len(narrowed), 'variable')} "
                f"(first {quoted(names[narrowed[0]])}); the narrower bound is kept"
            )
