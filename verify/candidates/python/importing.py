"""Importing the function that "module:name" or "file.py:name" stands for, as it is on disk now.

The user's own modules are compiled from their source, since cached bytecode outlives an edit made
within the same second. Those in memory are kept only while all of them are known to be current.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import importlib
import importlib.util
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from verify.candidates.base import Ran, Spec
from verify.candidates.compiled import linking
from verify.candidates.digests import StaleError, file_digest, files_digest, hold
from verify.candidates.python.imported_files import Sources, is_own
from verify.candidates.python.jax_precision import holds_jax, jax_in_64_bits
from verify.errors import InputError

# The clocks of files and of processes may differ by this many seconds.
CLOCK_SLACK = 2.0

_lock = threading.RLock()
# The modules that were imported while each was, which its text need not name.
_brought_in: weakref.WeakKeyDictionary[ModuleType, set[str]] = weakref.WeakKeyDictionary()
# The modules that were imported while JAX, if any, kept float64.
_in_64_bits: weakref.WeakSet[ModuleType] = weakref.WeakSet()
# The names of the modules that were dropped as out of date, and when.
_dropped: dict[str, float] = {}


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().splitlines()[0]


class _SourceLoader(SourceFileLoader):
    digest = ""  # of the text that was compiled
    when = 0.0

    def get_code(self, fullname: str) -> CodeType:
        text = self.get_data(self.path)
        self.digest, self.when = hashlib.sha256(text).hexdigest(), time.monotonic()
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
                found.loader = _SourceLoader(name, found.origin)
        return found


@contextlib.contextmanager
def from_source() -> Iterator[set[str]]:
    """Within it, imports pass over the user's bytecode. It gives the names of the own modules imported."""
    is_own(__file__)  # its first call imports modules, which must not pass through the finder that calls it
    finder = _SourceFinder()
    with _lock:  # a new list each time, since another thread may be going through the old one
        place = sys.meta_path.index(PathFinder)
        sys.meta_path = [*sys.meta_path[:place], finder, *sys.meta_path[place:]]
    try:
        yield finder.names
    finally:
        with _lock:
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


def _process_start() -> float:
    """When this process began, or long ago where the system does not tell."""
    try:
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + ticks / os.sysconf("SC_CLK_TCK")
    except (OSError, AttributeError):
        return 0.0


def _is_current(module: ModuleType, path: str) -> bool:
    """Whether a module in memory is known to come from the text that is now in this file."""
    if not os.path.isfile(path) or os.path.realpath(getattr(module, "__file__", None) or "") != os.path.realpath(path):
        return False
    loader = getattr(module, "__loader__", None)
    if isinstance(loader, _SourceLoader):
        return loader.digest == file_digest(path)
    if os.stat(path).st_ctime > _process_start() - CLOCK_SLACK:
        return False
    try:  # the file is older than the process, but the bytecode beside it may be older still
        plain = SourceFileLoader(module.__name__, path).get_code(module.__name__)
        return plain == _SourceLoader(module.__name__, path).get_code(module.__name__)
    except (SyntaxError, ValueError):
        return False


def _add_brought_in(sources: Sources) -> None:
    for name in list(sources.own):
        for other in sorted(_brought_in.get(sys.modules[name], ())) if sys.modules.get(name) else ():
            sources.add_module(other)


