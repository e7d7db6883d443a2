"""The status and optimum of a small LP in rational arithmetic, with no help from the package."""

import math
from dataclasses import dataclass
from fractions import Fraction

ZERO, ONE = Fraction(0), Fraction(1)


@dataclass(frozen=True)
class Dictionary:
    """basic[i] = rows[i][-1] + Σ rows[i][k]·nonbasic[k], with the objective as the last row."""

    basic: tuple[int, ...]
    nonbasic: tuple[int, ...]
    rows: tuple[tuple[Fraction, ...], ...]

    def pivoted(self, i, k):
        """Exchange the basic variable of row i and the nonbasic one of column k."""
        pivot = self.rows[i][k]
        solved = [-entry / pivot for entry in self.rows[i]]
        solved[k] = 1 / pivot
        rows = []
        for row in self.rows:
            factor, rest = row[k], _replaced(row, k, ZERO)
            pairs = zip(rest, solved, strict=True)
            rows.append(tuple(a + factor * b if b else a for a, b in pairs) if factor else row)
        rows[i] = tuple(solved)
        basic = _replaced(self.basic, i, self.nonbasic[k])
        return Dictionary(basic, _replaced(self.nonbasic, k, self.basic[i]), tuple(rows))

    def dual(self):
        """The dual slacks' dictionary: the negative transpose, with the signs of b and c kept."""
        *columns, values = zip(*self.rows, strict=True)
        rows = [(*(-entry for entry in column[:-1]), column[-1]) for column in columns]
        return Dictionary(self.nonbasic, self.basic, (*rows, (*values[:-1], -values[-1])))

    def without_cost(self):
        return Dictionary(self.basic, self.nonbasic, (*self.rows[:-1], (ZERO,) * len(self.rows[0])))

    def fixed(self, variable):
        """Hold a variable at zero, and drop it. None if it is a nonzero constant."""
        if variable in self.nonbasic:
            k = self.nonbasic.index(variable)
            rows = tuple(_removed(row, k) for row in self.rows)
            return Dictionary(self.basic, _removed(self.nonbasic, k), rows)
        i = self.basic.index(variable)
        *rates, value = self.rows[i]
        if any(rates):
            return self.pivoted(i, next(k for k, rate in enumerate(rates) if rate)).fixed(variable)
        rest = Dictionary(_removed(self.basic, i), self.nonbasic, _removed(self.rows, i))
        return None if value else rest

    def freed(self, variable):
        """Eliminate a free variable. None if it moves the objective and nothing else."""
        dual = self.dual().fixed(variable)
        return dual and dual.dual()

    def solved(self):
        """Terlaky's criss-cross method: "ok", "infeasible" or "no dual", and where it ended."""
        current = self
        while True:
            rows, basic, nonbasic = current.rows, current.basic, current.nonbasic
            negative = [v for i, v in enumerate(basic) if rows[i][-1] < 0]
            negative += [v for k, v in enumerate(nonbasic) if rows[-1][k] < 0]
            if not negative:
                return "ok", current
            if min(negative) in basic:
                i = basic.index(min(negative))
                cures = [(v, i, k) for k, v in enumerate(nonbasic) if rows[i][k] > 0]
            else:
                k = nonbasic.index(min(negative))
                cures = [(v, i, k) for i, v in enumerate(basic) if rows[i][k] < 0]
            if not cures:
                return "infeasible" if min(negative) in basic else "no dual", current
            current = current.pivoted(*min(cures)[1:])


@dataclass(frozen=True)
class Truth:
    """`status` is "ok", "infeasible" or "unbounded", and `objective` has the author's sign.

    `optimal` is an optimal dictionary of the standard form, before Slater's condition is repaired.
    """

    status: str
    objective: Fraction | None = None
    optimal: Dictionary | None = None


def solve_exactly(model, decimal=False):
    """With `decimal`, each number is the shortest decimal that rounds to it, as in a file."""
    start, free, artificial = _standard_form(model.program, decimal)
    for variable in artificial:
        start = start.fixed(variable)
        if start is None:
            return Truth("infeasible")
    has_dual = True
    for variable in free:
        has_dual &= start.freed(variable) is not None
        start = start.freed(variable) or start.without_cost().freed(variable)
    status, end = start.solved()
    if status == "ok" and has_dual:
        value = end.rows[-1][-1]
        return Truth("ok", -value if model.maximise else value, end)
    return Truth("unbounded" if start.without_cost().solved()[0] == "ok" else "infeasible")


def _standard_form(program, decimal):
    """The manual's steps 1 to 3, with the free variables and an artificial one per equation."""

    def exact(value):
        return Fraction(repr(float(value))) if decimal else Fraction(float(value))

    n = len(program.c)
    forms = [[ONE if k == j else ZERO for k in range(n)] for j in range(n)]
    forms += [[exact(entry) for entry in row] for row in program.A.toarray()]
    lowers, uppers = [*program.lower, *program.row_lower], [*program.upper, *program.row_upper]
    rows, artificial = [], []
    for form, lower, upper in zip(forms, lowers, uppers, strict=True):
        if lower == upper:
            artificial.append(n + len(rows))
        if lower > -math.inf:
            rows.append((*form, -exact(lower)))
        if lower != upper < math.inf:
            rows.append((*(-entry for entry in form), exact(upper)))
    cost = (*map(exact, program.c), exact(program.constant))
    start = Dictionary(tuple(range(n, n + len(rows))), tuple(range(n)), (*rows, cost))
    return start, range(n), artificial


def _replaced(items, place, item):
    return (*items[:place], item, *items[place + 1 :])


def _removed(items, place):
    return items[:place] + items[place + 1 :]
