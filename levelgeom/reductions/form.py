"""The program as it stands between two reductions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from levelgeom.instance import Origin, PrimalDual
from levelgeom.model import Model
from rpdhg.arrays import Indices, Mask, Sparse, Vector
from rpdhg.cones import Cone, Nonnegative, Product


@dataclass(frozen=True, eq=False)
class Labels:
    """What each column and row of the standard form stands for in the model."""

    model: Model
    columns: Sequence[Origin]
    rows: Sequence[Origin]

    def column_names(self, ids: Indices) -> tuple[str, ...]:
        return tuple(self.columns[j].column_name(self.model) for j in ids.tolist())

    def row_names(self, ids: Indices) -> tuple[str, ...]:
        return tuple(self.rows[i].row_name(self.model) for i in ids.tolist())


@dataclass(frozen=True, eq=False)
class Form:
    """min cᵀx + constant subject to Ax = b.

    The last columns lie in the `curved` cones. Each other one is `free` or at least its `floor`.
    Until the last step shifts the floors to 0, x has the model's own values, so that a wide bound
    costs no digits. `b_terms` is the size of what was summed to give b.
    The ids are increasing positions in the standard form, whose `labels` they index.
    """

    A: Sparse
    b: Vector
    c: Vector
    constant: float
    floor: Vector
    b_terms: Vector
    free: Mask
    curved: tuple[Cone, ...]
    labels: Labels
    column_ids: Indices
    row_ids: Indices
    # Known once the free variables are eliminated, and until the columns change again.
    c_terms: Vector | None = None

    @property
    def linear(self) -> Mask:
        """The columns outside the curved cones."""
        return np.arange(self.c.size) < self.c.size - Product(self.curved).size

    @property
    def signed(self) -> Mask:
        """The columns of the orthant."""
        return self.linear & ~self.free

    @property
    def cone(self) -> Product:
        """The cone of the columns that are not free."""
        orthant = int(self.signed.sum())
        return Product(((Nonnegative(orthant),) if orthant else ()) + self.curved)

    @property
    def own_labels(self) -> Labels:
        """The labels of the columns and rows that are left."""
        columns = [self.labels.columns[j] for j in self.column_ids.tolist()]
        rows = [self.labels.rows[i] for i in self.row_ids.tolist()]
        return Labels(self.labels.model, columns, rows)

    def column_names(self, chosen: Mask | Indices) -> tuple[str, ...]:
        return self.labels.column_names(self.column_ids[chosen])

    def row_names(self, chosen: Mask | Indices) -> tuple[str, ...]:
        return self.labels.row_names(self.row_ids[chosen])

    def with_columns(self, kept: Mask) -> "Form":
        return replace(
            self,
            A=self.A[:, kept],
            c=self.c[kept],
            floor=self.floor[kept],
            free=self.free[kept],
            column_ids=self.column_ids[kept],
        )

    def with_rows(self, kept: Mask) -> "Form":
        return replace(
            self,
            A=self.A[kept],
            b=self.b[kept],
            b_terms=self.b_terms[kept],
            row_ids=self.row_ids[kept],
        )

    def restricted(self, pair: PrimalDual, earlier: "Form") -> PrimalDual:
        """A feasible pair of an earlier form, as a feasible pair of this one."""
        columns = np.searchsorted(earlier.column_ids, self.column_ids)
        rows = np.searchsorted(earlier.row_ids, self.row_ids)
        return PrimalDual(pair.x[columns], pair.y[rows], pair.s[columns])


def scattered(values: Vector, kept: Mask) -> Vector:
    """The vector with these values where `kept` holds, and zero elsewhere."""
    full = np.zeros(kept.size)
    full[kept] = values
    return full


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few names, for a one-line message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
