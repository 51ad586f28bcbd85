"""From a source to its project: what its build files say, and then whatever else the compiler and the linker miss.

The function is declared and built on trial until nothing more can be cured. Each run of a compiler is remembered for
the command, so the last trial is the real build, and a file that stands alone is compiled no more often for it."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path

from verify.candidates.compiled.builds import Recipe, complaints
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import GENERATED, Generated, LanguageName, Project, Source
from verify.candidates.languages.language import Asked
from verify.candidates.projects import flags, headers, symbols
from verify.candidates.projects.build_files import learn, likely_unit
from verify.candidates.projects.compiling import Compiling, Part
from verify.candidates.projects.configuration import SOURCE_ENDINGS, Unit, language_of
from verify.candidates.projects.symbols import Likeness
from verify.candidates.projects.tree import content_of, distance, index_of, nearest_first, root_of, shown
from verify.errors import InputError, Refusal
from verify.wording import first_few

_RUNTIMES = {LanguageName.CPP: "c++" if sys.platform == "darwin" else "stdc++", LanguageName.FORTRAN: "gfortran"}
# The C library's gamma is the logarithm of the function that a project means by that name.
_FALSE_FRIEND = "gamma"
_USE = re.compile(rb"^[ \t]*use[ \t]+\w", re.I | re.M)
_MOST_GUESSES = 6  # sources that are compiled though they only mention a symbol, which a macro may define
_NOT_BORROWED = "none of their definitions and folders, with which it does not compile"
# A source and its object. A Fortran source that uses modules has none: it is built with the function's own file,
# whose language finds them.
_Linked = tuple[Part, Generated | None]


def _some(paths: list[str]) -> str:
    return first_few(list(map(shown, paths)))


class Search:
    """`compiler` gives that of a language, with our usual flags. `users` are those of --cflags, with whole paths."""

    def __init__(
        self, source: Source, asked: Asked, compiler: Callable[[Source, LanguageName], Recipe], users: tuple[str, ...]
    ) -> None:
        self.source, self.asked, self.compiler, self.users = source, asked, compiler, users
        self.root = root_of(source)
        is_either = source.language == LanguageName.C and source.path.endswith(".h")
        self.learnt = learn(source.path, None if is_either else source.language, self.root, source.may_configure)
        unit, self.configuration = self.learnt.unit, self.learnt.configuration
        if unit and self.learnt.is_own and (source.language, unit.language) == (LanguageName.C, LanguageName.CPP):
            self.source = source = source._replace(language=unit.language)
        self.compiling = Compiling(
            self.root,
            self.configuration,
            lambda language: compiler(self.source, language),
            lambda language: flags.carried_over(users, self.source.language, language),
        )
        self.given = given = flags.carried_over(unit.flags, unit.language, source.language) if unit else ()
        self.main = Part(Unit(source.path, source.language, given), self.learnt.is_own, self.configuration.generated)
        self.linked: dict[str, _Linked] = {}
        self.libraries: list[str] = []
        self.obstacles: list[str] = []  # why a source that was needed could not be used

    def located(self) -> Source:
        """If the function cannot be built, declaring or building it will say why."""
        self.main = self.compiling.with_headers(self.main)
        if self.source.language == LanguageName.C and language_of(self.source.path) is None:
            self.main = self.compiling.mended(self.main)
        while True:
            source = self.source._replace(project=self._project())
            try:
                with complaints() as said:
                    source = get_language(source.language).settle(source)
                    if source.language != self.source.language:
                        plain = source._replace(project=Project())
                        return Search(plain, self.asked, self.compiler, self.users).located()
                    said.clear()
                    language = get_language(source.language)
                    built = language.build(source._replace(declaration=language.declare(source, self.asked)))
            except InputError as error:
                if said and self._cure("\n".join(said)):
                    continue
                if said and not isinstance(error, Refusal) and (causes := [*self.obstacles, *self.learnt.told]):
                    raise type(error)(f"{error}; {causes[0]}") from None
                return source
            if not (built and self._link_own_maths(built.content)):
                return source

    def _cure(self, said: str) -> bool:
        """Whether anything was added that is worth another trial."""
        if names := symbols.undefined(said):
            before = len(self.linked), len(self.libraries)
            for name in names:
                self._define(name)
            return before != (len(self.linked), len(self.libraries))
        cured = self.compiling.after(self.main, said)
        if cured == self.main and not self.learnt.is_own and (borrowed := set(self.given) & set(cured.unit.flags)):
            # The flags of a neighbour may not suit a file that the build leaves out.
            kept = [flag for flag in cured.unit.flags if flag not in borrowed or flags.worth_telling([flag])]
            alone = cured._replace(unit=cured.unit._replace(flags=tuple(kept)))
            alone = self.compiling.with_headers(alone.cured(headers.Cure((), note=_NOT_BORROWED)))
            is_fortran = alone.unit.language == LanguageName.FORTRAN
            if not is_fortran and self.compiling.compiles(alone) and not self.compiling.compiles(cured):
                cured = alone
        is_cured, self.main = cured != self.main, cured
        return is_cured

    def _part(self, path: str) -> Part:
        """A source that the build does not list is compiled like its neighbours, or like the function's own file."""
        if listed := next((unit for unit in self.configuration.units if unit.path == path), None):
            return Part(listed, True, self.configuration.generated)
        language, main = language_of(path) or self.source.language, self.main.unit
        like = None if language == main.language else likely_unit(self.configuration, path, language)
        words = like.flags if like else flags.carried_over(main.flags, main.language, language)
        own = tuple(flag for flag in words if not flag.startswith(f"-include{GENERATED}/before/"))
        return Part(Unit(path, language, own), False, self.main.generated)

    def _defining(self, symbol: str, paths: list[str], is_likely: bool = True) -> Iterator[_Linked]:
        for path in paths:
            if self.source.language == language_of(path) == LanguageName.FORTRAN and _USE.search(content_of(path)):
                yield self._part(path), None
                continue
            name = os.path.relpath(path, self.root).replace(os.sep, "-") + ".o"
            try:
                part, made = self.compiling.object_of(self._part(path), name)
            except Refusal:
                if is_likely:
                    raise
            except InputError as error:
                self.obstacles += [str(error)] if is_likely else []
            else:
                if symbol in symbols.defined_in(made.content):
                    yield part, made

    def _link(self, symbol: str, paths: list[str]) -> bool:
        """The sources that the build lists come first, then the nearest, then those beside a file that is in use,
        then one named after the symbol. One that is a program may have its own copy of a function, and so
        yields to one that is not."""
        name, listed = symbols.bare_name(symbol), {unit.path for unit in self.configuration.units}

        in_use = {os.path.dirname(path) for part in self._parts() for path in self._files_of(part)}

        def rank(path: str) -> tuple[bool, tuple[int, int], bool, bool]:
            is_apart, is_namesake = os.path.dirname(path) not in in_use, Path(path).stem.lower() == name.lower()
            return path not in listed, distance(self.source.path, path), is_apart, not is_namesake

        others = [path for path in paths if path != self.source.path and path not in self.linked]
        likeness = {path: how for path in others if (how := symbols.likeness(path, name))}
        ranked = sorted(likeness, key=rank)
        for _, equals in groupby((path for path in ranked if likeness[path] == Likeness.DEFINES), rank):
            if found := list(self._defining(symbol, list(equals))):
                found = [pair for pair in found if not (pair[1] and symbols.is_program(pair[1].content))] or found
                found = [pair for pair in found if self._agrees(pair[0])] or found
                by_path = {pair[0].unit.path: pair for pair in found}
                first, *rest = headers.commonest_first(list(by_path))
                if other := next((path for path in rest if headers.code_of(path) != headers.code_of(first)), None):
                    raise Refusal(
                        f"{self.source.file} needs {symbol}, which both {shown(first)} and {shown(other)} define; "
                        f"choose with --cflags={shown(first)} or --cflags={shown(other)}",
                        f"--cflags={shlex.quote(shown(first))}",
                    )
                self.linked[first] = by_path[first]
                return True
        return False

    def _agrees(self, part: Part) -> bool:
        """Whether it shares a header with the function's own file, and has no other version of any."""
        ours, theirs = ({os.path.basename(path): path for path in self._files_of(p)[1:]} for p in (self.main, part))
        shared = ours.keys() & theirs.keys()
        return bool(shared) and all(headers.code_of(ours[name]) == headers.code_of(theirs[name]) for name in shared)

    def _define(self, symbol: str) -> None:
        """By a source of the tree, or else by an installed library that the project links or includes."""
        name, sources = symbols.bare_name(symbol), self._sources
        for path, (_, made) in self.linked.items():
            if symbol in symbols.defined_in(made.content) if made else symbols.likeness(path, name):
                return
        if self._link(symbol, sources):
            return
        compiler = self.compiler(self.source, self.source.language).compiler
        if library := symbols.library_with(symbol, self._known_libraries(), compiler):
            self.libraries += [] if library in self.libraries else [library]
            return
        others = (path for path in sources if path != self.source.path and path not in self.linked)
        guesses = list(islice((path for path in others if symbols.likeness(path, name)), _MOST_GUESSES))
        if found := next(self._defining(symbol, guesses, is_likely=False), None):
            self.linked[found[0].unit.path] = found

    @cached_property
    def _sources(self) -> list[str]:
        return nearest_first(index_of(self.root).ending(*SOURCE_ENDINGS), self.source.path)

    def _known_libraries(self) -> list[str]:
        """Those that the build links, those named like a header's folder or stem, and the compilers' own."""
        included = (
            name for part in self._parts() for path in self._files_of(part) for name in headers.included_by(path)
        )
        named = (Path(name.partition("/")[0]).stem for name in included)
        usual = (*_RUNTIMES.values(), "quadmath", "gomp", "pthread", "blas", "lapack")
        return list(dict.fromkeys([*self.configuration.libraries, *named, *usual]))

    def _link_own_maths(self, library: bytes) -> bool:
        """A project's own function with the name of one in libm leaves the linker nothing to miss. Whether any was
        added, from among the sources that are built with the file."""
        unit, folder = self.learnt.unit, os.path.dirname(self.source.path)
        fellows = [
            u.path
            for u in self.configuration.units
            if os.path.dirname(u.path) == folder and unit and u.flags == unit.flags
        ]
        is_misled = f"{_FALSE_FRIEND}\0".encode() in library and _FALSE_FRIEND in symbols.imported_by(library)
        if is_misled and self._link(_FALSE_FRIEND, self._sources):
            return True
        compiler = self.compiler(self.source, self.source.language).compiler
        imported = sorted(symbols.imported_by(library)) if set(fellows) - {self.source.path} else []
        return any(self._link(name, fellows) for name in imported if symbols.is_in_libm(name, compiler))

    def _parts(self) -> list[Part]:
        return [self.main, *(part for part, _ in self.linked.values())]

    def _files_of(self, part: Part) -> list[str]:
        return [part.unit.path, *(path for path in part.read if path.startswith(self.root + os.sep))]

    def _project(self) -> Project:
        parts, objects = self._parts(), [made for _, made in self.linked.values() if made]
        runtimes = {_RUNTIMES.get(part.unit.language) for part in parts} - {None, _RUNTIMES.get(self.source.language)}
        libraries = [f"-l{name}" for name in dict.fromkeys([*self.libraries, *sorted(map(str, runtimes))])]
        linking = [f"{GENERATED}/{made.name}" if made else path for path, (_, made) in self.linked.items()] + libraries
        # Sources that were never meant for one program may share a name. The function's own file comes first.
        linking += ["-Wl,-z,muldefs"] if objects and sys.platform != "darwin" else []
        has_fortran = self.source.language == LanguageName.FORTRAN  # its modules may include what the file does not
        texts = [file for part in parts for file in (part.generated if has_fortran else part.needed())]
        generated = (*dict.fromkeys(texts), *objects)
        files = dict.fromkeys(path for part in parts for path in self._files_of(part) if path != self.source.path)
        return Project((*self.main.unit.flags, *linking), self.root, self._used(libraries), generated, tuple(files))

    def _used(self, libraries: list[str]) -> str:
        told, unit = [], self.learnt.unit
        if unit and (self.given or self.learnt.is_own):
            whose = "" if unit.path == self.source.path or not os.path.exists(unit.path) else f" for {shown(unit.path)}"
            numeric = " ".join(flags.worth_telling(flag for flag in self.given if flag in self.main.unit.flags))
            told.append(f"the flags of {shown(self.configuration.file)}{whose}" + (f" ({numeric})" if numeric else ""))
        added = (
            flag for flag in self.main.unit.flags if flag not in self.given and flag.startswith(("-I", "-idirafter"))
        )
        if folders := [path for path in map(flags.path_in, added) if not path.startswith(GENERATED)]:
            told.append(f"headers from {_some(folders)}")
        elif any(flag.startswith(f"-I{GENERATED}") for flag in self.main.unit.flags) and not (told or self.main.notes):
            told.append(f"headers from {shown(self.root)}")
        told += filter(None, [_some(list(self.linked)), " ".join(libraries)])
        told += dict.fromkeys(note for part in self._parts() for note in part.notes)
        return "; ".join([*(["built with " + "; ".join(told)] if told else []), *self.learnt.told])
