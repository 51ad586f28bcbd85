"""Stand-ins for modules that are not installed, so that code which does not need them can be imported.

While the import lasts, whatever is made from a stand-in is another. After it, every use raises. No stand-in ever
gives a number or a truth value, so a result cannot rest on one.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import NoReturn

_OPERATORS = ("add", "sub", "mul", "truediv", "pow", "or")


class StandIn:
    def __init__(self, module: str, finder: _Finder) -> None:
        self._module, self._finder = module, finder

    def refuse_use(self, *_: object) -> NoReturn:
        raise ModuleNotFoundError(f"No module named {self._module!r}", name=self._module)

    def __call__(self, *_: object, **__: object) -> StandIn:
        return self if self._finder in sys.meta_path else self.refuse_use()

    def __getattr__(self, name: str) -> StandIn:
        if name.startswith("__"):
            raise AttributeError(name)
        return self()

    def __mro_entries__(self, bases: object) -> tuple[type, ...]:
        """A class that is derived from it can be defined, but has no instances."""
        return (type("Absent", (), {"__new__": lambda *_, **__: self.refuse_use()}),)

    __getitem__ = __setitem__ = __call__
    __bool__ = __float__ = __iter__ = __eq__ = refuse_use
    __hash__ = object.__hash__


for _name in _OPERATORS:
    setattr(StandIn, f"__{_name}__", StandIn.__call__)
    setattr(StandIn, f"__r{_name}__", StandIn.__call__)


class _Finder:
    def __init__(self, absent: Sequence[str]) -> None:
        self.absent = tuple(f"{name}." for name in absent)
        self.made: list[str] = []

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        is_absent = f"{name}.".startswith(self.absent)
        return ModuleSpec(name, self, is_package=True) if is_absent else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        self.made.append(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(__getattr__=StandIn(module.__name__, self).__getattr__, __all__=[])


@contextlib.contextmanager
def standing_in(absent: Sequence[str]) -> Iterator[None]:
    """Within it these modules, and all below them, can be imported."""
    finder = _Finder(absent)
    sys.meta_path = [*sys.meta_path, finder]
    try:
        yield
    finally:
        sys.meta_path = [other for other in sys.meta_path if other is not finder]
        for name in finder.made:
            sys.modules.pop(name, None)
