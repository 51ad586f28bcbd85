"""The files that a Fortran file needs, in the order of their modules, and without what cannot be built."""

from __future__ import annotations

import filecmp
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from verify.candidates.compiled import harness
from verify.candidates.compiled.fortran_text import (
    Kind,
    Statement,
    Unit,
    fixed_width,
    outline,
    read,
    statements,
    statements_of,
    words_of,
)
from verify.candidates.languages import LANGUAGES
from verify.candidates.languages.declarations import LanguageName, Source
from verify.candidates.once import once
from verify.candidates.projects.tree import index_of, nearest_first, root_of
from verify.errors import Refusal

ENDINGS = LANGUAGES[LanguageName.FORTRAN].endings
_INTRINSIC = ("iso_fortran_env", "iso_c_binding", "ieee_arithmetic", "ieee_exceptions", "ieee_features")
_HEADING = re.compile(r"^[ \t]*(?:module[ \t]+(\w+)[ \t\r]*(?:[!;]|$)|submodule[ \t]*\([ \t]*(\w+))", re.I | re.M)


class Toolchain(Protocol):
    def preprocessed(self, source: Source, path: str) -> str:
        """The file's text as the compiler reads it."""

    def finds(self, source: Source, statement: str) -> bool:
        """Whether it has the module or the file that a `use` or an `include` names."""


@dataclass(eq=False)
class File:
    path: str
    width: int  # of its fixed form, or 0
    outline: Unit
    included: list[Statement] = field(default_factory=list)
    edits: dict[int, str] = field(default_factory=dict)  # the lines that differ in the copy that is built

    def replace(self, part: Statement | Unit, stub: str = "") -> None:
        lines = [n for s in statements_of(part) for n in (s.first, s.last) if n]
        if lines:
            self.edits |= dict.fromkeys(range(min(lines), max(lines) + 1), "") | {min(lines): f"      {stub}".rstrip()}


@dataclass
class Sources:
    own: File
    files: list[File]  # each after those whose modules it uses
    found: list[str]  # the paths that a search of the tree gave
    folders: list[str]  # of the included files among them
    missing: list[str]  # modules and included files that are nowhere
    exposed: set[str]  # the units that would have seen any names of those


def is_source(word: str) -> bool:
    return word.endswith(ENDINGS) and not word.startswith("-")


@once
def _definitions(root: str) -> dict[str, list[str]]:
    """The files that may define each module; those with a submodule of it are under its name and a colon."""
    paths = defaultdict(list)
    for path in index_of(root).ending(*ENDINGS):
        text = read(path) if os.access(path, os.R_OK) else ""
        for key in {(module or f"{parent}:").lower() for module, parent in _HEADING.findall(text)}:
            paths[key].append(path)
    return paths


class _Search:
    def __init__(self, toolchain: Toolchain, source: Source) -> None:
        self.toolchain, self.source, self.flags = toolchain, source, harness.rooted(source)
        self.given = [*dict.fromkeys([*filter(is_source, self.flags), source.path])]
        self.files: dict[str, File] = {}
        self.needs: dict[File, list[File]] = {}  # a file is entered when all that it needs have been
        self.entered: set[File] = set()
        self.included: list[str] = []
        self.folders: list[str] = []
        self.missing: dict[str, None] = {}

    def file(self, path: str) -> File:
        if path not in self.files:
            width = fixed_width(path, self.flags)
            self.files[path] = File(path, width, outline(self.toolchain.preprocessed(self.source, path), width))
        return self.files[path]

    def _only(self, what: str, paths: Sequence[str], flag: str = "") -> str | None:
        nearest, *others = nearest_first(paths, self.source.path) or [""]
        if rival := next((path for path in others if not filecmp.cmp(nearest, path, shallow=False)), None):
            chosen = flag + os.path.relpath(os.path.dirname(nearest) if flag else nearest, self.source.folder)
            raise Refusal(
                f"{what} is both in {os.path.relpath(nearest)} and in {os.path.relpath(rival)}, which differ; "
                "name one in --cflags",
                f"--cflags={shlex.join([*self.source.cflags, chosen])}",
            )
        return nearest or None

    def _defining(self, name: str, parent: str = "") -> File | None:
        """The file of a module, or of a submodule of `parent`. One that is built anyway wins."""

        def defines(path: str) -> bool:
            units = self.file(path).outline.inner(Kind.MODULE)
            return any(unit.name == name and "".join(unit.parents[:1]) == parent for unit in units)

        if known := next(filter(defines, [*self.given, *(file.path for file in self.entered)]), None):
            return self.file(known)
        paths = _definitions(root_of(self.source)).get(f"{parent}:" if parent else name, [])
        path = self._only(f"the module {name}", [*filter(defines, paths)] if parent else paths)
        return self.file(path) if path else None

    def _include(self, file: File, parts: Iterable[Statement]) -> None:
        for name in filter(None, (part.included_file for part in parts)):
            folders = [os.path.dirname(file.path), *harness.flag_values(self.flags, "-I"), self.source.folder]
            path = next(filter(os.path.isfile, (os.path.join(folder, name) for folder in folders)), None)
            if not path and (path := self._only(name, index_of(root_of(self.source)).named(name), "-I")):
                self.folders.append(path.removesuffix(os.sep + name))
            if not path and not self.toolchain.finds(self.source, f"include '{name}'"):
                self.missing[name] = None
            if path and (inner := [s for s in statements(read(path), file.width) if s not in file.included]):
                self.included.append(os.path.abspath(path))
                file.included += inner
                self._include(file, inner)

    def enter(self, file: File) -> None:
        if file in self.entered:
            return
        self.entered.add(file)
        self._include(file, file.outline.statements)
        needed = [self._defining(*unit.parents[::-1]) for unit in file.outline.inner(Kind.MODULE) if unit.parents]
        for name in dict.fromkeys(s.used_module for s in (*file.outline.statements, *file.included)):
            if name and name not in _INTRINSIC:
                needed.append(self._defining(name))
                if not needed[-1] and not self.toolchain.finds(self.source, f"use {name}"):
                    self.missing[name] = None
        for other in filter(None, needed):
            self.enter(other)
        self.needs[file] = [*filter(None, needed)]

    def submodules(self) -> Iterator[File]:
        """Of the modules so far that leave the body of a procedure to one."""
        for module in [unit for file in self.needs for unit in file.outline.inner(Kind.MODULE) if not unit.parents]:
            headings = (u.own[0] for block in module.inner(Kind.INTERFACE) for u in block.inner(Kind.PROCEDURE))
            if any("module" in heading.words for heading in headings):
                for path in _definitions(root_of(self.source)).get(f"{module.name}:", []):
                    units = (u for u in self.file(path).outline.inner(Kind.MODULE) if u.parents[:1] == [module.name])
                    yield from filter(None, [self._defining(unit.name, module.name) for unit in units])


