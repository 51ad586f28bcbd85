"""The state of a thread that bends arithmetic: flush-to-zero, the rounding mode, traps, NumPy's error state,
and the precisions of mpmath and `decimal`.

Anybody may have set it; merely loading a library built with -ffast-math does. So our own arithmetic runs in the
standard state, a candidate runs in the state that it chose, and the caller gets its own back.
"""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypeVar

from verify.errors import InputError

if TYPE_CHECKING:
    from ctypes import CDLL

P = ParamSpec("P")
T = TypeVar("T")

# More than the fenv_t of any C library.
FENV_BYTES = 256
# Not computed here, since even a power of two comes out wrong in another rounding mode.
_ULP, _SMALLEST_NORMAL = sys.float_info.epsilon, sys.float_info.min
_OVER_HALF_ULP, _UNDER_HALF_ULP = _ULP * 0.75, _ULP * 0.25  # exact products, so the same in every mode
_NUMPY_DEFAULTS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
# A candidate starts with these, since its overflows are results to judge and no errors.
_NUMPY_QUIET = dict.fromkeys(_NUMPY_DEFAULTS, "ignore")
# For the environment of a new process. The threads of OpenBLAS otherwise spin for a tenth of a second whenever it is
# loaded, which doubles the work of starting SciPy. They now sleep after 2^20 cycles, and no result changes.
IDLE_THREADS_SLEEP = {"OPENBLAS_THREAD_TIMEOUT": "20"}


class _Thread(threading.local):
    callers: bytes | None = None  # the processor's state before ours was set; None while ours is not in force


_thread = _Thread()


def is_standard() -> bool:
    """Whether doubles round to nearest, and subnormals are neither flushed nor read as zero."""
    return (1.0 + _OVER_HALF_ULP) - (1.0 + _UNDER_HALF_ULP) == _ULP and _SMALLEST_NORMAL * 0.5 * 2.0 == _SMALLEST_NORMAL


@functools.cache
def c_library() -> CDLL | None:
    import ctypes

    for name in ("ucrtbase",) if sys.platform == "win32" else (None, "libm.so.6"):
        with contextlib.suppress(OSError):
            if hasattr(library := ctypes.CDLL(name), "fesetenv"):
                return library
    return None


def _processor() -> bytes:
    import ctypes

    state = ctypes.create_string_buffer(FENV_BYTES)
    if library := c_library():
        library.fegetenv(state)
    return state.raw


def _set_processor(state: bytes) -> None:
    if library := c_library():
        library.fesetenv(state)


@functools.cache
def _default_state(library: CDLL, platform: str) -> object:
    """What C's FE_DFL_ENV stands for; None where we do not know, since a wrong address would crash.

    It is the address of a variable on macOS, on the BSDs and in glibc on POWER. A Linux that has no such
    variable uses the address −1, and Windows a state of zeros.
    """
    import ctypes

    for name in ("_FE_DFL_ENV", "__fe_dfl_env"):
        if hasattr(library, name):
            return library[name]
    return {"linux": ctypes.c_void_p(-1), "win32": bytes(FENV_BYTES)}.get(platform)


def _reset_processor() -> None:
    if (library := c_library()) and (state := _default_state(library, sys.platform)) is not None:
        library.fesetenv(state)
    if not is_standard():
        raise InputError("this process flushes subnormals or does not round to nearest, and that cannot be undone here")


def _numpy_errors(settings: dict[str, str]) -> contextlib.AbstractContextManager[object]:
    numpy = sys.modules.get("numpy")
    return numpy.errstate(**settings) if numpy else contextlib.nullcontext()


@contextlib.contextmanager
def standard() -> Iterator[None]:
    """IEEE 754's default state, and the defaults of NumPy and `decimal`."""
    import decimal

    outer, before = _thread.callers, _processor()
    try:
        _reset_processor()
        _thread.callers = outer or before
        with _numpy_errors(_NUMPY_DEFAULTS), decimal.localcontext(decimal.Context()):
            yield
    finally:
        _thread.callers = outer
        _set_processor(before)


def shielded(function: Callable[P, T]) -> Callable[P, T]:
    """The function, run in the standard state. Every way into our arithmetic has this or `lightly_shielded`."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        __tracebackhide__ = True  # pytest then shows the caller's line
        if _thread.callers and is_standard():
            return function(*args, **kwargs)
        with standard():
            return function(*args, **kwargs)

    return wrapper


def lightly_shielded(function: Callable[P, T]) -> Callable[P, T]:
    """For calls of microseconds that only the processor's handling of doubles can bend."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        if is_standard():
            return function(*args, **kwargs)
        with standard():
            return function(*args, **kwargs)

    return wrapper


class State(NamedTuple):
    processor: bytes
    numpy: dict[str, str]
    mpmath_bits: int | None  # None: as it is


class Chosen:
    """A candidate's own state. It starts as the caller's, and keeps whatever the candidate sets."""

    def __init__(self) -> None:
        self.state = State(_thread.callers or _processor(), _NUMPY_QUIET, None)

    def habits(self) -> tuple[object, ...]:
        """Equal for two states that compute alike. The bytes of a state also hold its history."""
        with self.in_force():
            sums = [sign + sign * _ULP * 0.75 for sign in (1, -1)]
            return sums, is_standard(), self.state.numpy, self.state.mpmath_bits

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        import numpy as np
        from mpmath import mp

        outer, before, bits = _thread.callers, _processor(), mp.prec
        with _numpy_errors(self.state.numpy):
            try:
                _thread.callers = None
                if self.state.mpmath_bits:
                    mp.prec = self.state.mpmath_bits
                _set_processor(self.state.processor)
                yield
            finally:
                processor = _processor()
                _set_processor(before)
                errors = {kind: str(action) for kind, action in np.geterr().items()}
                self.state = State(processor, errors, mp.prec if mp.prec != bits else None)
                _thread.callers, mp.prec = outer, bits
