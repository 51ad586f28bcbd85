"""Choosing among the build files around a source, and finding in them how it is compiled."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from verify.candidates.languages.declarations import LanguageName
from verify.candidates.once import once
from verify.candidates.projects import flags
from verify.candidates.projects.build_tools import configure
from verify.candidates.projects.configuration import Configuration, System, Unit, units_in_database
from verify.candidates.projects.headers import includers
from verify.candidates.projects.tree import FPM_MANIFEST, MAKEFILES, content_of, nearest_first, shown
from verify.candidates.roots import first_mark, folders_above

_BUILD_FOLDERS = ("", "*/", "build*/*/", "out/build/*/")
_TOP_OF = {
    System.CMAKE: re.compile(rb"^\s*project\s*\(", re.I | re.M),
    System.MESON: re.compile(rb"^\s*project\b", re.M),
}
# Build files that we do not run.
_OTHERS = ("configure.ac", "Makefile.am", "Makefile.in", FPM_MANIFEST, "Makevars", "SConstruct", "BUILD.bazel")


class Learnt(NamedTuple):
    configuration: Configuration = Configuration()
    unit: Unit | None = None  # whose flags the file takes
    is_own: bool = False  # whether that is the file, or a source that includes it
    told: tuple[str, ...] = ()  # for the user


def _folders(path: str, root: str) -> list[Path]:
    """From the root down to the file."""
    return [folder for folder in reversed(Path(path).parents) if folder.is_relative_to(root)]


def build_files(path: str, root: str) -> Iterator[tuple[System | None, str]]:
    """In the order in which they are asked. The highest comes first, since it may set flags for those below."""
    folders = _folders(path, root)
    for folder in folders:
        for pattern in _BUILD_FOLDERS:
            for found in sorted(glob.glob(pattern + System.DATABASE.value, root_dir=folder)):
                yield System.DATABASE, str(folder / found)
    for system, top in _TOP_OF.items():
        files = [str(folder / system.value) for folder in folders if os.path.isfile(folder / system.value)]
        yield from ((system, file) for file in files if file == files[0] or top.search(content_of(file)))
    for folder in folders:
        if name := next((name for name in MAKEFILES if os.path.isfile(folder / name)), None):
            yield System.MAKE, str(folder / name)
    yield from ((None, str(folder / name)) for folder in folders for name in _OTHERS if os.path.isfile(folder / name))


@once
def _database(file: str, root: str) -> Configuration:
    """One that came with a copy of the tree still names the original, and is of no use."""
    try:
        units = units_in_database(file)
    except ValueError as error:
        return Configuration(file, failure=str(error))
    real = os.path.realpath(root)
    units = tuple(u._replace(path=root + u.path[len(real) :]) if u.path.startswith(real + os.sep) else u for u in units)
    ours = tuple(unit for unit in units if unit.path.startswith(root + os.sep))
    return Configuration(file, ours, failure="it is of another tree" if units and not ours else "")


def own_units(configuration: Configuration, path: str) -> list[Unit]:
    """The ways in which a file is compiled. A header is compiled with the nearest source that includes it."""
    listed = {unit.path for unit in configuration.units}
    if path not in listed:
        path = next(includers(path, listed), path)
    return [unit for unit in configuration.units if unit.path == path]


def likely_unit(configuration: Configuration, path: str, language: LanguageName | None) -> Unit | None:
    """For a file that is not listed: the nearest source of its language, or else the build's general flags."""
    languages = [language] if language else [LanguageName.C, LanguageName.CPP]
    fitting = {unit.path: unit for unit in reversed(configuration.units) if unit.language in languages}
    general = (unit for unit in configuration.general if unit.language in languages)
    return fitting[nearest_first(fitting, path)[0]] if fitting else next(general, None)


def _unlearnt(path: str, root: str, unit: Unit | None, reasons: list[str]) -> tuple[str, ...]:
    """A warning if a build could not be asked, or if its files mention flags that would change numbers and that the
    unit lacks, as those of another build type do."""
    files = {file for system, file in build_files(path, root) if system != System.DATABASE}
    files |= {str(folder / system.value) for folder in _folders(path, root) for system in _TOP_OF}
    text = " ".join(re.sub(r"#.*", "", os.fsdecode(content_of(file))) for file in sorted(files))
    found = dict.fromkeys(flags.CHANGES_NUMBERS.findall(text))
    unused = " ".join(flag for flag in found if not (unit and flag in unit.flags))
    if reasons:
        advice = f" (the build files mention {unused})" if unused else ""
        return (f"{reasons[0]}, so flags that change the numbers may be missing{advice}: give them with --cflags",)
    return (f"the build files also mention {unused}, which --cflags can add",) if unused else ()


def _other_way(units: list[Unit]) -> tuple[str, ...]:
    """A source may be compiled twice, as for two precisions."""
    for other in units[1:]:
        extra = [flag for flag in other.flags if flag not in units[0].flags and not flags.path_in(flag)]
        if extra := [flag for flag in extra if not re.fullmatch(r"-D(\w+_EXPORTS|PIC)", flag)]:
            return (f"it is also built with {' '.join(extra)}, which --cflags can add",)
    return ()


def _not_run(file: str, path: str, language: LanguageName | None) -> str:
    if language == LanguageName.FORTRAN and Path(file) == first_mark(folders_above(path), [FPM_MANIFEST]):
        return f"only the macros and the source folder of {shown(file)} were read"
    return f"{shown(file)} was not run"


def learn(path: str, language: LanguageName | None, root: str, may_configure: bool) -> Learnt:
    """From the first build that compiles the file, or else the first that compiles its like.
    `language` is None for a header that may be C or C++."""
    likely, reasons = Learnt(), list[str]()
    files = list(build_files(path, root))
    for system, file in files:
        if system is None or not (may_configure or system == System.DATABASE):
            if system or not any(other for other, _ in files):
                reasons.append(_not_run(file, path, language))
            continue
        found = _database(file, root) if system == System.DATABASE else configure(system, file, root)
        if units := own_units(found, path):
            others = [_database(f, root) for s, f in files if s == system == System.DATABASE and f != file]
            ways = [*units, *(unit for other in others for unit in own_units(other, path))]
            told = _other_way(ways) or _unlearnt(path, root, units[0], [])
            return Learnt(found, units[0], True, (*told, *reasons[:1]))
        if found.failure:
            reasons.append(f"{shown(file)} failed ({found.failure})")
        if likely.unit is None:
            unit = likely_unit(found, path, language)
            likely = Learnt(found, unit) if unit or not likely.configuration.generated else likely
    return likely._replace(told=_unlearnt(path, root, likely.unit, reasons))
