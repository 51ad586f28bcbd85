"""Making one source of a project compile, by curing what the compiler complains of."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from verify.candidates.compiled.builds import Recipe, complaints
from verify.candidates.languages.declarations import GENERATED, Generated, LanguageName
from verify.candidates.projects import flags, headers
from verify.candidates.projects.configuration import HEADER_ENDINGS, SOURCE_ENDINGS, Configuration, Unit, language_of
from verify.candidates.projects.headers import Cure
from verify.candidates.projects.symbols import RENAMED_MAIN
from verify.candidates.projects.tree import index_of, shown
from verify.errors import InputError

_UNKNOWN_FLAG = re.compile(
    r"error: (?:unrecognized command.line option|unknown argument:?|unsupported option"
    r"|invalid value '.*' in) '(-[^']+)'"
)
_STANDARDS = {
    LanguageName.C: ("gnu89", "gnu17", "gnu2x"),
    LanguageName.CPP: ("gnu++20", "gnu++2b", "gnu++17", "gnu++14"),
}
# What a header may take for granted, and what older compilers let a source take.
_USUAL_HEADERS = {
    LanguageName.C: "math.h float.h limits.h stddef.h stdint.h stdlib.h stdio.h string.h assert.h errno.h",
    LanguageName.CPP: "math.h cmath cfloat climits cstdint cstdlib cstdio cstring cassert limits "
    "algorithm array vector complex stdexcept string",
}
_MOST_INCLUDERS = 3  # that are tried as the setting of a header, each at the price of a compilation
_DIALECTS = {LanguageName.C: ("-x", "c"), LanguageName.CPP: ("-x", "c++")}
_OBJECT = ("-w", "-fPIC", "-ffunction-sections", "-fdata-sections", "-c")


class Part(NamedTuple):
    """A source with all that it has been found to need."""

    unit: Unit
    is_listed: bool = False  # by the project's build, whose flags it has
    generated: tuple[Generated, ...] = ()
    notes: tuple[str, ...] = ()
    read: tuple[str, ...] = ()  # the headers that it includes

    def cured(self, cure: Cure) -> Part:
        added = tuple(flag for flag in cure.flags if flag not in self.unit.flags)
        return self._replace(
            unit=self.unit._replace(flags=(*self.unit.flags, *added)),
            generated=tuple(dict.fromkeys((*self.generated, *cure.generated))),
            notes=tuple(dict.fromkeys(filter(None, (*self.notes, cure.note)))),
        )

    def needed(self) -> tuple[Generated, ...]:
        """Those of its generated files that it reads, and the empty ones, which may only keep a folder."""
        if not self.read:  # it could not be preprocessed
            return self.generated
        return tuple(file for file in self.generated if f"{GENERATED}/{file.name}" in self.read or not file.content)


class Compiling:
    """`compiler` gives each language's, with our usual flags as its arguments. `users` are those of --cflags."""

    def __init__(
        self,
        root: str,
        configuration: Configuration,
        compiler: Callable[[LanguageName], Recipe],
        users: Callable[[LanguageName], tuple[str, ...]],
    ) -> None:
        self.root, self.configuration, self.compiler, self.users = root, configuration, compiler, users

    def _recipe(self, part: Part, *words: str) -> Recipe:
        """It runs in an empty folder, where gfortran may leave its modules."""
        unit = part.unit
        bare = self.compiler(unit.language)
        dialect = _DIALECTS.get(unit.language, ())
        arguments = (*bare.arguments, *flags.around(unit.flags, self.users(unit.language)), *words, *dialect, unit.path)
        return replace(
            bare, what=shown(unit.path), arguments=arguments, generated=part.generated, files=(("empty", ""),)
        )

    def _run(self, part: Part, *words: str) -> tuple[str, str]:
        """What the compiler prints, and what it complains of if it fails."""
        recipe = self._recipe(part, *words)
        done = recipe.attempt(*recipe.arguments)
        return os.fsdecode(done.stdout), (os.fsdecode(done.stderr) or "failed") if done.returncode else ""

    def with_missing(self, part: Part, said: str) -> Part:
        """With the header that the compiler missed, or without the flag that it does not know."""
        unit = part.unit
        if unknown := [flag for flag in _UNKNOWN_FLAG.findall(said) if flag in unit.flags]:
            kept = unit._replace(flags=tuple(flag for flag in unit.flags if flag not in unknown))
            note = f"not {' '.join(unknown)}, which this compiler lacks, so the numbers may differ"
            return part._replace(unit=kept).cured(Cure((), note=note))
        name, by = headers.missing(said) or ("", "")
        if not os.path.splitext(name)[1] or os.path.isabs(name):
            return part
        by = os.path.normpath(by) if os.path.isabs(by) and os.path.isfile(by) else unit.path
        cure = headers.find(name, by, index_of(self.root), self.configuration.generated)
        return part.cured(cure) if cure else part

    def _with_own_headers(self, part: Part) -> Part:
        """An installed copy of the project must not stand in for the one in the tree."""
        ours = [path for path in (part.unit.path, *part.read) if path.startswith(self.root + os.sep)]
        installed = [path for path in part.read if not path.startswith((self.root + os.sep, GENERATED))]
        if part.is_listed or any(flag.startswith(("-I", "-isystem")) for flag in self.users(part.unit.language)):
            return part
        asking = {name: path for path in reversed(ours) for name in headers.included_by(path) if "/" in name}
        for name, by in asking.items():
            if any(path.endswith(os.sep + name) for path in installed) and headers.is_own(name, index_of(self.root)):
                part = part.cured(headers.find(name, by, index_of(self.root), self.configuration.generated) or Cure(()))
        return part

    def _fortran_includes(self, part: Part) -> tuple[str, ...]:
        folders = [os.path.dirname(part.unit.path), *map(flags.path_in, part.unit.flags)]
        made, read = {f"{GENERATED}/{file.name}" for file in part.generated}, [part.unit.path]
        for name in (name for path in read for name in headers.included_by(path)):
            paths = (os.path.normpath(os.path.join(folder, name)) for folder in folders if folder)
            found = next((path for path in paths if path in made or os.path.isfile(path)), read[0])
            read += [] if found in read else [found]
        return tuple(read[1:])

    def with_headers(self, part: Part) -> Part:
        """With every header that can be found. The preprocessor is not run for a file that has only standard ones."""
        if part.unit.language == LanguageName.FORTRAN:
            return part._replace(read=self._fortran_includes(part))
        if not part.unit.flags and headers.includes_only_standard(part.unit.path):
            return part
        while True:
            rule, said = self._run(part, "-w", "-M", "-MT", "x")
            words = re.findall(r"(?:\\[ #]|\S)+", rule.replace("\\\n", " "))[2:]
            read = (os.path.normpath(re.sub(r"\\([ #])", r"\1", word).replace("$$", "$")) for word in words)
            part = part._replace(read=tuple(read))
            cured = self.with_missing(part, said) if said else self._with_own_headers(part)
            if cured == part:
                return part
            part = cured

    def _cures(self, part: Part) -> Iterator[Cure]:
        """A header gets what its includers give it before it gets a guess."""
        path, language = part.unit.path, part.unit.language
        is_header = language_of(path) is None
        standards = [] if any(flag.startswith("-std=") for flag in self.users(language)) else _STANDARDS[language]
        yield from (Cure((f"-std={standard}",), note=f"-std={standard}") for standard in standards)
        settings: list[tuple[str, tuple[str, ...], str]] = []
        others = index_of(self.root).ending(*SOURCE_ENDINGS, *HEADER_ENDINGS)
        for includer in islice(headers.includers(path, others), _MOST_INCLUDERS):
            note = f"what precedes it in {shown(includer)}"
            settings.append((headers.what_precedes(path, includer), (f"-iquote{os.path.dirname(includer)}",), note))
        if is_header or language == LanguageName.CPP:
            text = "".join(f"#include <{name}>\n" for name in _USUAL_HEADERS[language].split())
            settings.append((text, (), f"the standard headers before {shown(path)}"))
        for text, folders, note in settings:
            name = f"before/{os.path.basename(path)}.h"
            yield Cure((*folders, f"-include{GENERATED}/{name}"), (Generated(name, os.fsencode(text)),), note)

    def compiles(self, part: Part) -> bool:
        """A C header that calls what it has not declared would take the result for an integer."""
        is_c_header = part.unit.language == LanguageName.C and language_of(part.unit.path) is None
        strictness = "-Werror=implicit-function-declaration" if is_c_header else "-w"
        return not self._run(part, strictness, "-Wfatal-errors", "-fsyntax-only")[1]

    def mended(self, part: Part) -> Part:
        """With the standard or the setting in which it compiles, if it needs one and there is one."""
        if part.unit.language == LanguageName.FORTRAN or self.compiles(part):
            return part
        if headers.missing(self._run(part, "-w", "-M", "-MT", "x")[1]):
            return part
        trials = (self.with_headers(part.cured(cure)) for cure in self._cures(part))
        return next(filter(self.compiles, trials), part)

    def after(self, part: Part, said: str) -> Part:
        """With a cure for what was said, if one is found."""
        cured = self.with_missing(part, said)
        return self.mended(part) if cured == part else self.with_headers(cured)

    def object_of(self, part: Part, name: str) -> tuple[Part, Generated]:
        """`InputError` if nothing makes it compile."""
        is_fortran = part.unit.language == LanguageName.FORTRAN
        words = (*_OBJECT, *(() if is_fortran else ("-fcommon", "-Dmain=" + re.sub(r"\W", "_", RENAMED_MAIN + name))))
        part = self.with_headers(part)
        while True:
            recipe = self._recipe(part, *words)
            command = (os.path.basename(recipe.compiler), *recipe.leading, *recipe.arguments)
            try:
                with complaints() as said:
                    return part, Generated(
                        name, recipe.output(), (*command, *([f"-J{GENERATED}"] if is_fortran else []))
                    )
            except InputError:
                if (cured := self.after(part, "\n".join(said))) == part:
                    raise
                part = cured
