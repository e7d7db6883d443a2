"""What the fast method asks of a device.

An engine holds z = (x, y), an anchor z₀, and for each coordinate a base factor b, a factor f and a
step (s for x, t for y). The matrix is never scaled: the steps carry the scaling, so everything is
in the program's own units. With τ = state[TAU]·s and σ = state[SIGMA]·t, one step is

    x⁺ = the projection of x − τ(c − Aᵀy) on the bounds, or on the block's cone
    v  = y − σ·A(2x⁺ − x)
    y⁺ = max(v + σ·row_lower, 0) + min(v + σ·row_upper, 0),
         or on a block, the projection of v + σ·row_lower on the dual of its cone
    z  ← w·(2z⁺ − z) + (1 − w)·z₀,  w = (k + 1)/(k + 2)

where k is state[INNER] plus the number of earlier steps in this block. A block is:

1. `length` steps. If state[INNER] is 0, measure after the first and call `rules.open_epoch`.
2. Measure, and call `rules.close_block`, which alone changes the counters.
3. Log state[:LOGGED]. If state[IMPROVED] is set, keep z⁺ as the best point.
4. If state[RESTART] is set, rescale if state[RESCALING] is set too, and then z ← z⁺ and z₀ ← z⁺.

To rescale is to give longer steps to the coordinates that travelled far:

    f ← level(MEMORY·f + (1 − MEMORY)·(|z⁺ − z₀|·r + FLOOR·b)),
        with r = state[PRIMAL_NORMALISER] for x and state[DUAL_NORMALISER] for y
    s ← STEP_MARGIN·f_x / level(|A|ᵀf_y),  t ← STEP_MARGIN·f_y / level(|A|f_x)

A step whose divisor is 0 stays as it is. `level` raises the entries of each block of a curved cone
(not of an orthant) to their largest, so steps are equal within it. By Schur's test, any positive f
gives ‖diag(√t)·A·diag(√s)‖ ≤ STEP_MARGIN.

To measure is to fill `sums` for the last step, as `rules` describes; `open_epoch` reads only the
moves and the coupling. Once state[HALT] is set, the remaining blocks do nothing. So no decision has
to leave the device.
"""

from typing import NamedTuple, Protocol

from rpdhg.arrays import Matrix, Vector


class Pair(NamedTuple):
    """One vector over the variables and one over the rows."""

    x: Vector
    y: Vector


class Engine(Protocol):
    """Blocks of steps on one `GeneralProgram`. All arguments and results are host arrays."""

    def start(self, point: Pair, factors: Pair, steps: Pair) -> None:
        """Set z, z₀, z⁺ and the best to `point`, and b and f to `factors`. state[INNER] is 0."""

    def advance(self, state: Vector, blocks: int, length: int) -> Matrix:
        """Run the blocks, update `state` in place, and return the log, a row per block run."""

    def point(self) -> Pair:
        """z⁺ of the last step."""

    def best(self) -> Pair:
        """z⁺ of the block with the lowest KKT error."""

    def move(self) -> Pair:
        """z⁺ − z of the last step, with z as it was before that step."""

    def close(self) -> None:
        """Release threads or device memory."""
