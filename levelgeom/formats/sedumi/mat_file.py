"""Loading a MATLAB file through SciPy, after checking what SciPy takes on trust."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from levelgeom.formats.compression import PIECE_BYTES, joined_within
from levelgeom.formats.faults import FormatError, printable
from levelgeom.formats.limits import Limits

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_TEXT_TYPES = {1, 2, 4, 16, 17, 18}
_CELL, _STRUCT, _TEXT, _SPARSE = 1, 2, 4, 5
_NUMBER_CLASSES = range(6, 16)
_DEEPEST = 4
_DAMAGED = "the MATLAB file is damaged or cut short"


def looks_like_mat(content: bytes) -> bool:
    return content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def load_variables(content: bytes, wanted: set[str], limits: Limits) -> dict[str, Any]:
    """Those of the `wanted` variables that the file holds."""
    from scipy.io import loadmat

    if content[124:126] in (b"\0\2", b"\2\0") or content.startswith(b"\x89HDF"):
        raise FormatError("MATLAB's HDF5 format (-v7.3) is not read; save the file with -v7")
    if not looks_like_mat(content):
        raise FormatError("this is not a MATLAB file of version 5 to 7; save it with -v7")
    try:
        checked = _checked(content, wanted, limits)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return loadmat(io.BytesIO(checked))
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # SciPy has no single kind of error for a bad file.
        raise FormatError(f"{_DAMAGED}: {printable(str(error))[:100]}") from error


def _checked(content: bytes, wanted: set[str], limits: Limits) -> bytes:
    """The file with only the wanted variables, uncompressed and with a sound structure."""
    order = "<" if content[126:128] == b"IM" else ">"
    allowed = limits.decompressed_bytes(len(content))
    kept, seen = [content[:_HEADER_BYTES]], set()
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflated = joined_within(partial(_inflated, body), allowed)
            allowed -= len(inflated)
            kind, body = next(_elements(memoryview(inflated), order))
        if kind != _ARRAY:
            raise FormatError(_DAMAGED)
        parts = _elements(body, order)
        name = bytes([next(parts) for _ in range(3)][2][1]).decode("latin-1")
        if name in wanted:
            if name in seen:
                raise FormatError(f"the variable {name} is given twice")
            seen.add(name)
            _check_array(body, order, name, limits, 0)
            kept += [struct.pack(f"{order}II", _ARRAY, len(body)), bytes(body)]
    return b"".join(kept)


def _inflated(body: memoryview) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    for start in range(0, len(body), PIECE_BYTES):
        pending: bytes | memoryview = body[start : start + PIECE_BYTES]
        while pending and not stream.eof:
            yield stream.decompress(pending, PIECE_BYTES)
            pending = stream.unconsumed_tail
    yield stream.flush()


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each tagged element."""
    at = 0
    while at < len(data):
        if len(data) - at < 8:
            raise FormatError(_DAMAGED)
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share their tag's word.
            kind, size, start, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start = at + 8
            following = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(following, len(data)):
            raise FormatError(_DAMAGED)
        yield kind, data[start : start + size]
        at = following


def _check_array(body: memoryview, order: str, name: str, limits: Limits, depth: int) -> None:
    """Refuse what would make SciPy allocate more than the file holds, or read out of bounds."""
    if not body:
        return
    (flags_kind, flags), (_, extents), _, *parts = _elements(body, order)
    if flags_kind != 6 or len(flags) != 8 or depth > _DEEPEST:
        raise FormatError(_DAMAGED)
    (word,) = struct.unpack_from(f"{order}I", flags)
    array_class, is_complex = word & 0xFF, word & 0x800
    shape = struct.unpack(f"{order}{len(extents) // 4}I", extents)
    limits.require_dimension(max(shape), f"rows or columns of {name}")
    if is_complex:
        raise FormatError(f"{name} is complex, and complex data are not supported")
    size, is_field = math.prod(shape), depth > 0
    if array_class == _STRUCT or (array_class == _CELL and is_field):
        members = parts[2:] if array_class == _STRUCT else parts
        if array_class == _STRUCT and size != 1 and (size or not is_field):
            raise FormatError(f"{name} must be a single structure")
        if array_class == _CELL and len(members) != size:
            raise FormatError(_DAMAGED)
        for kind, member in members:
            if kind != _ARRAY:
                raise FormatError(_DAMAGED)
            _check_array(member, order, name, limits, depth + 1)
    elif array_class == _TEXT and is_field and not size:
        if len(parts) != 1 or parts[0][0] not in _TEXT_TYPES or len(parts[0][1]):
            raise FormatError(_DAMAGED)
    elif array_class == _SPARSE or array_class in _NUMBER_CLASSES:
        expected = 3 if array_class == _SPARSE else 1
        if len(parts) != expected or any(kind not in _NUMBER_TYPES for kind, _ in parts):
            raise FormatError(_DAMAGED)
    else:
        cells = "; cell arrays are SDPT3's format, not SeDuMi's" if array_class == _CELL else ""
        raise FormatError(f"{name} must hold numbers{cells}")
