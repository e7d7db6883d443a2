"""The threads that a job may use, as the libraries under it need to know."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from levelgeom.options import require_count
from rpdhg.cores import usable_cores

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# A job's workers do not inherit this. They are the parallelism, so each gets one thread.
_ALLOWED: ContextVar[int] = ContextVar("threads")


def allowed_threads() -> int:
    """How many threads a solver that is called from here may use."""
    return _ALLOWED.get(1)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Hold Clarabel and BLAS to `threads`. None is the enclosing limit, or the usable cores."""
    require_count("threads", threads)
    count = min(threads, usable_cores()) if threads else _ALLOWED.get(usable_cores())
    token = _ALLOWED.set(count)
    try:
        with _blas_limit(count):
            yield
    finally:
        _ALLOWED.reset(token)


def obeys_threads(job: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run a job within the limit that its keyword `threads` sets."""

    @functools.wraps(job)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with thread_limit(keywords.get("threads")):  # type: ignore[arg-type]
            return job(*arguments, **keywords)

    return limited


def _blas_limit(count: int) -> AbstractContextManager[object]:
    """Lowers the count, and never raises one that the user has set."""
    if count >= (os.cpu_count() or 1):
        return nullcontext()
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    wider = [library["filepath"] for library in blas.info() if library["num_threads"] > count]
    return blas.select(filepath=wider).limit(limits=count)
