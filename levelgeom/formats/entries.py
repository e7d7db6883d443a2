"""The entries of a matrix as a file lists them, each of which may be given once."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from levelgeom.formats.faults import FormatError
from rpdhg.arrays import Indices, Sparse, Vector


class Entries:
    def __init__(self) -> None:
        none = np.empty(0, np.int32)
        self._batches: list[tuple[np.ndarray, ...]] = [(none, none, np.empty(0), none)]

    def __len__(self) -> int:
        return sum(len(batch[2]) for batch in self._batches)

    def add(
        self, rows: Indices | int, columns: Indices | int, values: Vector, lines: Indices
    ) -> None:
        row_array, column_array = (
            np.broadcast_to(index, values.shape).astype(np.int32) for index in (rows, columns)
        )
        self._batches.append((row_array, column_array, values, lines))

    def matrix(self, shape: tuple[int, int], describe: Callable[[int, int], str]) -> Sparse:
        """The matrix, without zeros. `describe(row, column)` names an entry that is repeated."""
        rows, columns, values = map(self._field, range(3))
        matrix = sp.csr_array((values, (rows, columns)), shape=shape)
        if matrix.nnz < len(values):
            keys = rows.astype(np.intp) * shape[1] + columns
            refuse_repeats(keys, self._field(3), lambda key: describe(*divmod(key, shape[1])))
        matrix.eliminate_zeros()
        return matrix

    def vector(self, size: int, describe: Callable[[int], str], default: float = 0.0) -> Vector:
        """The entries of a single row, with `default` where there is none."""
        columns, values, lines = map(self._field, (1, 2, 3))
        refuse_repeats(columns, lines, describe)
        vector = np.full(size, default) if default else np.zeros(size)
        vector[columns] = values
        return vector

    def columns(self) -> Indices:
        return self._field(1)

    def line_of(self, column: int) -> int | None:
        """The last line that gave an entry in this column."""
        lines = self._field(3)[self._field(1) == column]
        return int(lines.max()) if len(lines) else None

    def _field(self, position: int) -> np.ndarray:
        return np.concatenate([batch[position] for batch in self._batches])


def refuse_repeats(keys: Indices, lines: Indices, describe: Callable[[int], str]) -> None:
    """Refuse the first line that repeats a key."""
    order = np.lexsort((lines, keys))
    keys, lines = keys[order], lines[order]
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeats):
        first = repeats[lines[repeats + 1].argmin()]
        cause = f"{describe(int(keys[first]))} is given twice, first on line {lines[first]}"
        raise FormatError(cause, int(lines[first + 1]))
