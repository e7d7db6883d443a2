"""How large a file may be, so that a wrong header cannot exhaust the memory."""

import math
from dataclasses import dataclass
from numbers import Real

from levelgeom.errors import InputError
from levelgeom.formats.faults import FormatError

# Below this size a compressed file may expand by any ratio.
_ALWAYS_EXPANDABLE = 256 * 2**20
# Indices are held in 32 bits, and products of two of them in 64.
_LARGEST_INDEX = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The largest input that is read.

    `dimension` bounds the declared variables and rows, a symmetric matrix counting as its
    triangle. `file_bytes` bounds the file once decompressed, and so its nonzeros. `expansion`
    bounds the ratio of that size to the size on disk, beyond the first 256 MiB. `unused` bounds
    the declared variables, and rows, for which the file has too few coefficients.
    """

    dimension: int = 50_000_000
    file_bytes: int = 4 * 2**30
    expansion: float = 100.0
    unused: int = 250_000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"the limit {name} must be positive and finite, not {value!r}")

    def scaled(self, factor: float) -> "Limits":
        """Every limit times `factor`."""
        if not 0 < factor < math.inf:
            raise InputError(f"the size factor must be positive and finite, not {factor}")
        return Limits(
            dimension=math.ceil(min(self.dimension * factor, _LARGEST_INDEX)),
            file_bytes=math.ceil(min(self.file_bytes * factor, 2**62)),
            expansion=self.expansion * factor,
            unused=math.ceil(min(self.unused * factor, _LARGEST_INDEX)),
        )

    def decompressed_bytes(self, packed_bytes: int) -> int:
        """The most that a compressed file of this size may hold."""
        allowed = max(_ALWAYS_EXPANDABLE, self.expansion * packed_bytes)
        return int(min(self.file_bytes, allowed))

    def require_dimension(self, declared: int, what: str, line: int | None = None) -> None:
        most = min(self.dimension, _LARGEST_INDEX)
        if declared > most:
            raise past_limit(f"{declared:,} {what} are", f"{most:,}", line)


def past_limit(subject: str, limit: str, line: int | None = None) -> FormatError:
    advice = "raise it with --max-size FACTOR, or with limits= in Python"
    return FormatError(f"{subject} past the limit of {limit}; {advice}", line)
