"""The folders that a MATLAB file needs on its path, and the files that it can reach there."""

from __future__ import annotations

import filecmp
import functools
import os
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from verify.candidates.interpreted.octave import text as matlab_text
from verify.candidates.languages.declarations import Source
from verify.candidates.once import once
from verify.candidates.projects.tree import distance, index_of, nearest_first, root_of
from verify.errors import InputError

FLAGS = ("--norc", "--quiet", "--no-history")
_CODE = (".m", ".oct", ".mex")


class Reach(NamedTuple):
    folders: tuple[str, ...]  # for the path, after the file's own
    files: tuple[str, ...]  # code and data
    notes: tuple[str, ...]


def home_of(path: str) -> str:
    """The folder that must be on the path: the one above any package, class or private folder."""
    return str(next(up for up in Path(path).parents if up.name != "private" and not up.name.startswith(("+", "@"))))


def full_name(path: str) -> str:
    """As in "package.Class.method"."""
    file = Path(path)
    above = [part[1:] for part in file.parent.relative_to(home_of(path)).parts if part != "private"]
    return ".".join(above if file.parent.name == f"@{file.stem}" else [*above, file.stem])


def _spellings(name: str) -> Iterator[str]:
    """The paths that a name may mean. Its last parts may be fields or methods."""
    parts = name.split(".")
    for i, part in enumerate(parts):
        packages = "".join(f"+{package}/" for package in parts[:i])
        yield from (f"{packages}{part}{ending}" for ending in _CODE)
        yield f"{packages}@{part}/{part}.m"


def _on_path(name: str, folders: Iterable[str]) -> str | None:
    paths = (os.path.join(folder, spelling) for folder in folders for spelling in _spellings(name))
    return next(filter(os.path.isfile, paths), None)


def _closure(source: Source, folders: list[str]) -> tuple[list[str], set[str]]:
    """The files that the text leads to, and the names that no file answers. A string may name a function or data."""
    files, unknown = [source.path], set[str]()
    on_path, is_file, classes = functools.cache(_on_path), functools.cache(os.path.isfile), set[str]()
    for path in files:
        if not path.endswith(".m"):
            continue
        file, here = matlab_text.read(path), os.path.dirname(path)
        near = (here if os.path.basename(here) == "private" else os.path.join(here, "private"), *folders)
        called = matlab_text.names_in(source.call.text) - set(source.call.names) if source.call else set()
        names = file.names() | (called if path == source.path else set())
        unknown |= {name for name in names if not on_path(name, near)}
        found = [on_path(name, near) for name in matlab_text.names_in(file.code) | names | file.strings]
        data = file.strings | matlab_text.names_in(file.code)
        found += [os.path.join(up, name + end) for name in data for up in folders for end in ("", ".mat")]
        if os.path.basename(here).startswith("@") and here not in classes:
            classes.add(here)
            found += map(str, Path(here).glob("*.m"))
        files += sorted({each for each in found if each and is_file(each)} - set(files))
    return files, unknown


def _not_octaves(program: str, names: list[str]) -> list[str]:
    """A project's stand-in for a function of Octave's is not used unless it is on the path."""
    if not names:
        return []
    asking = "".join(
        f"disp(exist('{name}', 'file') == 2 || exist('{name}') > 2 && exist('{name}') < 7);" for name in names
    )
    done = subprocess.run([program, *FLAGS, "--eval", asking], capture_output=True, text=True, cwd=os.sep, check=False)
    return [name for name, known in zip(names, done.stdout.split(), strict=False) if known == "0"]


def _nearest(source: Source, name: str, paths: list[str]) -> tuple[str, list[str]]:
    first, *rest = nearest_first(paths, source.path)
    other = next((path for path in rest if not filecmp.cmp(first, path, shallow=False)), None)
    if other is None:
        return first, []
    both = f"{name} is both {os.path.relpath(first)} and {os.path.relpath(other)}"
    if distance(source.path, first) == distance(source.path, other):
        raise InputError(f"{both}; choose one, as with OCTAVE_PATH={os.path.relpath(home_of(first))}")
    return first, [f"{both}; the first was taken, and a folder in OCTAVE_PATH would come before it"]


def searched(source: Source) -> list[str]:
    paths = filter(None, os.environ.get("OCTAVE_PATH", "").split(os.pathsep))
    return [source.tree.own(os.path.abspath(path)) for path in paths]


@once
def reach(source: Source, program: str) -> Reach:
    """MATLAB projects state no path, so a name that nothing answers is looked for in the whole tree."""
    folders, notes, asked = [home_of(source.path), *searched(source)], list[str](), set[str]()
    while True:
        files, unknown = _closure(source, folders)
        index = index_of(root_of(source))
        offers = {
            name: [
                path
                for end in _spellings(name)
                for path in index.named(end)
                if path == os.path.join(home_of(path), end)
            ]
            for name in sorted(unknown - asked)
        }
        asked |= unknown
        if not (wanted := _not_octaves(program, [name for name, paths in offers.items() if paths])):
            return Reach(tuple(folders[1:]), tuple(files), tuple(notes))
        for name in wanted:
            if not _on_path(name, folders):
                path, said = _nearest(source, name, offers[name])
                folders.append(home_of(path))
                notes += said
