"""Both ends of a bracket on the largest eigenvalue of a positive semidefinite operator."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

from rpdhg.arrays import Vector
from rpdhg.errors import NumericalFailure

FAILURE_PROBABILITY = 1e-10
_MAX_STEPS = 2000
_SHARP = 1e-9


def largest_eigenvalue(
    apply: Callable[[Vector], Vector],
    size: int,
    *,
    width: float,
    patience: int,
    ceiling: float = math.inf,
) -> tuple[float, float]:
    """(lower, upper), for an operator that is applied without error.

    The lower end is the largest Ritz value. The next Lanczos vector is p(M)v₀ and has length 1,
    so |p(λ)| ≤ 1/γ, with γ the start's component on the leading eigenvector. For a random start,
    γ < FAILURE_PROBABILITY/√size is less likely than FAILURE_PROBABILITY, and p increases beyond
    the Ritz values (van Dorsselaer, Hochstenbach and van der Vorst, 2000).
    `ceiling` is an upper end that is known beforehand.

    It ends when the bracket is sharp, or after `patience` steps once upper/lower ≤ 1 + `width`.
    """
    vector = np.random.default_rng(size).standard_normal(size)
    vector /= np.linalg.norm(vector)
    previous, beta = np.zeros(size), 0.0
    alphas: list[float] = []
    betas: list[float] = []
    log_height = math.log(math.sqrt(size) / FAILURE_PROBABILITY)
    for steps in range(1, _MAX_STEPS + 1):
        image = apply(vector) - beta * previous
        alphas.append(float(vector @ image))
        image -= alphas[-1] * vector
        beta = float(np.linalg.norm(image))
        if not (math.isfinite(beta) and 0 < alphas[0] < math.inf):
            raise NumericalFailure("the singular values of A are beyond floating point")
        betas.append(max(beta, 1e-100 * alphas[0]))
        if beta == 0 or steps % (4 + steps // 64 * 4) == 0 or steps == _MAX_STEPS:
            ritz = eigvalsh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
            lower = float(ritz[-1])
            excess = _excess(ritz / lower, np.array(betas) / lower, log_height)
            # A Ritz value can pass a true ceiling by rounding, which the caller charges.
            excess = min(excess, abs(ceiling / lower - 1))
            if beta == 0 or excess <= (width if steps >= patience else _SHARP):
                break
        previous, vector = vector, image / beta
    return lower, lower * (1 + excess)


def _excess(ritz: Vector, betas: Vector, log_height: float) -> float:
    """The t > 0 at which the Lanczos polynomial, of 1 + t, reaches the given height."""
    gaps = ritz[-1] - ritz
    target = log_height + float(np.log(betas).sum())

    def surplus(log_t: float) -> float:
        return float(np.log(gaps + math.exp(log_t)).sum()) - target

    floor = math.log(_SHARP / 1000)
    if surplus(floor) >= 0:
        return math.exp(floor)
    return math.exp(brentq(surplus, floor, target / ritz.size + 1, xtol=1e-3) + 2e-3)
