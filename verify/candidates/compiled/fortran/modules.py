"""The files that a Fortran file needs, in the order of their modules."""

from __future__ import annotations

import filecmp
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from verify.candidates.compiled import harness
from verify.candidates.compiled.fortran.manifest import manifest_of
from verify.candidates.compiled.fortran.text import Kind, Statement, fixed_width, outline, read
from verify.candidates.compiled.fortran.trimming import File, trim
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
        self.ordered: list[File] = []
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
        library = manifest_of(self.source.path).library
        paths = [path for path in paths if library and path.startswith(library)] or paths
        nearest, *others = nearest_first(paths, self.source.path) or [""]
        if rival := next((path for path in others if not filecmp.cmp(nearest, path, shallow=False)), None):
            chosen = flag + os.path.relpath(os.path.dirname(nearest) if flag else nearest, self.source.folder)
            raise Refusal(
                f"{what} is both in {os.path.relpath(nearest)} and in {os.path.relpath(rival)}, which differ; "
                "name one in --cflags",
                f"--cflags={shlex.quote(chosen)}",
            )
        return nearest or None

    def _defining(self, name: str, parent: str = "") -> File | None:
        """The file of a module, or of a submodule of `parent`. One that is built anyway wins."""

        def defines(path: str) -> bool:
            file = self.file(path)
            units = (unit for whole in (file.outline, *file.included.values()) for unit in whole.inner(Kind.MODULE))
            return any(unit.name == name and "".join(unit.parents[:1]) == parent for unit in units)

        if known := next(filter(defines, [*self.given, *(file.path for file in self.entered)]), None):
            return self.file(known)
        paths = _definitions(root_of(self.source)).get(f"{parent}:" if parent else name, [])
        path = self._only(f"the module {name}", [*filter(defines, paths)] if parent else paths)
        return self.file(path) if path else None

    def _include(self, file: File, parts: Iterable[Statement]) -> None:
        for name in filter(None, (part.included_file for part in parts)):
            if name in file.included:
                continue
            start = self.source.tree.own(os.path.abspath(self.source.folder))
            folders = [os.path.dirname(file.path), *harness.flag_values(self.flags, "-I"), start]
            path = next(filter(os.path.isfile, (os.path.join(folder, name) for folder in folders)), None)
            if not path and (path := self._only(name, index_of(root_of(self.source)).named(name), "-I")):
                self.folders.append(path.removesuffix(os.sep + name))
            if not path and not self.toolchain.finds(self.source, f"include '{name}'"):
                self.missing[name] = None
            if path:
                self.included.append(os.path.abspath(path))
                file.included[name] = outline(read(path), file.width, is_whole=False)
                self._include(file, file.included[name].statements)

    def enter(self, file: File) -> None:
        if file in self.entered:
            return
        self.entered.add(file)
        self._include(file, file.outline.statements)
        needed = [self._defining(*unit.parents[::-1]) for unit in file.outline.inner(Kind.MODULE) if unit.parents]
        for name in dict.fromkeys(s.used_module for s in file.statements):
            if name and name not in _INTRINSIC:
                needed.append(self._defining(name))
                if not needed[-1] and not self.toolchain.finds(self.source, f"use {name}"):
                    self.missing[name] = None
        for other in filter(None, needed):
            self.enter(other)
        self.ordered.append(file)
        named = (s.used_module or s.included_file for s in file.statements)
        file.is_broken = any(name in self.missing for name in named) or any(f and f.is_broken for f in needed)

    def submodules(self) -> Iterator[File]:
        """Of the modules so far that leave the body of a procedure to one."""
        for module in [unit for file in self.ordered for unit in file.outline.inner(Kind.MODULE) if not unit.parents]:
            headings = (u.own[0] for block in module.inner(Kind.INTERFACE) for u in block.inner(Kind.PROCEDURE))
            if any("module" in heading.words for heading in headings):
                for path in _definitions(root_of(self.source)).get(f"{module.name}:", []):
                    units = (u for u in self.file(path).outline.inner(Kind.MODULE) if u.parents[:1] == [module.name])
                    yield from filter(None, [self._defining(unit.name, module.name) for unit in units])


def including(source: Source) -> str | None:
    """The nearest file of the tree with an `include` line for the source."""
    name = re.escape(os.path.basename(source.path))
    line = re.compile(rf"^[ \t]*(?i:include)\s*['\"](.*/)?{name}['\"]", re.M)
    paths = nearest_first(index_of(root_of(source)).ending(*ENDINGS), source.path)
    for path in (path for path in paths if os.access(path, os.R_OK)):
        if found := line.search(read(path)):
            beside = os.path.join(os.path.dirname(path), found[1] or "", os.path.basename(source.path))
            if not os.path.exists(beside) or os.path.samefile(beside, source.path):
                return path
    return None


@once
def sources_of(toolchain: Toolchain, source: Source) -> Sources:
    search = _Search(toolchain, source)
    for path in search.given:
        search.enter(search.file(path))
    while more := [file for file in search.submodules() if file not in search.entered]:
        for file in more:
            search.enter(file)
    wanted = Statement(f"{source.function} {source.call.text if source.call else ''}").words
    # What is linked as an object may call back into these files. The names in a library of the user's are unknown.
    objects = (file.content for file in source.project.generated if file.command)
    wanted |= {name.decode() for content in objects for name in re.findall(rb"([a-z]\w*)_\0", content)}
    may_hurry = not any(re.match(r"-l|.*\.(o|a|so)$", flag) for flag in source.cflags)
    files = search.ordered
    is_exposed = trim(files, wanted, search.missing, may_hurry)
    exposed = {way[0].name for file in files if is_exposed and file.is_broken for way in file.outline.walk()}
    found = [file.path for file in files if file.path not in search.given] + search.included
    return Sources(search.file(source.path), files, found, search.folders, [*search.missing], exposed)
