"""Threads that run one kernel together and meet at barriers inside it."""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rpdhg.arrays import Indices
from rpdhg.backends.cpu.lanes import helper

Result = TypeVar("Result")

# `signals` has these entries, and then a counter of barriers for each thread, LINE entries apart.
SIZE, YIELD, DISBANDED = 0, 1, 2
LINE = 16
# After this many looks, a waiting thread offers its core to others: the machine may be busy.
PATIENCE = 2000


class Team:
    """`size` threads, the caller's included, that stay up until `close`."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.signals = np.zeros(LINE * (size + 1), np.intp)
        self.signals[SIZE], self.signals[YIELD] = size, _yield_address()
        self._pool = ThreadPoolExecutor(size - 1) if size > 1 else None

    def run(self, kernel: Callable[..., Result], *arguments: Any) -> Result:
        """Call kernel(signals, member, *arguments) on every thread, and return member 0's value."""
        if self._pool is None:
            return kernel(self.signals, 0, *arguments)
        submit = self._pool.submit
        try:
            others = [submit(kernel, self.signals, k, *arguments) for k in range(1, self.size)]
            result = kernel(self.signals, 0, *arguments)
            for other in others:
                other.result()
        except BaseException:
            self.close()
            raise
        return result

    def close(self) -> None:
        # Ctrl-C can keep the caller from joining in, and the others must not wait for it.
        self.signals[DISBANDED] = 1
        if self._pool is not None:
            self._pool.shutdown()


@helper
def barrier(signals: Indices, member: int) -> None:
    """Wait until every member has arrived. What they wrote before is then visible."""
    if signals[SIZE] == 1:
        return
    count = signals[LINE * (member + 1)] + 1
    _publish(signals, LINE * (member + 1), count)
    for other in range(signals[SIZE]):
        looks = 0
        while _observe(signals, LINE * (other + 1)) < count and not _observe(signals, DISBANDED):
            looks += 1
            if looks > PATIENCE:
                _call(signals[YIELD])


@cache
def _yield_address() -> int:
    if os.name == "nt":
        function = ctypes.CDLL("kernel32").SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@intrinsic
def _publish(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        builder.store_atomic(arguments[2], builder.gep(data, [arguments[1]]), "release", 8)

    return types.void(array, types.intp, types.intp), generate


@intrinsic
def _observe(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.intp(array, types.intp), generate


@intrinsic
def _call(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.FunctionType(ir.IntType(32), []).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), [])

    return types.void(types.intp), generate
