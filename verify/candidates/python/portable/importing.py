"""Importing the function that "module:name" or "file.py:name" stands for, and asking what it takes.

The user's own modules are compiled from their source, since cached bytecode outlives an edit made within the same
second.
"""

from __future__ import annotations

import ast
import contextlib
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from verify.candidates.python.portable.answers import describe
from verify.candidates.python.portable.imported_files import installed_folders, is_own
from verify.candidates.python.portable.jax_precision import jax_in_64_bits
from verify.candidates.python.portable.stand_ins import standing_in

# It is held while the finders or the modules in memory are changed.
lock = threading.RLock()


class Unusable(Exception):
    """The function cannot be imported or called. The text is the whole message for the user."""


class Setup(NamedTuple):
    """How a file is imported where it lies. It can be written as JSON."""

    package: str = ""  # from which its relative imports start
    absent: Sequence[str] = ()  # the modules that get stand-ins
    bare: bool = False  # the `__init__.py` of its packages is not run
    skipped: Sequence[int] = ()  # the first lines of the top-level statements that are not run

    @property
    def alters_imports(self) -> bool:
        """Whether it leaves modules in memory that no other code should meet."""
        return bool(self.absent) or self.bare


class SourceLoader(SourceFileLoader):
    digest = ""  # of the text that was compiled
    when = 0.0
    skipped: Sequence[int] = ()

    def get_code(self, fullname: str) -> CodeType:
        text = self.get_data(self.path)
        self.digest, self.when = hashlib.sha256(text).hexdigest(), time.monotonic()
        if self.skipped:
            tree = ast.parse(text, self.path)
            tree.body = [statement for statement in tree.body if statement.lineno not in self.skipped]
            return compile(tree, self.path, "exec", dont_inherit=True)
        return compile(text, self.path, "exec", dont_inherit=True)


class _SourceFinder:
    """Finds what the finders after it would, and has the user's own modules read from source."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.thread = threading.get_ident()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if threading.get_ident() != self.thread:
            return None
        others = (f for f in sys.meta_path if not isinstance(f, _SourceFinder) and hasattr(f, "find_spec"))
        found = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if found and found.origin and found.has_location and is_own(found.origin):
            self.names.add(name)
            if type(found.loader) is SourceFileLoader:
                found.loader = SourceLoader(name, found.origin)
        return found


@contextlib.contextmanager
def from_source() -> Iterator[set[str]]:
    """Within it, imports pass over the user's bytecode. It gives the names of the own modules imported."""
    installed_folders()  # its first call imports modules, which must not pass through the finder that calls it
    finder = _SourceFinder()
    with lock:  # a new list each time, since another thread may be going through the old one
        place = sys.meta_path.index(PathFinder)
        sys.meta_path = [*sys.meta_path[:place], finder, *sys.meta_path[place:]]
    try:
        yield finder.names
    finally:
        with lock:
            sys.meta_path = [other for other in sys.meta_path if other is not finder]


@contextlib.contextmanager
def on_path(folders: Sequence[str]) -> Iterator[None]:
    sys.path[:0] = folders
    try:
        yield
    finally:
        for folder in folders:
            with contextlib.suppress(ValueError):
                sys.path.remove(folder)


def name_and_file(source: str, folder: str, package: str = "") -> tuple[str, Path | None]:
    """The name under which "module" or "file.py" is imported, and the path of the file."""
    if not source.endswith(".py"):
        return source, None
    path = Path(folder, source).absolute()
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    return f"{package}.{name}" if package else name, path


def packages_above(path: Path, package: str) -> dict[str, Path]:
    """The folder of the file's package and of each above that."""
    parts = package.split(".") if package else []
    return {".".join(parts[: len(parts) - i]): path.parents[i] for i in range(len(parts))}


def _import_file(name: str, path: Path, setup: Setup) -> ModuleType:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    for package, folder in packages_above(path, setup.package).items() if setup.bare else ():
        sys.modules[package] = ModuleType(package)
        sys.modules[package].__path__ = [str(folder)]
    loader = SourceLoader(name, str(path))
    loader.skipped = setup.skipped
    found = importlib.util.spec_from_file_location(name, path, loader=loader, submodule_search_locations=None)
    assert found is not None
    sys.modules[name] = module = importlib.util.module_from_spec(found)
    arguments, sys.argv = sys.argv, [str(path)]  # a script must not read our command line
    try:
        loader.exec_module(module)
    finally:
        sys.argv = arguments
    return module


def _place(error: BaseException) -> str:
    """The last line of the user's own that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if os.path.isfile(f.filename) and is_own(f.filename)]
    return f" ({os.path.relpath(frames[-1].filename)}:{frames[-1].lineno})" if frames else ""


def import_module(
    source: str, folder: str, first: Sequence[str], in_64_bits: bool, setup: Setup
) -> tuple[ModuleType, set[str]]:
    """The module, and the names of the user's own that came with it. The folders `first` lead the search path."""
    name, path = name_and_file(source, folder, setup.package)
    try:
        with on_path(first), from_source() as imported, jax_in_64_bits(in_64_bits), standing_in(setup.absent):
            return _import_file(name, path, setup) if path else importlib.import_module(name), imported
    except (Exception, SystemExit) as error:
        raise Unusable(f"cannot import {source}: {describe(error)}{_place(error)}") from error


def function_in(module: ModuleType, address: str, where: str = "") -> Callable[..., object]:
    source, _, name = address.rpartition(":")
    try:
        function: object = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise Unusable(f'{source} has no function "{name}"{where}') from None
    if not callable(function):
        raise Unusable(f"{address} is not a function")
    return function


def version_of(module: str) -> str | None:
    version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", None)
    return str(version) if isinstance(version, str) else None


def takes(function: Callable[..., object], count: int) -> bool:
    """Whether it can be called with this many arguments, as far as it tells."""
    if isinstance(inputs := getattr(function, "nin", None), int):
        return inputs == count  # a ufunc would take one too many as its output array, and raise nothing
    try:
        inspect.signature(function).bind(*[0] * count)
    except (TypeError, ValueError) as error:
        return isinstance(error, ValueError)  # compiled code need not tell
    return True
