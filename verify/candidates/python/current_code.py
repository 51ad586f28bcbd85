"""Importing a function into this process as it is on disk now, and saying which code that is.

The modules in memory are kept only while all of them are known to be current.
"""

from __future__ import annotations

import ctypes
import functools
import importlib
import importlib.metadata
import os
import sys
import time
import weakref
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from pathlib import Path
from types import ModuleType

from verify.candidates.base import Ran, Spec
from verify.candidates.compiled import linking
from verify.candidates.digests import StaleError, file_digest, files_digest, hold, text_digest
from verify.candidates.python.portable import importing, written
from verify.candidates.python.portable.imported_files import Sources, is_own
from verify.candidates.python.portable.importing import SourceLoader, version_of
from verify.candidates.python.portable.jax_precision import holds_jax
from verify.candidates.python.portable.records import installers_record
from verify.errors import InputError

# The clocks of files and of processes may differ by this many seconds.
CLOCK_SLACK = 2.0

# The modules that were imported while each was, which its text need not name.
_brought_in: weakref.WeakKeyDictionary[ModuleType, set[str]] = weakref.WeakKeyDictionary()
# The modules that were imported while JAX, if any, kept float64.
_loaded_in_64_bits: weakref.WeakSet[ModuleType] = weakref.WeakSet()
# The names of the modules that were dropped as out of date, and when.
_dropped: dict[str, float] = {}


def package_digest(package: str, origin: str) -> str:
    """Of an installed package, from its first file and its installer's record of the others."""
    record = None if package == "verify" else installers_record(package, package)
    if package != "verify" and not record:  # the search for a distribution of another name is slow, and seldom needed
        others = importlib.metadata.packages_distributions().get(package)
        record = installers_record(package, others[0]) if others else None
    return text_digest(package, record and record.version, file_digest(origin), record.lines if record else [])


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
    if isinstance(loader, SourceLoader):
        return loader.digest == file_digest(path)
    if os.stat(path).st_ctime > _process_start() - CLOCK_SLACK:
        return False
    try:  # the file is older than the process, but the bytecode beside it may be older still
        plain = SourceFileLoader(module.__name__, path).get_code(module.__name__)
        return plain == SourceLoader(module.__name__, path).get_code(module.__name__)
    except (SyntaxError, ValueError):
        return False


def _add_brought_in(sources: Sources) -> None:
    for name in list(sources.own):
        for other in sorted(_brought_in.get(sys.modules[name], ())) if sys.modules.get(name) else ():
            sources.add_module(other)


def _forget_if_stale(sources: Sources, in_64_bits: bool) -> None:
    """If one module is out of date then all go, since any may hold something made from it."""
    loaded = {name: path for name, path in sources.own.items() if sys.modules.get(name) and path.endswith(".py")}
    # One that was dropped for another candidate's sake leaves those loaded before then out of date.
    dropped = max((_dropped.get(name, 0.0) for name in sources.own), default=0.0)
    renewed = any(getattr(getattr(sys.modules[name], "__loader__", None), "when", 0.0) < dropped for name in loaded)
    is_stale = renewed or not all(_is_current(sys.modules[name], path) for name, path in loaded.items())
    if not is_stale:  # JAX's constants have the precision of their import; a checkout of JAX itself must stay
        loaded = {name: path for name, path in loaded.items() if name.partition(".")[0] != "jax"}
        modules = [sys.modules[name] for name in loaded]
        is_stale = any(holds_jax(module) and (module in _loaded_in_64_bits) != in_64_bits for module in modules)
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


def _import(source: str, spec: Spec) -> tuple[ModuleType, Ran, tuple[str, ...]]:
    name, path = importing.name_and_file(source, spec.folder, spec.setup.package)
    sources = Sources(spec.imports_from)
    importlib.invalidate_caches()
    sources.add_file(name, str(path), spec.setup.package) if path else sources.add_module(name)
    _add_brought_in(sources)
    in_64_bits = spec.fmt.precision >= 53
    _forget_if_stale(sources, in_64_bits)
    digest_of = functools.cache(package_digest)
    for package, origin in sources.installed.items():
        hold(f"the package {package}", digest_of(package, origin))
    module, imported = importing.import_module(source, spec.folder, sources.folders, in_64_bits, spec.setup)
    if in_64_bits:
        _loaded_in_64_bits.update(filter(None, map(sys.modules.get, imported)))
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
    digest = files_digest(
        [*sources.own.values(), *native],
        *(digest_of(*entry) for entry in sources.installed.items()),
        *digest_parts(spec),
    )
    for other, text in sources.own.items():  # an edit during the import would leave the digest untrue
        loaded = sys.modules.get(other)
        if loaded and isinstance(getattr(loaded, "__loader__", None), SourceLoader) and not _is_current(loaded, text):
            raise StaleError(text)
    files = list(
        map(os.path.abspath, filter(None, [file, *sources.own.values(), *native, *sources.installed.values()]))
    )
    return module, Ran(file and os.path.abspath(file), version_of(name), digest), tuple(dict.fromkeys(files))


def call_of(spec: Spec) -> written.Call | None:
    return spec.call and written.Call(*spec.call)


def digest_parts(spec: Spec) -> list[str]:
    """What decides which code runs, beside the files."""
    return [repr(part) for part in (spec.call, spec.setup) if part and any(part)]


def import_function(spec: Spec) -> tuple[Callable[..., object], Ran, tuple[str, ...]]:
    """The function, what ran, and the files that were loaded."""
    try:
        with importing.lock:
            module, ran, files = _import(spec.target.rpartition(":")[0], spec)
        return written.function_at(module, spec.target, call_of(spec)), ran, files
    except importing.Unusable as refusal:
        raise InputError(str(refusal)) from None
