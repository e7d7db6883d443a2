"""Reading the sections of a CPLEX LP file."""

import math
import re
from collections import Counter

import numpy as np

from levelgeom.formats.faults import FormatError, counted, quoted
from levelgeom.formats.limits import Limits
from levelgeom.formats.lp.declarations import Declarations, Sides, both_sides, sides_of
from levelgeom.formats.lp.expressions import Expressions
from levelgeom.formats.lp.scanner import (
    DIGIT_HINT,
    LABEL,
    NAME_ENDS,
    RELATION,
    VALUE,
    Scanner,
    without_comments,
)
from levelgeom.formats.numbers import INFINITE_FROM
from levelgeom.formats.sense import is_maximisation
from levelgeom.formats.text import line_at
from levelgeom.model import Model
from rpdhg.program import GeneralProgram

_SENSE = re.compile(rb"(?i:(?:min|max)(?:imi[sz]e|imum)?)" + NAME_ENDS)
_PROBLEM_LINE = re.compile(rb"(?i:problem)\s++\S++")
_MANY_OBJECTIVES = re.compile(rb"(?i:multi-objectives)")
_SECTION = re.compile(
    rb"(?i:(?P<rows>(?:subject[ \t]++to|such[ \t]++that|s\.t\.)(?:[ \t]*+:)?|subject|st\.?|s\.t)"
    rb"|(?P<lazy>lazy[ \t]++constraints)|(?P<cuts>user[ \t]++cuts)"
    rb"|(?P<functions>general[ \t]++constraints?|gencons|pwl(?:obj)?)"
    rb"|(?P<bounds>bounds?)|(?P<integers>gen(?:erals?)?|int(?:egers?)?)"
    rb"|(?P<binaries>bin(?:ary|aries)?)|(?P<semis>semi(?:s|-continuous|-integers?)?)"
    rb"|(?P<sos>sos[12]?)|(?P<end>end))" + NAME_ENDS
)
# After these, a word is the name of a row or of a variable, though it is spelt like a keyword.
_NAME_GOES_ON = re.compile(rb"(?i)[ \t]*+(?:[:<>=]|free[ \t]*+\n)")
# A row with no variables, such as 0 >= -1, does not begin so.
_LEADING_SIDE = re.compile(
    rb"(?:%s)\s*+(?>%s)\s*+(?!(?:%s)[ \t]*+\n)" % (VALUE.pattern, RELATION.pattern, VALUE.pattern)
)
_UNSUPPORTED = {
    "cuts": "user cuts",
    "functions": "general and piecewise-linear constraints",
    "semis": "semi-continuous variables",
    "sos": "special ordered sets (SOS)",
}
_BACKSLASH_IN_LETTER = re.compile(rb"(?m)^[^\\\n]*+(?<=[\x80-\xff])\\")
# The comments with which CPLEX, GLPK, Gurobi, HiGHS, MOSEK, PuLP and Pyomo begin a file.
_GENERATED = re.compile(
    rb"(?im)^\\(?:\*.*\*\\"
    rb"|[ \t]*+(?:ENCODING=|Problem name|LP format|(?:File )?written by|Created by))"
)
_PULP_HEADER = re.compile(rb"\\\* \S* \*\\\n")


def looks_like_lp(head: bytes) -> bool:
    scanner = Scanner(without_comments(head))
    scanner.take(_PROBLEM_LINE)
    return scanner.peek(_SENSE) is not None


def read_lp(text: bytes, name: str, limits: Limits) -> Model:
    if not text.isascii() and (doubtful := _BACKSLASH_IN_LETTER.search(text)):
        cause = "a backslash may begin a comment or be half of a letter in an Asian code page"
        advice = "save the file as UTF-8, with a blank before each comment"
        raise FormatError(f"{cause}; {advice}", line_at(text, doubtful.start()))
    reader = _Reader(Scanner(without_comments(text)))
    reader.read_objective()
    reader.read_sections()
    if _PULP_HEADER.match(text):
        reader.doubt_leading_digits()
    return reader.model(name, _GENERATED.search(text[:1000]) is not None, limits)


