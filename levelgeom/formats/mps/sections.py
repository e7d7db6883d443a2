"""What each section of an MPS file means."""

from dataclasses import replace
from itertools import repeat

import numpy as np

from levelgeom.formats import numbers
from levelgeom.formats.entries import Entries
from levelgeom.formats.faults import FormatError, quoted
from levelgeom.formats.limits import Limits
from levelgeom.formats.lines import Lines, Words
from levelgeom.formats.mps.bound_cards import BoundsSection
from levelgeom.formats.mps.sets import NamedSets
from levelgeom.formats.sense import is_maximisation
from levelgeom.model import Model
from rpdhg.arrays import Indices, Mask, Vector
from rpdhg.program import GeneralProgram

_MARKERS = {b"'MARKER'", b"'marker'", b"'Marker'", b'"MARKER"', b"MARKER"}


class Sections:
    """Gathers the data lines of a file, a batch at a time, and makes the model."""

    def __init__(self, limits: Limits) -> None:
        self.maximise: bool | None = None
        self.notices: list[str] = []
        self._limits = limits
        self._objective_name: tuple[bytes, int] | None = None
        self._rows: dict[bytes, int] = {}
        self._row_types = bytearray()
        self._row_lines: list[int] = []
        self._columns: dict[bytes, int] = {}
        self._entries, self._right_sides, self._ranges = Entries(), Entries(), Entries()
        self._bounds = BoundsSection(self._columns)
        self._sets = {section: NamedSets(section) for section in ("RHS", "RANGES")}
        self._between_markers = False

    def read_sense(self, lines: Lines) -> None:
        for index, line in enumerate(lines.number.tolist()):
            maximise = is_maximisation(b" ".join(lines.line(index)), line)
            if self.maximise is not None:
                raise FormatError("the objective sense is given twice", line)
            self.maximise = maximise

    def read_objective_name(self, lines: Lines) -> None:
        for index, line in enumerate(lines.number.tolist()):
            if self._objective_name is not None:
                raise FormatError("the objective's name is given twice", line)
            self._objective_name = b" ".join(lines.line(index)), line

    def read_rows(self, lines: Lines) -> None:
        lines = self._without_comments(lines, lines.count > 2)
        lines.require(lines.count == 2, "a row's type and name")
        rows = self._rows
        for kind, name, line in zip(
            lines.column(0), lines.column(1), lines.number.tolist(), strict=True
        ):
            if kind.upper() not in (b"N", b"E", b"L", b"G"):
                raise FormatError(f"unknown row type {quoted(kind)}; expected N, E, L or G", line)
            if name in rows:
                first = self._row_lines[rows[name]]
                raise FormatError(f"row {quoted(name)} is given twice, first on line {first}", line)
            rows[name] = len(rows)
            self._row_types += kind.upper()
            self._row_lines.append(line)
        self._limits.require_dimension(len(rows), "rows")

    def read_columns(self, lines: Lines) -> None:
        lines = self._without_comments(lines, lines.count > 3)
        lines, integer = self._without_markers(lines)
        paired = (lines.count == 3) | (lines.count == 5)
        lines.require(paired, "a column, then one or two pairs of a row and a number")
        if not len(lines):
            return
        names, known = lines.column(0), self._columns
        is_new = np.append(True, names[1:] != names[:-1])
        distinct = [known.setdefault(name, len(known)) for name in names[is_new].tolist()]
        self._limits.require_dimension(len(known), "columns")
        columns = np.array(distinct)[np.cumsum(is_new) - 1]
        self._bounds.marked.update(columns[integer].tolist())
        owner, rows, words = self._pairs(lines)
        number = lines.number[owner]
        values = numbers.coefficients(words, number, numbers.INFINITE_FROM)
        self._entries.add(rows, columns[owner], values, number)

    def read_right_sides(self, lines: Lines) -> None:
        self._read_row_values(lines, "RHS", self._right_sides)

    def read_ranges(self, lines: Lines) -> None:
        self._read_row_values(lines, "RANGES", self._ranges)

    def read_bounds(self, lines: Lines) -> None:
        lines = self._without_comments(lines, lines.count > 3)
        shaped = (lines.count >= 2) & (lines.count <= 4)
        lines.require(shaped, "a bound's type, set, column and value")
        self._bounds.read(lines)
        self._limits.require_dimension(len(self._columns), "columns")

    def _read_row_values(self, lines: Lines, section: str, entries: Entries) -> None:
        lines = self._without_comments(lines, lines.count > 2)
        shaped = (lines.count >= 2) & (lines.count <= 5)
        lines.require(shaped, "a set, then one or two pairs of a row and a number")
        named = lines.count % 2 == 1
        used, sets = ~named, self._sets[section]
        used[named] = [*map(sets.is_first, lines[named].column(0))]
        owner, rows, words = self._pairs(lines)
        number, kept = lines.number[owner], used[owner]
        values = numbers.with_infinities(numbers.reals(words, number))
        entries.add(0, rows[kept], values[kept], number[kept])
        for name, row, line in zip(
            *(a[~kept] for a in (lines.column(0)[owner], rows, number)), strict=True
        ):
            sets.set_aside(name, int(row), int(line))

    def _pairs(self, lines: Lines) -> tuple[Indices, Indices, Words]:
        """For each pair of a row and a number that ends a line: the line, the row, the number."""
        owner = np.repeat(np.arange(len(lines)), lines.count // 2)
        position = (lines.first + lines.count % 2)[owner]
        position[1:] += 2 * (owner[1:] == owner[:-1])
        names = lines.words[position].tolist()
        rows = np.fromiter(map(self._rows.get, names, repeat(-1)), np.intp, len(names))
        if (rows < 0).any():
            index = rows.argmin()
            raise FormatError(
                f"unknown row {quoted(names[index])}", int(lines.number[owner[index]])
            )
        return owner, rows, lines.words[position + 1]

    def _without_comments(self, lines: Lines, suspect: Mask) -> Lines:
        """From the third field on, a $ opens a comment unless it begins a known name."""
        if not suspect.any() or b"$" not in b"".join(lines.words.tolist()):
            return lines
        count = lines.count.copy()
        for index in np.flatnonzero(suspect).tolist():
            for position, word in enumerate(lines.line(index)[2:], 2):
                if word[:1] == b"$" and word not in self._rows and word not in self._columns:
                    count[index] = position
                    break
        return replace(lines, count=count)

    def _without_markers(self, lines: Lines) -> tuple[Lines, Mask]:
        """The lines that are not markers, and which of them lie between integer markers."""
        marks = _MARKERS - {word for word in _MARKERS if word in self._rows}
        fields = lines.column(np.maximum(lines.count - 2, 0)).tolist()
        if marks.isdisjoint(fields):
            return lines, np.full(len(lines), self._between_markers)
        is_marker = np.fromiter(map(marks.__contains__, fields), bool, len(lines))
        states = [self._between_markers]
        markers = lines[is_marker]
        for word, line in zip(markers.column(markers.count - 1), markers.number, strict=True):
            kind = word.strip(b"'\"").upper()
            if kind.startswith(b"SOS"):
                raise FormatError("special ordered sets (SOS) are not supported", int(line))
            if kind not in (b"INTORG", b"INTEND"):
                raise FormatError(f"unknown marker {quoted(kind)}", int(line))
            states.append(kind == b"INTORG")
        self._between_markers = states[-1]
        return lines[~is_marker], np.array(states)[np.cumsum(is_marker)][~is_marker]

    def model(self, name: str) -> Model:
        if not self._columns:
            raise FormatError("the model is empty: it has no columns")
        rows = [row.decode() for row in self._rows]
        columns = [column.decode() for column in self._columns]
        matrix = self._entries.matrix(
            (len(rows), len(columns)),
            lambda i, j: f"the entry of column {quoted(columns[j])} in row {quoted(rows[i])}",
        )
        right = self._right_sides.vector(
            len(rows), lambda i: f"the right-hand side of {quoted(rows[i])}"
        )
        row_lower, row_upper = self._row_bounds(right, rows)
        lower, upper = self._bounds.vectors(columns, self.notices)
        self.notices += self._sets["RHS"].notices(self._right_sides.columns())
        self.notices += self._sets["RANGES"].notices(self._ranges.columns())
        sign = -1.0 if self.maximise else 1.0
        cost, constant, kept = np.zeros(len(columns)), 0.0, np.ones(len(rows), bool)
        objective = self._objective_row()
        if objective < 0:
            self.notices.append("there is no N row, so the objective is zero")
        else:
            cost = sign * matrix[[objective]].toarray()[0] + 0.0
            constant = 0.0 - sign * float(right[objective])
            if np.isinf(constant):
                line = self._right_sides.line_of(objective)
                raise FormatError("the objective's constant is infinite", line)
            kept[objective] = False
            del rows[objective]
        program = GeneralProgram(
            matrix[kept], cost, row_lower[kept], row_upper[kept], lower, upper, constant=constant
        )
        return Model(name, program, columns, rows, sign < 0, notices=tuple(self.notices))

    def _objective_row(self) -> int:
        if self._objective_name is None:
            return self._row_types.find(b"N")
        name, line = self._objective_name
        if name not in self._rows or self._row_types[self._rows[name]] != ord("N"):
            raise FormatError(f"the objective {quoted(name)} is not an N row", line)
        return self._rows[name]

    def _row_bounds(self, right: Vector, rows: list[str]) -> tuple[Vector, Vector]:
        kind = np.frombuffer(bytes(self._row_types), "S1")
        span = self._ranges.vector(len(rows), lambda i: f"the range of {quoted(rows[i])}", np.nan)
        ranged = ~np.isnan(span)
        width = np.where(ranged, np.abs(span), np.where(kind == b"E", 0.0, np.inf))
        downward = (kind == b"L") | ((kind == b"E") & (span < 0))
        impossible = (kind != b"N") & np.isinf(right)
        impossible &= ranged | (kind == b"E") | (downward == (right < 0))
        if impossible.any():
            row = int(impossible.argmax())
            cause = f"the right-hand side of {quoted(rows[row])} is {right[row]:+}"
            raise FormatError(f"{cause}, which no number meets", self._right_sides.line_of(row))
        free = (kind == b"N") | np.isinf(right)
        right = np.where(free, 0.0, right)
        return (
            np.where(free, -np.inf, np.where(downward, right - width, right)),
            np.where(free, np.inf, np.where(downward, right, right + width)),
        )
