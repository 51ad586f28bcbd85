"""The floating-point exceptions of IEEE 754 that one call raises.

A flag that is seen was raised by the code. One that is not seen may have been raised all the same: on another thread,
or before a library cleared it, as SciPy's special functions do and NumPy's do under the code's own `errstate`.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from enum import Flag, auto
from typing import TypeVar

import numpy as np

from verify.environment import c_library

T = TypeVar("T")


class Raised(Flag):
    """In the order, and so with the bits, that NumPy gives to an error callback."""

    DIVIDE_BY_ZERO = auto()
    OVERFLOW = auto()
    UNDERFLOW = auto()
    INVALID = auto()


# FE_DIVBYZERO, FE_OVERFLOW, FE_UNDERFLOW and FE_INVALID, which are the bits of each processor's status register.
_X86, _ARM = (4, 8, 16, 1), (2, 4, 8, 1)
_MACHINE = os.uname().machine if os.name == "posix" else ""
_BITS = {"x86_64": _X86, "amd64": _X86, "aarch64": _ARM, "arm64": _ARM}.get(_MACHINE)
ARE_READABLE = _BITS is not None


class FlagWatch:
    """Makes the calls for one batch. Only a single point is watched, since flags do not tell points apart."""

    def __init__(self, points: int) -> None:
        self.library = c_library() if points == 1 else None
        self.raised: Raised | None = None  # by the last call

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        if not self.library or not _BITS:
            return function(*arguments)
        self.raised = Raised(0)
        with self._told_by_numpy():
            self.library.feclearexcept(sum(_BITS))
            try:
                return function(*arguments)
            finally:
                status = self.library.fetestexcept(sum(_BITS))
                self._note("", sum(flag.value for flag, bit in zip(Raised, _BITS, strict=True) if status & bit))

    def _note(self, _: str, bits: int) -> None:
        self.raised = (self.raised or Raised(0)) | Raised(bits)

    @contextlib.contextmanager
    def _told_by_numpy(self) -> Iterator[None]:
        """NumPy clears the flags before each operation, so it is asked to report those that it would ignore. What the
        code itself has set, or sets in this call, stays."""
        if np.geterrcall() is not None:
            yield
            return
        ignored = [kind for kind, action in np.geterr().items() if action == "ignore"]
        np.seterrcall(self._note)
        np.seterr(**dict.fromkeys(ignored, "call"))  # type: ignore[arg-type]
        try:
            yield
        finally:
            if np.geterrcall() == self._note:
                np.seterrcall(None)
                now = np.geterr()
                np.seterr(**{kind: "ignore" for kind in ignored if now[kind] == "call"})  # type: ignore[arg-type, literal-required]
