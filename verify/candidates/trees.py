"""The tree of files that a candidate belongs to, where that is not the one in which we were started.

A file is in a *copy* of the current tree if the end of its path also names a file here, as `../old/pkg/b.py` does
beside `pkg/b.py`. Whatever would lead its code into the current tree then leads into the copy: the working folder,
the paths in flags, and the search paths of the environment. A file of another project, outside the current folder,
just runs in that project's root. Any other file runs where we do.
"""

from __future__ import annotations

import filecmp
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from verify.candidates.python.portable.imported_files import imported_names, is_own
from verify.candidates.roots import CHECKOUTS, first_holding
from verify.errors import InputError

# A folder that holds one of these is the root of a project.
_MARKS = (*CHECKOUTS, "pyproject.toml", "setup.py", "package.json", "Cargo.toml", "DESCRIPTION")
_SEARCH_PATHS = (
    *("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH", "LD_RUN_PATH"),
    *("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONPATH", "NODE_PATH", "R_LIBS"),
)


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


class Tree(NamedTuple):
    """All are empty for the tree in which we were started."""

    folder: str = ""  # in which its code runs
    root: str = ""  # of a copy
    original: str = ""  # the root of the tree that it is a copy of

    def own(self, path: str) -> str:
        """The copy's counterpart of a file or folder of the original, if it has one. What is installed is shared."""
        real = _real(path)
        if not self.root or not real.is_relative_to(self.original) or real.is_relative_to(self.root):
            return path
        if "site-packages" in real.parts or not is_own(os.path.join(path, "_")):  # in another Python, or in ours
            return path
        counterpart = Path(self.root, real.relative_to(self.original))
        return str(counterpart) if os.path.exists(counterpart) else path

    def variables(self) -> dict[str, str]:
        """The search paths of the environment, for a process in `folder`."""
        return {
            name: os.pathsep.join(self.own(os.path.abspath(path)) for path in os.environ[name].split(os.pathsep))
            for name in _SEARCH_PATHS
            if self.folder and os.environ.get(name)
        }

    def refuse_strays(self, name: str, loaded: Sequence[str]) -> None:
        """Some ways into the original cannot be turned, such as an absolute path in the code or an import hook.
        Code that loads both a file and its counterpart, as a wrapper of the same name does, means to."""
        both = set(map(os.path.realpath, loaded))
        for path in loaded:
            if (
                (own := self.own(path)) != path
                and os.path.realpath(own) not in both
                and not filecmp.cmp(own, path, shallow=False)
            ):
                raise InputError(
                    f"{name} loads {os.path.relpath(path)} and not its own {os.path.relpath(own)}, "
                    "so it would be a mix of two versions; remove the path or the installation that leads there"
                )


def _copy(file: Path, here: Path) -> Tree | None:
    """The longest end of the path wins. The original may start above `here`, if the file lies outside it."""
    originals = [here, *(above for above in here.parents if not file.is_relative_to(above))]
    for root in (above for above in reversed(file.parents) if not here.is_relative_to(above)):
        for original in originals:
            twin = original / file.relative_to(root)
            if os.path.exists(twin) and _real(twin) != _real(file):
                folder = root / here.relative_to(original)
                return Tree(str(folder if folder.is_dir() else root), str(root), str(original))
    return None


def _project(file: Path, here: Path) -> Path | None:
    """The root of the file's project, unless we are within that."""
    apart = (above for above in file.parents if not here.is_relative_to(above))
    return first_holding(apart, _MARKS)


def _located(path: str, folder: str) -> Path:
    """The file keeps its name, since a library's is often a link."""
    whole = Path(folder, path)
    return _real(whole.parent) / whole.name


def tree_of(path: str, folder: str) -> Tree:
    """`folder` is what the path starts from, such as that of a gate's file."""
    file, here = _located(path, folder), _real(os.curdir)
    if not os.path.exists(file):
        return Tree()
    if copy := _copy(file, _real(folder)) or _copy(file, here):
        return copy
    project = None if file.is_relative_to(here) else _project(file, here)
    return Tree(str(project or ""))


def copy_of(file: str, twin: str) -> Tree:
    """The tree of a file as a copy of another's, by the end that their paths have in common."""
    root, original = _located(file, os.curdir), _located(twin, os.curdir)
    if root.name != original.name or root == original:
        return Tree()
    while root.name == original.name:
        root, original = root.parent, original.parent
    return Tree() if original.is_relative_to(root) else Tree("", str(root), str(original))


def _package_roots(file: Path) -> Iterator[Path]:
    """The folders from which the file's own packages are imported. A folder with no `__init__.py` is a package
    if the file imports something that it holds."""
    packages = [above for above in file.parents if os.path.isfile(above / "__init__.py")]
    if file.parent in packages:
        yield next(above for above in file.parents if above not in packages)
    for top, *below in (name.split(".") for name in imported_names(str(file), "")):
        for above in file.parents:
            if below and above.name == top and any(os.path.exists(above / f"{below[0]}{end}") for end in ("", ".py")):
                yield above.parent


def import_folders(address: str, folder: str, tree: Tree) -> tuple[str, ...]:
    """What "module:function" or "file.py:function" imports from, before the rest of Python's search path."""
    source, folders = address.rpartition(":")[0], list[str | Path]()
    if source.endswith(".py"):
        file = _located(source, folder)
        folders += [file.parent, *_package_roots(file)]
        roots = [Path(root) for root in (tree.root, _project(file, _real(folder))) if root]
        folders += [path for root in roots for path in (root, root / "src") if os.path.isdir(path)]
    searched = [os.path.abspath(path) for path in (folder, *sys.path)]
    folders += [own for path in searched if (own := tree.own(path)) != path]
    return tuple(dict.fromkeys(map(str, (*folders, _real(folder)))))
