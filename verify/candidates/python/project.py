"""The project around a Python function: its package, its virtual environment, and what its import must leave out.

The text of a file settles most functions. Any other is imported in a process of its own, to be looked at.
"""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from verify.candidates.base import CandidateKind
from verify.candidates.interpreted.interpreter import PROBE_SECONDS, Fields, Interpreter
from verify.candidates.naming import Named
from verify.candidates.once import once
from verify.candidates.python import other_python, reading
from verify.candidates.python.other_python import Elsewhere
from verify.candidates.python.portable.imported_files import Sources
from verify.candidates.python.portable.importing import Setup
from verify.candidates.python.portable.shapes import Shape, Slot, Tried
from verify.candidates.python.portable.written import Call
from verify.candidates.roots import CHECKOUTS, first_holding
from verify.candidates.trees import Tree, import_folders
from verify.candidates.workers.guarded import Lost
from verify.files.vocabulary import listed

_USUAL_ENVIRONMENTS = (".venv", "venv", "env")


class Place(NamedTuple):
    """Where a function lies, and how it is reached."""

    name: str
    target: Elsewhere
    is_ours: bool  # the Python
    folder: str
    tree: Tree
    imports_from: tuple[str, ...]
    setup: Setup
    call: Call | None

    @property
    def source(self) -> str:
        return self.target.address.rpartition(":")[0]


class Found(NamedTuple):
    place: Place
    shape: Shape | None = None  # None beside a call, and if it cannot be imported
    tried: Tried = Tried()
    works: bool = True
    lacks: str = ""  # a module that the function needs


# The text of a call in k and nu for a shape, if one can be tried.
Trial = Callable[[Shape | None], str | None]


def place_of(named: Named, folder: str, tree: Tree) -> Place:
    assert named.address
    is_ours, source = named.kind == CandidateKind.PYTHON, named.address.rpartition(":")[0]
    folders, setup, path = import_folders(named.address, folder, tree), Setup(), Path(folder, source)
    if source.endswith(".py") and (text := reading.parsed(path)):
        path = path.parent.resolve() / path.name
        setup, root = reading.setup_of(path, text)
        if root:  # within a package, a neighbour such as "signal.py" must not hide a module of that name
            is_regular = os.path.isfile(path.with_name("__init__.py"))
            folders = (
                str(root),
                *(f for f in folders if f != str(root) and not (is_regular and f == str(path.parent))),
            )
    target = Elsewhere(named.address, sys.executable, "Python") if is_ours else named.target
    return Place(named.name, target, is_ours, folder, tree, folders, setup, named.call and Call(*named.call))


def _read(place: Place) -> Found | None:
    path: str | None = os.path.abspath(os.path.join(place.folder, place.source))
    if not place.source.endswith(".py"):
        sources = Sources(place.imports_from)
        sources.add_module(place.source)
        path = sources.own.get(place.source)
        if not path and place.call and sources.installed:
            return Found(place)
    if not path or not (text := reading.parsed(path)):
        return None
    if place.is_ours and not reading.imports_plainly(Path(path), text, place.setup, place.imports_from):
        return None
    shape = None if place.call else reading.plain_shape(text, place.target.address.rpartition(":")[2])
    return Found(place, shape) if shape or (place.call and place.is_ours) else None


def _shape(fields: Fields) -> Shape | None:
    if "shape" not in fields:
        return None
    callee, slots, first, before = json.loads(fields["shape"][0])
    return Shape(callee, None if slots is None else tuple(Slot(*slot) for slot in slots), tuple(first), before)


@once
def _look(place: Place, trial: Trial) -> Found:
    job = other_python.job_for(place.target, place.folder, place.imports_from, place.tree)
    path = (*place.imports_from, *map(os.path.abspath, sys.path)) if place.is_ours else ()
    job = job._replace(path=path, setup=place.setup, call=place.call)
    with contextlib.closing(Interpreter(other_python.launch(place.target, job, place.tree), place.name)) as process:
        fields = process.loaded
        if "setup" not in fields:
            return Found(place, works=False, lacks=fields.get("lacks", [""])[0])
        package, absent, bare, skipped = json.loads(fields["setup"][0])
        found = Found(place._replace(setup=Setup(package, tuple(absent), bare, tuple(skipped))), _shape(fields))
        if text := trial(found.shape):
            with contextlib.suppress(Lost):
                process.send(False, len(text.encode()), text.encode())
                fields = process.receive(PROBE_SECONDS)[0]
    if "lacks" in fields:
        return found._replace(place=place, works=False, lacks=fields["lacks"][0])
    return found._replace(tried=Tried(*json.loads(fields["tried"][0]))) if "tried" in fields else found


def _environments(place: Place) -> Iterator[Path]:
    """The virtual environments in the nearest folder that has any, from the file up to the root of its repository.
    Outside a repository the search ends at the project's own description or at the current folder."""
    start = Path(place.folder, place.source if place.source.endswith(".py") else "_").resolve()
    marked = first_holding(start.parents, CHECKOUTS) or first_holding(start.parents, ["pyproject.toml"])
    here = Path(place.folder).resolve()
    root = marked or (here if start.is_relative_to(here) else start.parent)
    for above in (above for above in start.parents if above.is_relative_to(root)):
        found = [mark.parent for mark in above.glob("*/pyvenv.cfg") if os.path.isfile(mark.parent / "bin" / "python")]
        yield from sorted(found, key=lambda folder: (folder.name not in _USUAL_ENVIRONMENTS, folder.name))
        if found:
            return


def _shortfall(found: Found) -> tuple[bool, bool]:
    return not found.works, found.place.setup.alters_imports


def find(place: Place, trial: Trial, may_move: bool, must_run: bool = False) -> Found:
    """In our Python if that has all it imports, or else with `may_move` in the project's, if that does better."""
    if not must_run and (plain := _read(place)):
        return plain
    best = _look(place, trial)
    for environment in _environments(place) if may_move and place.is_ours else ():
        if any(_shortfall(best)) and environment != Path(sys.prefix).resolve():
            python = str(environment / "bin" / "python")
            target = Elsewhere(place.target.address, python, os.path.relpath(python))
            best = min(best, _look(place._replace(target=target, is_ours=False), trial), key=_shortfall)
    return best


def used(found: Place, asked: Place) -> str:
    """What was taken from the project or left out of it, in one line."""
    setup, parts = found.setup, []
    if found.target != asked.target:
        parts.append(f"it runs in the project's {found.target.typed}, since this Python cannot import all that it does")
    if setup.package:
        bare = ", whose __init__.py cannot be run and was left out" if setup.bare else ""
        parts.append(f"it is imported as part of the package {setup.package}{bare}")
    if setup.absent:
        parts.append(f"the import went on without {listed(setup.absent)} (not installed); any use of that fails")
    if setup.skipped:
        lines = ", ".join(map(str, setup.skipped))
        parts.append(f"the statements that plot or read a command line were not run ({found.source}:{lines})")
    return "; ".join(parts)
