"""Writing files so that none is ever left half-written."""

import atexit
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from levelgeom.errors import InputError


def require_writable(folder: Path) -> None:
    """Create `folder` and prove that it takes a file, before any work is spent."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def provide_temporary_folder(within: Path) -> None:
    """If the machine has no place for temporary files, make one that lasts until exit.

    In a read-only container only the output folder can be written, and Matplotlib needs a place.
    """
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        folder = tempfile.mkdtemp(prefix=".temporary", dir=within.resolve())
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.{path.name[-100:]}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
