"""SeDuMi's min cᵀx subject to Ax = b, x ∈ K, with K's parts in the order f, l, q, r, s."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from levelgeom.formats.conic import (
    Domain,
    Domains,
    conic_model,
    dimension,
    require_room,
    triangle_position,
)
from levelgeom.formats.faults import FormatError, quoted
from levelgeom.formats.limits import Limits
from levelgeom.formats.names import Elements, Joined, Numbered, triangle_size
from levelgeom.formats.sedumi.mat_file import load_variables
from levelgeom.model import Model
from rpdhg.arrays import Sparse, Vector

_DATA = ("A", "At", "b", "c", "C")
_FIELDS = {
    "f": Domain.FREE,
    "l": Domain.NONNEGATIVE,
    "q": Domain.SECOND_ORDER,
    "r": Domain.ROTATED,
    "s": Domain.SEMIDEFINITE,
}


def read_sedumi(content: bytes, name: str, limits: Limits) -> Model:
    variables = load_variables(content, {*_DATA, "K"}, limits)
    domains = _domains(variables["K"], limits) if "K" in variables else None
    _require_room(variables, domains, limits)
    b, c = _vector(variables, "b"), _vector(variables, "c" if "c" in variables else "C")
    columns = len(c) if domains is None else _full_size(domains)
    A = _constraints(variables, len(b), columns)
    # SeDuMi takes a lone 0 for a vector of zeros.
    b, c = (np.zeros(n) if _is_zero(v) else v for v, n in zip((b, c), A.shape, strict=True))
    if len(c) != columns:
        raise FormatError(f"K describes {columns:,} variables, but c has {len(c):,}")
    if domains is None:
        domains = [(Domain.NONNEGATIVE, columns)]
    orders = [size for domain, size in domains if domain is Domain.SEMIDEFINITE]
    scalars = columns - sum(order**2 for order in orders)
    if orders:
        A, cost = (_folded(part, scalars, orders) for part in (A, sp.csr_array(c[None])))
        c = cost.toarray()[0]
    matrices = (Elements(f"X{k}", (n, n), "triangle", 1) for k, n in enumerate(orders, 1))
    names = Joined([Numbered("x", scalars), *matrices])
    rows = [(Domain.ZERO, len(b))], Numbered("r", len(b))
    return conic_model(name, (A, b, c), (domains, names), rows)


def _require_room(variables: dict[str, Any], domains: Domains | None, limits: Limits) -> None:
    """A sparse or compressed array declares any size in a few bytes."""
    arrays = {n: v for n, v in variables.items() if n in _DATA and v.dtype.kind in "biuf"}
    coefficients = sum(np.count_nonzero(v.data if sp.issparse(v) else v) for v in arrays.values())
    if domains is None:
        length = max((max(arrays[name].shape) for name in arrays.keys() & {"c", "C"}), default=0)
        domains = [(Domain.NONNEGATIVE, length)]
    require_room(domains, int(coefficients), "variables", limits)
    shapes = [array.shape for name, array in arrays.items() if name in ("A", "At")]
    columns = _full_size(domains)  # A is stored either way round, and b may be a lone 0.
    rows = max((min(s) if max(s) == columns else max(s) for s in shapes), default=0)
    require_room([(Domain.ZERO, rows)], int(coefficients), "rows", limits)


def _is_zero(vector: Vector) -> bool:
    return len(vector) <= 1 and not vector.any()


def _full_size(domains: Domains) -> int:
    return sum(size**2 if domain is Domain.SEMIDEFINITE else size for domain, size in domains)


def _real(name: str, given: Any) -> Any:
    """Native doubles, dense or sparse, whatever type and byte order the file used."""
    if given.ndim != 2 or given.dtype.kind not in "biuf":
        raise FormatError(f"{name} must be a matrix of real numbers")
    with np.errstate(invalid="ignore"):
        values = (given.data if sp.issparse(given) else given).astype(np.float64)
    if not np.isfinite(values).all():
        raise FormatError(f"{name} holds {'NaN' if np.isnan(values).any() else 'an infinity'}")
    if not sp.issparse(given):
        return values
    try:
        matrix = sp.csc_array((values, given.indices, given.indptr), shape=given.shape)
        matrix.check_format()
    except ValueError as error:
        raise FormatError(f"the sparse matrix {name} is damaged: {error}") from error
    return matrix


def _flat(name: str, given: Any) -> Vector:
    array = _real(name, given)
    if min(array.shape) > 1:
        raise FormatError(f"{name} must be a vector, but is {array.shape[0]} by {array.shape[1]}")
    return (array.toarray() if sp.issparse(array) else array).ravel()


def _vector(variables: dict[str, Any], name: str) -> Vector:
    if name not in variables:
        raise FormatError(f"there is no variable {name.lower()}; SeDuMi's are A or At, b, c and K")
    return _flat(name, variables[name])


def _constraints(variables: dict[str, Any], rows: int, columns: int) -> Sparse:
    """A, whichever way round it is stored. If it is square, its name tells."""
    found = []
    for name in sorted(variables.keys() & {"A", "At"}):
        stored = _real(name, variables[name])
        likelier = (stored, stored.T) if name == "A" else (stored.T, stored)
        fitting = [A for A in likelier if A.shape == (rows, columns)]
        if not fitting and rows <= 1 and _is_zero(_flat("b", variables["b"])):
            fitting = [A for A in likelier if A.shape[1] == columns]
        if not fitting:
            shape = " by ".join(f"{length:,}" for length in stored.shape)
            wanted = f"b has {rows:,} entries and there are {columns:,} variables"
            raise FormatError(f"{name} is {shape}, but {wanted}")
        found.append(sp.csr_array(fitting[0]))
    if not found:
        raise FormatError("there is no variable A or At")
    if found[0].shape != found[-1].shape or (found[0] != found[-1]).nnz:
        raise FormatError("the file holds both A and At, and they differ")
    return found[0]


def _domains(K: Any, limits: Limits) -> Domains:
    if sp.issparse(K) or K.dtype.names is None:
        raise FormatError("K must be a structure with some of the fields f, l, q, r and s")
    given = {field: K[field].item() for field in K.dtype.names if not _is_blank(K[field])}
    for field in given:
        if field not in _FIELDS:
            kind = "complex data are" if field.endswith("complex") else "this field is"
            raise FormatError(f"K has the field {quoted(field)}; {kind} not supported")
    domains = []
    for field, domain in _FIELDS.items():
        values = _flat(f"K.{field}", given[field]) if field in given else np.zeros(0)
        if (values < 0).any() or (values % 1).any() or (field == "r" and 1 in values):
            least = 2 if field == "r" else 0
            raise FormatError(f"K.{field} must hold whole numbers of at least {least}")
        limits.require_dimension(int(min(values.max(initial=0), 1e18)), "variables")
        domains += [(domain, int(size)) for size in values if size]
    limits.require_dimension(dimension(domains), "variables")
    return domains


def _is_blank(value: Any) -> bool:
    """Whether it holds nothing but zeros, as do the fields that YALMIP adds to every K."""
    if value is None:  # A structure with no fields.
        return True
    if sp.issparse(value):
        return not value.data.any()
    if value.dtype.names:
        return all(_is_blank(value[field]) for field in value.dtype.names)
    if value.dtype.kind == "O":
        return all(map(_is_blank, value.flat))
    return not (value.size and value.any())


def _folded(rows: Sparse, scalars: int, orders: list[int]) -> Sparse:
    """From coefficients of full matrices to the triangles of their symmetric parts."""
    sides, entries = np.array(orders), rows.tocoo()
    full, kept = (scalars + np.r_[0, np.cumsum(n)] for n in (sides**2, triangle_size(sides)))
    columns, values = entries.col.astype(np.intp), entries.data.copy()
    inside = columns >= scalars
    block = np.searchsorted(full, columns[inside], side="right") - 1
    i, j = np.divmod(columns[inside] - full[block], sides[block])
    columns[inside] = kept[block] + triangle_position(i, j)
    values[inside] *= np.where(i == j, 1.0, 0.5)
    folded = sp.csr_array((values, (entries.row, columns)), shape=(rows.shape[0], kept[-1]))
    folded.eliminate_zeros()
    return folded
