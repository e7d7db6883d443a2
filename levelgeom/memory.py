"""Refusing work that would not fit in memory, before anything is allocated."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from levelgeom.errors import InputError
from rpdhg.cores import control_groups

# Less than this is never worth asking the system about.
_SMALL = 1e8
# In versions 2 and 1 of control groups: the limit, the use, and the prefix of the statistics.
_INTERFACES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def require_memory(needed: float, doing: str) -> None:
    """Raise InputError if `doing`, estimated at `needed` bytes, exceeds the memory available."""
    if needed > _SMALL and needed > (available := available_memory()):
        raise InputError(
            f"the model is too large: {doing} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available"
        )


def available_memory(root: Path = Path("/")) -> int:
    """The bytes that the machine has left, or that a container's limit leaves, if that is less.

    `root` is the folder that holds `proc` and `sys`.
    """
    import psutil

    return int(min([psutil.virtual_memory().available, *_left_in_groups(root)]))


def _left_in_groups(root: Path) -> Iterator[int]:
    for folder in control_groups("memory", root):
        for limit, use, prefix in _INTERFACES:
            with suppress(OSError, ValueError):  # No such file, or "max" for no limit.
                most = int((folder / limit).read_text())
                yield max(most - _held(folder, use, prefix), 0)


def _held(folder: Path, use: str, prefix: str) -> int:
    """What a group uses, less the cached files that the kernel would drop to make room."""
    held = 0
    with suppress(OSError, ValueError):
        held = int((folder / use).read_text())
        statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        held -= sum(int(statistics.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return max(held, 0)
