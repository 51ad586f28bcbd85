"""Telling the audit that a call is being compiled, so that this time does not count towards its time-out."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

# The stack is looked at this often, which is less than the shortest wait for a point.
LOOK_SECONDS = 0.03
# For each compiler, how the names begin of the functions that are on the stack while it works and never after.
_AT_WORK = {
    "jax": ("trace_to_jaxpr", "lower_sharding_computation", "lower_jaxpr_to_module", "compile_or_get_cached"),
    "numba": ("_compile_for_args", "compile_extra"),
    "torch": ("compile_inner", "compile_fx"),
}


def is_compiling(frame: FrameType | None) -> bool:
    while frame:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if frame.f_code.co_name.startswith(_AT_WORK.get(package, ())):
            return True
        frame = frame.f_back
    return False


class Watch:
    """Calls `tell` again and again, from another thread, while a call that it watches is being compiled."""

    def __init__(self, tell: Callable[[], None]) -> None:
        self.tell, self.thread, self.lock = tell, threading.get_ident(), threading.Lock()
        self.lock.acquire()  # it is free only during a call, so that `tell` never cuts into an answer
        threading.Thread(target=self._look, daemon=True).start()

    def _look(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # the audit has gone
            while True:
                time.sleep(LOOK_SECONDS)
                with self.lock:
                    if is_compiling(sys._current_frames().get(self.thread)):
                        self.tell()

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        self.lock.release()
        try:
            yield
        finally:
            self.lock.acquire()
