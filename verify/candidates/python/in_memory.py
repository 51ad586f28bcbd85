"""What a function that was handed over as an object consists of. Its file may have changed since."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType

from verify.candidates.base import Ran
from verify.candidates.digests import text_digest
from verify.candidates.python.current_code import package_digest
from verify.candidates.python.portable.imported_files import is_own
from verify.candidates.python.portable.importing import version_of


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _parts(thing: object, names: list[str], seen: set[int]) -> Iterator[object]:
    """The user's own code and the constants that `thing` reaches. What can change as it runs is left out."""
    if isinstance(thing, int | float | complex | str):
        yield hex(thing) if isinstance(thing, int) else repr(thing)
        return
    inner: list[object] = []
    if isinstance(thing, tuple):
        inner = list(thing)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        inner = list(thing.co_consts)
    elif id(thing) in seen:
        return
    elif isinstance(thing, FunctionType) and is_own(thing.__code__.co_filename):
        names = _names(thing.__code__)
        inner = [thing.__code__, thing.__defaults__, *(thing.__kwdefaults__ or {}).values()]
        inner += [thing.__globals__.get(name) for name in names if not name.startswith("__")]
        inner += [cell.cell_contents for cell in thing.__closure__ or () if "empty" not in repr(cell)]
    elif isinstance(thing, ModuleType | type):
        home = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
        if (file := getattr(home, "__file__", None)) and is_own(file):
            inner = [vars(thing).get(name) for name in (*names, "__call__") if name not in ("__name__", "__file__")]
    elif isinstance(thing, functools.partial):
        inner = [thing.func, thing.args, tuple(thing.keywords.items())]
    elif isinstance(thing, MethodType):
        inner = [thing.__func__]
    elif callable(thing):
        yield getattr(thing, "__name__", None) if type(thing).__name__ == "ufunc" else None
        inner = [getattr(thing, "__wrapped__", None), getattr(thing, "pyfunc", None), type(thing).__call__]
    if callable(thing) or isinstance(thing, ModuleType):
        seen.add(id(thing))
    for part in inner:
        yield from _parts(part, names, seen)


def ran_of(function: object, address: str) -> Ran:
    """`address` is "module:name" if the function has one."""
    module = address.rpartition(":")[0] or getattr(function, "__module__", None) or ""
    file = getattr(sys.modules.get(module), "__file__", None)
    parts = [address, *_parts(function, [], set())]
    if file and os.path.isfile(file) and not is_own(file):
        parts.append(package_digest(module.partition(".")[0], file))
    return Ran(file, version_of(module), text_digest(*parts))
