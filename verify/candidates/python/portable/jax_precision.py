"""JAX narrows float64 to float32 unless it is told not to, also in the constants that a module makes as it loads."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType


def _switch() -> contextlib.AbstractContextManager[object]:
    home = "jax" if hasattr(sys.modules["jax"], "enable_x64") else "jax.experimental"
    return importlib.import_module(home).enable_x64(True)


class _AwaitingJax:
    """Throws the switch as soon as JAX is imported, by whichever module, and before that one goes on."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self.stack, self.thread, self.is_searching = stack, threading.get_ident(), False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "jax" or self.is_searching or threading.get_ident() != self.thread:
            return None
        self.is_searching = True
        try:
            found = importlib.util.find_spec(name)
        finally:
            self.is_searching = False
        if found and found.loader:
            execute = found.loader.exec_module

            def execute_and_switch(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:
                    self.stack.enter_context(_switch())

            found.loader.exec_module = execute_and_switch  # type: ignore[method-assign]
        return found


@contextlib.contextmanager
def jax_in_64_bits(wanted: bool) -> Iterator[None]:
    """Within it JAX keeps float64, if that is wanted. It imports no JAX itself, and leaves the caller's setting."""
    with contextlib.ExitStack() as stack:
        if wanted and sys.modules.get("jax"):
            stack.enter_context(_switch())
        elif wanted:
            finder = _AwaitingJax(stack)
            sys.meta_path = [finder, *sys.meta_path]  # a new list, since another thread may be going through the old
            stack.callback(lambda: setattr(sys, "meta_path", [f for f in sys.meta_path if f is not finder]))
        yield


def holds_jax(module: ModuleType) -> bool:
    """Whether it has JAX, or something of JAX's, under a name of its own. Then the switch may have shaped it."""
    homes = (x.__name__ if type(x) is ModuleType else type(x).__module__ for x in list(vars(module).values()))
    return any(str(home).partition(".")[0] in ("jax", "jaxlib") for home in homes)
