"""The measures of a small LP from its vertices, in rational arithmetic up to the square roots."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.spatial.distance import pdist

from support.exact_lp import ONE, ZERO, Dictionary


class Polyhedron:
    """One side's vertices, with their gaps, and its edges as (tail, direction, slope, length).

    The dictionary is optimal, so its objective less its constant is this side's share of the gap.
    """

    def __init__(self, optimal):
        self.variables = sorted(optimal.basic + optimal.nonbasic)
        self.gaps, self.edges = {}, set()
        queue, seen = [optimal], {frozenset(optimal.basic)}
        for current in queue:
            *rows, cost = current.rows
            vertex = self._vector(zip(current.basic, (row[-1] for row in rows), strict=True))
            self.gaps[vertex] = cost[-1] - optimal.rows[-1][-1]
            for k, entering in enumerate(current.nonbasic):
                ratios = {i: -row[-1] / row[k] for i, row in enumerate(rows) if row[k] < 0}
                length = min(ratios.values(), default=math.inf)
                if length and cost[k] >= 0:
                    rates = zip(current.basic, (row[k] for row in rows), strict=True)
                    direction = self._vector([*rates, (entering, ONE)])
                    self.edges.add((vertex, direction, cost[k], length))
                for i in (i for i, ratio in ratios.items() if ratio == length):
                    basis = frozenset(current.basic) ^ {current.basic[i], entering}
                    if basis not in seen:
                        seen.add(basis)
                        queue.append(current.pivoted(i, k))
        self.optimal = [vertex for vertex, gap in self.gaps.items() if gap == 0]
        self.rays = [(edge[1], edge[2]) for edge in self.edges if edge[3] == math.inf]
        self.squared_distance = cache(self._squared_distance)

    def always_zero(self):
        vectors = [*self.gaps, *(direction for direction, _ in self.rays)]
        return [v for j, v in enumerate(self.variables) if not any(w[j] for w in vectors)]

    def corners(self, gap):
        """The vertices of the part of this side whose gap is at most the given one."""
        found = {vertex for vertex, own in self.gaps.items() if own <= gap}
        for tail, direction, slope, length in self.edges:
            if slope and 0 < (step := (gap - self.gaps[tail]) / slope) < length:
                found.add(tuple(a + step * d for a, d in zip(tail, direction, strict=True)))
        return found

    def offset(self, point):
        return [float(entry) for entry in _minus(point, self.optimal[0])]

    def _squared_distance(self, point):
        return least_square_in_hull([_minus(vertex, point) for vertex in self.optimal])

    def _vector(self, entries):
        values = dict(entries)
        return tuple(values.get(variable, ZERO) for variable in self.variables)


class ExactMeasures:
    """Made from `Truth.optimal`. If the reductions leave no `columns`, nothing is defined."""

    def __init__(self, optimal):
        self.sides = Polyhedron(optimal), Polyhedron(optimal.dual())
        zero, free = (side.always_zero() for side in self.sides)
        for variable in zero:
            optimal = optimal.fixed(variable)
        for variable in free:
            optimal = optimal.freed(variable)
        if zero or free:
            optimal = optimal.solved()[1]
            self.sides = Polyhedron(optimal), Polyhedron(optimal.dual())
        self.columns = len(self.sides[0].variables)

    @property
    def delta_bar(self):
        gaps = (gap for side in self.sides for gap in side.gaps.values() if gap)
        return float(min(gaps, default=math.inf))

    @property
    def min_norm(self):
        return math.sqrt(sum(least_square_in_hull(side.optimal) for side in self.sides))

    @property
    def max_norm(self):
        return math.sqrt(sum(max(_dot(v, v) for v in side.optimal) for side in self.sides))

    def radius(self, delta):
        """By duality, the least (δ + gap)/‖w‖₁ of a vertex, or gap/‖d‖₁ of a ray."""
        primal, dual = ([(g, sum(v)) for v, g in side.gaps.items()] for side in self.sides)
        delta = Fraction(delta)
        ratios = [(delta + g + h) / (a + b) for g, a in primal for h, b in dual if a + b]
        ratios += [slope / sum(ray) for side in self.sides for ray, slope in side.rays]
        return float(min(ratios))

    def diameter_and_hausdorff(self, delta):
        """A vertex of W_δ pairs a vertex of one side with a corner of what is left to the other."""
        points, squares = [], []
        for order in (1, -1):
            own, other = self.sides[::order]
            for vertex, gap in own.gaps.items():
                if gap <= delta:
                    corners, half = other.corners(Fraction(delta) - gap), own.offset(vertex)
                    points += [np.concatenate([half, other.offset(c)][::order]) for c in corners]
                    farthest = max(map(other.squared_distance, corners))
                    squares.append(own.squared_distance(vertex) + farthest)
        return float(pdist(np.unique(points, axis=0)).max()), math.sqrt(max(squares))


def exact_kappa(A):
    """For a dense A, from the exact inverse of AAᵀ. None if its rows are dependent."""
    rows = [tuple(map(Fraction, row)) for row in A]
    size = len(rows)
    gram = [(*(_dot(p, q) for q in rows), ZERO) for p in rows]
    system = Dictionary(tuple(range(size)), tuple(range(size)), tuple(gram))
    for k in range(size):
        if not system.rows[k][k]:
            return None
        system = system.pivoted(k, k)
    inverse = np.array([row[:-1] for row in system.rows], dtype=float)
    return np.linalg.norm(A, 2) * math.sqrt(np.linalg.norm(inverse, 2)) if size else None


def least_square_in_hull(points):
    """The least squared norm in the convex hull of the points, by Wolfe's method."""
    weights = {min(points, key=lambda point: _dot(point, point)): ONE}
    while True:
        nearest = [_dot(weights.values(), entries) for entries in zip(*weights, strict=True)]
        entering = min(points, key=lambda point: _dot(point, nearest))
        if _dot(entering, nearest) >= _dot(nearest, nearest):
            return _dot(nearest, nearest)
        weights[entering] = ZERO
        while True:
            aim = _nearest_in_affine_hull(list(weights))
            step = min([ONE, *(w / (w - aim[p]) for p, w in weights.items() if aim[p] < 0)])
            moved = {point: w + step * (aim[point] - w) for point, w in weights.items()}
            weights = {point: w for point, w in moved.items() if w}
            if step == 1:
                break


def _nearest_in_affine_hull(points):
    """The weights, from the optimality conditions as equations 0 = row·(weights, multiplier, 1)."""
    size = len(points) + 1
    equations = [(*(_dot(p, q) for q in points), ONE, ZERO) for p in points]
    equations.append((*[ONE] * len(points), ZERO, -ONE))
    residuals = range(size, 2 * size)
    system = Dictionary(tuple(residuals), tuple(range(size)), (*equations, (ZERO,) * (size + 1)))
    for residual in residuals:
        system = system.fixed(residual)
    return {point: system.rows[system.basic.index(j)][-1] for j, point in enumerate(points)}


def _dot(first, second):
    return sum((a * b for a, b in zip(first, second, strict=True) if a and b), ZERO)


def _minus(first, second):
    return tuple(a - b for a, b in zip(first, second, strict=True))