def _forget_if_stale(sources: Sources, is_wide: bool) -> None:
    """If one module is out of date then all go, since any may hold something made from it."""
    loaded = {name: path for name, path in sources.own.items() if sys.modules.get(name) and path.endswith(".py")}
    # One that was dropped for another candidate's sake leaves those loaded before then out of date.
    dropped = max((_dropped.get(name, 0.0) for name in sources.own), default=0.0)
    renewed = any(getattr(getattr(sys.modules[name], "__loader__", None), "when", 0.0) < dropped for name in loaded)
    is_stale = renewed or not all(_is_current(sys.modules[name], path) for name, path in loaded.items())
    if not is_stale:  # JAX's constants have the precision of their import; a checkout of JAX itself must stay
        loaded = {name: path for name, path in loaded.items() if name.partition(".")[0] != "jax"}
        modules = [sys.modules[name] for name in loaded]
        is_stale = any(holds_jax(module) and (module in _in_64_bits) != is_wide for module in modules)
    if is_stale:
        below = tuple(f"{name}." for name in loaded)
        for name in [name for name in sys.modules if name in loaded or name.startswith(below)]:
            if not str(getattr(sys.modules[name], "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES)):
                del sys.modules[name]
                _dropped[name] = time.monotonic()


def _native_files(sources: Sources) -> list[str]:
    """The extension modules among the sources, the libraries that they hold by ctypes, and what those load."""
    files = [path for path in sources.own.values() if path.endswith(tuple(EXTENSION_SUFFIXES))]
    for module in filter(None, map(sys.modules.get, sources.own)):
        for name in filter(None, map(_library_name, list(vars(module).values()))):
            files.append(path := linking.locate(name, os.getcwd()) or "")
            if os.path.isfile(path) and is_own(path) and "/" in name and linking.is_shadowed(path):
                raise StaleError(path)
    files = sorted(set(filter(os.path.isfile, files)))
    return [*files, *(other for path in files for other in linking.dependencies(path))]


def _library_name(thing: object) -> str | None:
    """Of a library that ctypes opened, or of a function from one, which keeps it among its `_objects`."""
    is_function = type(thing).__qualname__.endswith("_FuncPtr")
    for held in (getattr(thing, "_objects", None) or {}).values() if is_function else [thing]:
        if issubclass(type(held), ctypes.CDLL) and (name := vars(held).get("_name")):
            return str(name)
    return None


def _import_file(name: str, path: Path) -> ModuleType:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    found = importlib.util.spec_from_file_location(name, path, loader=_SourceLoader(name, str(path)))
    assert found is not None and found.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module


def version_of(module: str) -> str | None:
    version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", None)
    return str(version) if isinstance(version, str) else None


def _import(source: str, spec: Spec) -> tuple[ModuleType, Ran, tuple[str, ...]]:
    path = Path(spec.folder, source).absolute() if source.endswith(".py") else None
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}" if path else source
    sources = Sources(spec.imports_from)
    importlib.invalidate_caches()
    sources.add_file(name, str(path)) if path else sources.add_module(name)
    _add_brought_in(sources)
    is_wide = spec.fmt.precision >= 53
    _forget_if_stale(sources, is_wide)
    packages = sources.packages()
    for package, digest in packages.items():
        hold(f"the package {package}", digest)
    try:
        with on_path(sources.folders), from_source() as imported, jax_in_64_bits(is_wide):
            module = _import_file(name, path) if path else importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {source}: {describe(error)}") from None
    if is_wide:
        _in_64_bits.update(filter(None, map(sys.modules.get, imported)))
    if name in sources.own:
        _brought_in.setdefault(module, set()).update(imported)
        _add_brought_in(sources)
    for other, expected in list(sources.own.items()):  # the code may have changed the search path, or have a hook
        loaded = sys.modules.get(other)
        if (actual := getattr(loaded, "__file__", None)) and os.path.abspath(actual) != expected:
            sources.add_file(other, actual, getattr(loaded, "__package__", None) or "")
    native = _native_files(sources)
    # Own code may keep a library where we cannot see it, so any that was replaced near it counts.
    linking.hold_files([*native, *linking.replaced_under(list(sources.folders) if sources.own else [])])
    file = getattr(module, "__file__", None)
    if file and name not in sources.own and os.path.isfile(file):
        hold(file, file_digest(file))
        native.append(file)
    digest = files_digest([*sources.own.values(), *native], *sources.packages().values())
    for other, text in sources.own.items():  # an edit during the import would leave the digest untrue
        loaded = sys.modules.get(other)
        if loaded and isinstance(getattr(loaded, "__loader__", None), _SourceLoader) and not _is_current(loaded, text):
            raise StaleError(text)
    files = list(
        map(os.path.abspath, filter(None, [file, *sources.own.values(), *native, *sources.installed.values()]))
    )
    return module, Ran(file and os.path.abspath(file), version_of(name), digest), tuple(dict.fromkeys(files))


def import_function(spec: Spec) -> tuple[Callable[..., object], Ran, tuple[str, ...]]:
    """The function, what ran, and the files that were loaded."""
    source, _, name = spec.target.rpartition(":")
    with _lock:
        module, ran, files = _import(source, spec)
    try:
        function: object = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f'{source} has no function "{name}"') from None
    if not callable(function):
        raise InputError(f"{spec.target} is not a function")
    return function, ran, files
