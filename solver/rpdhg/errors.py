"""The error that rpdhg raises on purpose, beside ValueError for bad input."""


class NumericalFailure(ArithmeticError):
    """Floating point gave out. A bug, such as a division by zero, is never one of these."""
