"""Whether a model is too large for a job even to begin.

Stating a program, handing it to a solver and naming the answer cannot be interrupted, and take time
and memory for every variable and row, whether or not it has a coefficient.
"""

from levelgeom.budget import Budget
from levelgeom.errors import OutOfTimeError
from levelgeom.memory import require_memory
from levelgeom.model import Model

# For each variable and row. Both are below what any job was measured to take.
_SECONDS_EACH = 2e-6
_BYTES_EACH = 250
# A smaller model always begins: at worst it ends a few seconds late.
_ALWAYS_BEGINS = 1_000_000


def admit(model: Model, budget: Budget) -> None:
    """Raise OutOfTimeError or InputError if the time or the memory cannot cover the first steps."""
    size = sum(map(int, model.program.A.shape))
    if size <= _ALWAYS_BEGINS:
        return
    if (seconds := _SECONDS_EACH * size) > budget.remaining:
        raise OutOfTimeError(
            f"not begun: setting up {size:,} variables and rows takes an estimated "
            f"{seconds:,.0f} s or more, and {budget.remaining:,.1f} s of the time limit were left"
        )
    require_memory(_BYTES_EACH * size, f"working on {size:,} variables and rows")
