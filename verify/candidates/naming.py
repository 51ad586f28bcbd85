"""From what a user calls a candidate to what it is, with the defaults that the name implies."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any, NamedTuple

from verify.candidates.base import CandidateKind, module_in
from verify.candidates.interpreted.javascript import packages
from verify.candidates.known import BARE, KNOWN, Known, by_target, install_command, version
from verify.candidates.languages import claim
from verify.candidates.languages.declarations import WrittenCall
from verify.candidates.python import other_python
from verify.candidates.trees import Tree, tree_of
from verify.errors import InputError, unknown
from verify.files.atomic import same_file
from verify.methods import registry

_SHARED_LIBRARY = re.compile(r"\.(so(\.\d+)*|dylib|dll)$")
_FIND = "import importlib.util as u, os, sys; os.write(1, os.fsencode(u.find_spec(sys.argv[1]).origin or str()))"
_RESULTS_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".json", ".gz", ".npz", ".ipp")


class Command(NamedTuple):
    """A program to audit: it reads lines "k nu" and prints one value a line."""

    line: str


class Named(NamedTuple):
    name: str
    kind: CandidateKind
    target: Any
    flags: tuple[str, ...]
    known: Known | None = None
    call: WrittenCall | None = None

    @property
    def quantity(self) -> str | None:
        """The one that the name implies."""
        if self.kind == CandidateKind.METHOD and (found := registry.lookup(self.target)):
            return found[0].usual_quantity.name
        return self.known.quantity if self.known else None

    @property
    def address(self) -> str | None:
        return self.kind.address(self.target)

    def tree(self, folder: str) -> Tree:
        """A command runs as it is typed, and installed code belongs to no tree."""
        file = self.target.file if self.kind == CandidateKind.SOURCE else None
        if self.kind == CandidateKind.LIBRARY or self.address:
            file = (self.address or self.target).rpartition(":")[0]
        if self.address and not str(file).endswith(".py"):
            file = module_in(folder, self.address) if self.kind == CandidateKind.PYTHON else None
        return tree_of(file, folder) if file else Tree()


def _source_of(module: str) -> str:
    """How a command names a loaded module: by its path, unless a fresh process here would find it by its name.
    A test runner, for one, imports from folders that only it puts on the search path."""
    top = module.partition(".")[0]
    file, top_file = (getattr(sys.modules.get(name), "__file__", None) for name in (module, top))
    if not file or not file.endswith(".py") or Path(file).is_relative_to(sysconfig.get_path("purelib")):
        return module
    found = subprocess.run([sys.executable, "-c", _FIND, top], capture_output=True, check=False)
    is_found = not found.returncode and (not top_file or same_file(os.fsdecode(found.stdout), top_file))
    return module if is_found else _from_here(Path(file))


def _of_function(function: object) -> Named:
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", type(function).__name__)
    module = getattr(function, "__module__", None)
    if getattr(sys.modules.get("scipy.special"), name, None) is function:  # a ufunc does not know its module
        module = "scipy.special"
    address = f"{module}:{name}" if module else name
    importable = module not in (None, "__main__") and "<" not in name
    flags = (f"{_source_of(module)}:{name}",) if module and importable else ()
    return Named(address if importable else name, CandidateKind.PYTHON, function, flags, by_target(address))


def _from_here(path: Path) -> str:
    """The path from the current folder, spelt so that it is taken for no flag and no short name."""
    relative = os.path.relpath(path)
    taken = relative.startswith("-") or relative in KNOWN or relative.partition(":")[0] in registry.METHODS
    return os.path.join(os.curdir, relative) if taken else relative


def _elsewhere(name: str, inner: str, python: str, typed: str, folder: str, has_call: bool) -> Named:
    """A short name need not be installed here."""
    entry = KNOWN.get(inner)
    here = Named(inner, entry.kind, entry.target, (inner,), entry) if entry else identify(inner, folder, has_call)
    if here.kind != CandidateKind.PYTHON:
        raise InputError(f"{name}: only a Python function can run in another Python, and {inner} is none")
    target = other_python.Elsewhere(here.target, python, typed)
    # A command for a module of the folder runs in that folder.
    start = folder if module_in(folder, here.target) else os.curdir
    flag = f"{here.flags[0]}@{target.python_from(start)}"
    return Named(name, CandidateKind.OTHER_PYTHON, target, (flag,), here.known)


def _is_module_name(name: str, folder: str) -> bool:
    return all(part.isidentifier() for part in name.split(".")) and not os.path.isfile(Path(folder, name))


def identify(candidate: object, folder: str, has_call: bool = False) -> Named:
    """Beside a call, a file or a Python module needs no function."""
    if isinstance(candidate, Command):
        return Named(candidate.line, CandidateKind.COMMAND, candidate.line, ("--command", candidate.line))
    if callable(candidate):
        return _of_function(candidate)
    if not isinstance(candidate, str | os.PathLike):
        raise InputError(f"a candidate is a function or a name, not {type(candidate).__name__}")
    name = os.fspath(candidate)
    if parts := other_python.split(name, folder, {*KNOWN, *registry.METHODS}):
        return _elsewhere(name, *parts, folder, has_call)
    if registry.lookup(name):
        return Named(name, CandidateKind.METHOD, name, (name,))
    if name in KNOWN or (name in BARE and not os.path.isfile(Path(folder, name))):
        entry = KNOWN[BARE.get(name, name)]
        if entry.kind == CandidateKind.SOURCE:  # its language says what is missing
            return Named(name, entry.kind, entry.target._replace(folder=folder), (name,), entry)
        if version(entry.library) is None:
            raise InputError(f"{name} needs {entry.library}, which is not installed: {install_command(entry.library)}")
        return Named(name, entry.kind, entry.target, (name,), entry)
    if code := packages.unprefixed(name, folder) or claim(name, folder, has_call):
        relative = code.file and not os.path.isabs(code.file)
        flag = f"{_from_here(Path(code.path))}:{code.function}".removesuffix(":") if relative else name
        return Named(name, CandidateKind.SOURCE, code, (flag,), by_target(code))
    if has_call and ":" not in name and (name.endswith(".py") or _is_module_name(name, folder)):
        is_relative = not os.path.isabs(name) and name.endswith(".py")
        return Named(name, CandidateKind.PYTHON, f"{name}:", (_from_here(Path(folder, name)) if is_relative else name,))
    if name.endswith(".py") or _SHARED_LIBRARY.search(name):
        raise InputError(f"{name} names no function; write {name}:FUNCTION")
    if os.path.isfile(path := Path(folder, name)) or (os.path.isdir(path) and any(path.glob("In_*.parquet"))):
        return Named(name, CandidateKind.RESULTS, path, (_from_here(path),))
    source, colon, _ = name.rpartition(":")
    if not colon:
        if name and os.path.isdir(path):
            raise InputError(f"{name} is a folder with no In_….parquet in it; name a file, or write module:function")
        if "/" in name or name.lower().endswith(_RESULTS_ENDINGS):
            raise InputError(f"cannot read {name}: there is no such file")
        raise unknown("candidate", name, [*registry.METHODS, *KNOWN], 'write module:function, or see "verify list"')
    kind = CandidateKind.LIBRARY if _SHARED_LIBRARY.search(source) else CandidateKind.PYTHON
    from_here = _from_here(path) if not os.path.isabs(name) and os.path.isfile(Path(folder, source)) else name
    return Named(name, kind, name, (from_here,), by_target(name))
