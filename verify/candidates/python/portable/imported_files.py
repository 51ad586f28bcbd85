"""Which files and packages a piece of Python code consists of, found without running it.

The user's own modules are followed through their import statements, those inside functions too. An
installed package is not read: the digests that its installer recorded stand for it.
"""

from __future__ import annotations

import ast
import contextlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_IMPORTERS = ("import_module", "__import__")
_BUILT_IN = (*sys.builtin_module_names, "__main__")


@lru_cache(maxsize=None)
def installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[3])]
    # `pip install --target` leaves its record beside a package, in a folder that is none of Python's.
    records = (record for folder in sys.path for record in Path(folder).glob("*.dist-info"))
    folders += [str(record.with_name(record.name.partition("-")[0])) for record in records]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def is_own(path: str) -> bool:
    """Whether this file is the user's to edit: neither Python's, nor installed, nor ours."""
    return not os.path.realpath(path).startswith(installed_folders())


def imported_names(path: str, package: str) -> Iterator[str]:
    """Every name in a file that may be that of a module which it imports."""
    try:
        tree = ast.parse(Path(path).read_bytes())
    except (SyntaxError, ValueError, OSError):  # importing it will say so, if it is imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError, ValueError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", getattr(node.func, "id", "")) in _IMPORTERS:
            yield from (x.value for x in node.args[:1] if isinstance(x, ast.Constant) and isinstance(x.value, str))


@dataclass
class Sources:
    folders: Sequence[str]  # searched before sys.path
    own: dict[str, str] = field(default_factory=dict)  # the file of each module, by name
    installed: dict[str, str] = field(default_factory=dict)  # the first file of each package, by name
    _found: dict[str, ModuleSpec | None] = field(default_factory=dict)

    def _find(self, name: str, within: Sequence[str] | None) -> ModuleSpec | None:
        if within is not None:  # under its last name, since a namespace would look for its parent in memory
            return PathFinder.find_spec(name.rpartition(".")[2], within)
        if name in _BUILT_IN:
            return None
        loaded = getattr(sys.modules.get(name), "__spec__", None)
        if loaded and loaded.origin and not (loaded.has_location and is_own(loaded.origin)):
            return loaded
        found = PathFinder.find_spec(name, [*self.folders, *sys.path])
        if found and found.origin:
            return found
        hooks = (finder.find_spec(name, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
        hooked = next((spec for spec in hooks if spec and spec.origin), None)  # as for an editable install
        return hooked or found or (loaded if loaded and os.path.isfile(loaded.origin or "") else None)

    @property
    def lacks_any(self) -> bool:
        """Whether something is imported that is not installed."""
        return any(not found and "." not in name for name, found in self._found.items() if name not in _BUILT_IN)

    def add_module(self, dotted: str) -> None:
        """A module, the packages above it, and all that those import."""
        parts, within = dotted.split("."), None
        for name in (".".join(parts[: i + 1]) for i in range(len(parts)) if parts[0]):
            if name not in self._found:
                self._found[name] = found = self._find(name, within)
                if found and found.origin and os.path.isfile(found.origin):
                    if is_own(found.origin):
                        is_package = found.submodule_search_locations is not None
                        self.add_file(name, found.origin, name if is_package else name.rpartition(".")[0])
                    elif parts[0] not in getattr(sys, "stdlib_module_names", ()):  # new in Python 3.10
                        self.installed[parts[0]] = found.origin
            found = self._found[name]
            if not found or found.submodule_search_locations is None or parts[0] in self.installed:
                return
            within = list(found.submodule_search_locations)

    def add_file(self, name: str, path: str, package: str = "") -> None:
        self.own[name] = os.path.abspath(path)
        for imported in imported_names(path, package) if path.endswith(".py") else ():
            self.add_module(imported)
