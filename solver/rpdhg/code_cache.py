"""Numba's cache on disk, made optional: one that is unwritable, full or damaged only costs time."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, NullCache


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and may now point to code from an older source.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def cache_for(function: Callable[..., Any], stamp: str) -> Any:
    """A cache whose code is used only while `stamp` stays the same."""
    cache = _located(function) or _in_private_folder(function)
    if cache is None:
        return NullCache()
    cache._cache_file._source_stamp = stamp
    return cache


def _located(function: Callable[..., Any]) -> _ForgivingCache | None:
    try:
        return _ForgivingCache(function)
    except (RuntimeError, OSError):  # Numba found no folder that it can write to.
        return None


def _in_private_folder(function: Callable[..., Any]) -> _ForgivingCache | None:
    """Among the temporary files. Cached code is run, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"rpdhg-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        return None
    chosen, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        return _located(function)
    finally:
        config.CACHE_DIR = chosen  # type: ignore[attr-defined]