def _parts(file: File) -> Iterator[tuple[Statement | Unit, list[str]]]:
    """What may be left out as a whole, each with the names that it defines."""
    for unit in file.outline.parts:
        for part in unit.parts if isinstance(unit, Unit) and unit.kind == Kind.MODULE else [unit]:
            if isinstance(part, Statement):
                yield part, part.declared if "::" in part.text else []
            else:
                yield part, [part.name] if part.name else []


def _stub(part: Statement | Unit, names: Sequence[str]) -> str:
    """It keeps the names defined, for the lists of `public` and `use` statements."""
    if isinstance(part, Statement):
        return f"integer {','.join(names)}"
    if part.kind == Kind.PROCEDURE:
        return f"subroutine {part.name}; end"
    return "" if part.kind == Kind.PROGRAM else f"{part.kind} {part.name}; end {part.kind}"


def _leave_out(search: _Search, wanted: set[str]) -> set[str]:
    """In the files that need something missing, stubs replace all that no name leads to from the wanted ones.
    Gives the units that lose a `use` or an `include` whose names are unknown."""
    waiting = [(file, part, names) for file in search.needs for part, names in _parts(file)]
    reached = wanted.union(*(s.words for file in search.needs for s in file.included))
    kept = list[tuple[File, Statement | Unit]]()
    while found := [entry for entry in waiting if not entry[2] or reached.intersection(entry[2])]:
        for file, part, names in found:
            waiting.remove((file, part, names))
            kept.append((file, part))
            for s in statements_of(part):
                lists = (s.used_module and "=>" not in s.code) or re.match(r"(public|private|protected|save)\b", s.code)
                reached |= set() if lists or s.used_module in search.missing else s.words
    broken, exposed = set[File](), set[str]()
    for file, needed in search.needs.items():
        named = {s.used_module or s.included_file for s in file.outline.statements}
        if named & search.missing.keys() or broken.intersection(needed):
            broken.add(file)
    for file, part, names in waiting:
        if file in broken:
            file.replace(part, _stub(part, names))
    for file, part in kept:
        for s in statements_of(part):
            if s.used_module in search.missing or (s is part and s.included_file in search.missing):
                listed = re.search(r"\bonly\s*:(.*)", s.code)
                if listed and words_of(Statement(listed[1])) & reached:
                    continue  # the compiler then tells which module is missing
                file.replace(s)
                exposed |= set() if listed else {way[0].name for other in broken for way in other.outline.walk()}
    return exposed


@once
def sources_of(toolchain: Toolchain, source: Source) -> Sources:
    search = _Search(toolchain, source)
    for path in search.given:
        search.enter(search.file(path))
    while more := [file for file in search.submodules() if file not in search.entered]:
        for file in more:
            search.enter(file)
    wanted = Statement(f"{source.function} {source.call.text if source.call else ''}").words
    exposed = _leave_out(search, wanted) if search.missing else set()
    found = [file.path for file in search.needs if file.path not in search.given] + search.included
    return Sources(search.file(source.path), [*search.needs], found, search.folders, [*search.missing], exposed)