class _Reader:
    """Row 0 is the objective."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._section = "objective"
        self._terms = Expressions(scanner, self._section_ahead)
        self._declarations = Declarations(scanner, self._terms.columns)
        self._labels: dict[int, bytes] = {}
        self._sides: list[tuple[float, float]] = []
        self._maximise, self._constant = False, 0.0
        self._notices: list[str] = []

    def read_objective(self) -> None:
        scanner = self._scanner
        scanner.take(_PROBLEM_LINE)
        self._maximise = is_maximisation(scanner.expect(_SENSE, "Minimize or Maximize"), 1)
        if scanner.take(_MANY_OBJECTIVES):
            raise FormatError("several objectives are not supported", scanner.line)
        if scanner.text.startswith(b":", scanner.at):
            if re.search(rb";[ \t]*\n", scanner.text):
                raise FormatError("this is lp_solve's LP format, not CPLEX's", scanner.line)
            scanner.move_to(scanner.at + 1)
        if not self._section_ahead():
            scanner.take(LABEL)
        self._constant = self._terms.read(0)
        if not self._section_ahead():
            scanner.refuse("+, - or Subject To")

    def read_sections(self) -> None:
        scanner, declarations = self._scanner, self._declarations
        statements = {
            "rows": self._read_row,
            "lazy": self._read_row,
            "bounds": declarations.read_bound,
            "integers": declarations.read_integer,
            "binaries": declarations.read_binary,
        }
        while self._section != "end":
            if header := self._section_ahead():
                self._section = str(header.lastgroup)
                scanner.move_to(header.end())
            elif self._section in _UNSUPPORTED and not scanner.exhausted:
                raise FormatError(f"{_UNSUPPORTED[self._section]} are not supported", scanner.line)
            else:
                statements.get(self._section, self._read_row)()
        if not scanner.exhausted:
            scanner.refuse("nothing after End")

    def _section_ahead(self) -> re.Match[bytes] | None:
        """The header that comes next, unless that word is the name of a row or a variable."""
        scanner = self._scanner
        header = scanner.peek(_SECTION) if scanner.begins_line else None
        if header is None or _NAME_GOES_ON.match(scanner.text, header.end()):
            return None
        if header.lastgroup == "rows" and self._section == "objective":
            return header
        is_last = header.lastgroup == "end" and len(scanner.text) - header.end() < 80
        if is_last and not scanner.text[header.end() :].strip():
            return header
        if header[0] in self._terms.columns:
            if scanner.indented:
                return None
            if self._section in ("integers", "binaries"):
                cause = f"{quoted(header[0])} may be a variable or a section; rename the variable"
                raise FormatError(cause, scanner.line)
        follows = scanner.text[header.end() : header.end() + 80].lstrip(b" \t")[:1]
        starts_sum = follows in (b"+", b"-") and self._section in ("objective", "rows", "lazy")
        return None if starts_sum else header

    def _read_row(self) -> None:
        scanner, line, row = self._scanner, self._scanner.line, len(self._sides) + 1
        if label := scanner.take(LABEL):
            self._labels[row] = label[1]
        sides = self._leading_side()
        constant = self._terms.read(row)
        if sides == (None, None) or scanner.peek(RELATION):
            relation = scanner.expect(RELATION, "+, -, <=, >= or =")
            if (value := scanner.value()) is None:
                scanner.refuse("a number on the right-hand side")
            sides = both_sides(sides, sides_of(relation, value), line)
        elif not scanner.begins_line:
            scanner.refuse("+, -, <=, >= or =")
        # Otherwise the "+ y" of "x >= 1 + y" would become the start of the next row.
        if not (scanner.begins_line or scanner.peek(LABEL)):
            scanner.refuse("the end of the line after the right-hand side")
        self._sides.append(_finite_sides(sides, constant, line))

    def _leading_side(self) -> Sides:
        """The first comparison of a row that begins like 1 <= x + y."""
        scanner = self._scanner
        if not scanner.peek(_LEADING_SIDE):
            return None, None
        value = scanner.value() or 0.0
        return sides_of(scanner.expect(RELATION, "<=, >= or ="), value, value_first=True)

    def doubt_leading_digits(self) -> None:
        """PuLP writes no constant in a sum and no number joined to a name, but allows any name."""
        if self._terms.may_be_name:
            word, line = self._terms.may_be_name
            self._notices.append(
                f"{quoted(word)} on line {line} is read as a constant or a coefficient, since "
                f"{DIGIT_HINT}; if it is a variable, rename it"
            )

    def model(self, name: str, generated: bool, limits: Limits) -> Model:
        columns = [column.decode() for column in self._terms.columns]
        if not columns:
            raise FormatError("the model is empty: it has no variables")
        limits.require_dimension(len(columns), "variables")
        limits.require_dimension(len(self._sides), "rows")
        rows, notices = self._row_names(), self._notices
        matrix = self._terms.matrix(["the objective", *rows], columns, notices)
        sign = -1.0 if self._maximise else 1.0
        row_lower, row_upper = np.array(self._sides).reshape(-1, 2).T
        lower, upper = self._declarations.vectors(columns, generated, notices)
        cost, constant = sign * matrix[:1].toarray()[0] + 0.0, sign * self._constant + 0.0
        program = GeneralProgram(
            matrix[1:], cost, row_lower, row_upper, lower, upper, constant=constant
        )
        return Model(name, program, columns, rows, self._maximise, notices=tuple(notices))

    def _row_names(self) -> list[str]:
        """Distinct names. The second row that is labelled cap becomes cap#2."""
        labels, uses = set(self._labels.values()), Counter[bytes]()
        names, renamed = [], []
        for row in range(1, len(self._sides) + 1):
            label = self._labels.get(row)
            if label is None:
                name = b"c%d" % row
            else:
                uses[label] += 1
                name = label if uses[label] == 1 else b"%s#%d" % (label, uses[label])
            while name != label and name in labels:
                name += b"_"
            if label not in (None, name):
                renamed.append(name)
            names.append(name.decode())
        if renamed:
            self._notices.append(
                f"an earlier row's name is used again by {counted(len(renamed), 'row')}; every row "
                f"is kept, and the first repeat is called {quoted(renamed[0])}"
            )
        return names


def _finite_sides(sides: Sides, constant: float, line: int) -> tuple[float, float]:
    lower = -math.inf if sides[0] is None or sides[0] <= -INFINITE_FROM else sides[0]
    upper = math.inf if sides[1] is None or sides[1] >= INFINITE_FROM else sides[1]
    if lower >= INFINITE_FROM or upper <= -INFINITE_FROM:
        raise FormatError("the right-hand side is an infinity that no number meets", line)
    return lower - constant, upper - constant
