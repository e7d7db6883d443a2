"""The errors that levelgeom raises on purpose."""


class InputError(ValueError):
    """A file, model or option is unusable. The message is one line and names the cause."""


class NumericalError(ArithmeticError):
    """Floating point gave out before an answer could be certified. The message says where."""


class OutOfTimeError(Exception):
    """The budget ended, or the user interrupted, before a step had any answer."""


class ProofConflict(ValueError):
    """A lower end exceeds an upper end, so one of two proofs is wrong. This is not rounding."""


NUMERICAL_ERRORS: tuple[type[Exception], ...]
"""Every way in which floating point may give out. A ZeroDivisionError is a bug, and not here."""


def __getattr__(name: str) -> tuple[type[Exception], ...]:
    """NUMERICAL_ERRORS is made on first use, so that `--help` does not wait for NumPy."""
    if name != "NUMERICAL_ERRORS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from numpy.linalg import LinAlgError

    from rpdhg.errors import NumericalFailure

    return NumericalError, NumericalFailure, LinAlgError
