"""The root of the project that a file lies in, and an index of the files below it."""

from __future__ import annotations

import os
from collections import defaultdict, deque
from collections.abc import Iterable
from pathlib import Path

from verify.candidates.languages.declarations import Source
from verify.candidates.once import once
from verify.candidates.roots import CHECKOUTS, first_holding, folders_above, holds

MAKEFILES = ("GNUmakefile", "makefile", "Makefile")
FPM_MANIFEST = "fpm.toml"
_BUILD_FILES = ("compile_commands.json", "CMakeLists.txt", "meson.build", "configure.ac", FPM_MANIFEST, *MAKEFILES)
# A folder of such a name is a part of a project, and never the whole.
_PARTS = ("src", "source", "sources", "include", "inc", "lib")
REPRODUCERS_FOLDER = "case.d"
# These hold what was installed or what a tool wrote for itself.
FOREIGN = ("node_modules", "site-packages", "__pycache__", "CMakeFiles", "meson-private", REPRODUCERS_FOLDER)
# The walk ends after this many entries, the deepest last, so that a file among a whole disk's costs about a second.
MOST_ENTRIES = 200_000


def root_of(source: Source) -> str:
    """The checkout that holds the file, or else the highest folder with a build file, or else the folder of the
    command if the file is below it. A copy of the current tree ends at its own root, wherever it lies."""
    above = folders_above(source.path)
    copy = next((folder for folder in above if os.path.realpath(folder) == source.tree.root), None)
    if copy and (copy.name not in _PARTS or holds(copy, CHECKOUTS)):
        return str(copy)
    if checkout := first_holding(above, CHECKOUTS):
        return str(checkout)
    roots = [folder for folder in above if holds(folder, _BUILD_FILES) or folder == Path(source.folder).absolute()]
    roots += [folder.parent for folder in above if folder.name in _PARTS and folder.parent in above][:1]
    return str(min(roots, key=lambda folder: len(folder.parts), default=Path(source.path).parent))


def distance(path: str, other: str) -> tuple[int, int]:
    """How many folders lead up from the first file, and then down to the second. Less is nearer."""
    first, second = path.split(os.sep)[:-1], other.split(os.sep)[:-1]
    pairs = list(zip(first, second, strict=False))
    shared = next((i for i, (ours, theirs) in enumerate(pairs) if ours != theirs), len(pairs))
    return len(first) - shared, len(second) - shared


def nearest_first(paths: Iterable[str], to: str) -> list[str]:
    return sorted(paths, key=lambda path: (distance(to, path), path))


class Index:
    """The absolute paths of the files below a root, but for those in hidden folders and installed packages."""

    def __init__(self, root: str) -> None:
        self.root = root
        self._by_name: dict[str, list[str]] = defaultdict(list)
        waiting, seen = deque([root]), 0
        is_project = bool(folders_above(os.path.join(root, "_")))  # if not, its folders are other projects
        while waiting and seen < MOST_ENTRIES:
            try:
                entries = list(os.scandir(waiting.popleft()))
            except OSError:
                continue
            seen += len(entries)
            for entry in entries:
                if not entry.is_dir(follow_symlinks=False):
                    self._by_name[entry.name].append(entry.path)
                elif is_project and not entry.name.startswith(".") and entry.name not in FOREIGN:
                    waiting.append(entry.path)

    def named(self, name: str) -> list[str]:
        """The files whose path ends in `name`, which may hold folders, as "util/poly.h" does."""
        paths = self._by_name.get(os.path.basename(name), ())
        return sorted(path for path in paths if path.endswith(os.sep + name) and os.path.isfile(path))

    def ending(self, *endings: str) -> list[str]:
        """The files whose name ends in one of these, such as ".f90"."""
        found = (path for name, paths in self._by_name.items() if name.endswith(endings) for path in paths)
        return sorted(filter(os.path.isfile, found))


@once
def index_of(root: str) -> Index:
    return Index(root)


@once
def content_of(path: str) -> bytes:
    """Empty if it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError:
        return b""


def shown(path: str) -> str:
    """As a message names it."""
    return min(os.path.relpath(path), path, key=len)
