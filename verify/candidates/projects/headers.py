"""Finding a header that the compiler misses, making one that the build would generate, and who includes a file."""

from __future__ import annotations

import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from verify.candidates.languages.declarations import GENERATED, Generated
from verify.candidates.projects.reproducing import without_comments
from verify.candidates.projects.tree import Index, content_of, distance, nearest_first, shown
from verify.errors import Refusal

# As gcc, clang and gfortran say it.
_MISSING = re.compile(
    r"^(?:(?P<by>[^:\n]+):\d+:(?:\d+:)?\s*)?(?:f951: )?(?:fatal )?error: (?:(?P<gcc>.+): No such file or directory"
    r"|'(?P<clang>.+)' file not found|Can(?:no|')t open included file '(?P<fortran>.+)')",
    re.IGNORECASE | re.MULTILINE,
)
_INCLUDE = re.compile(rb"""^[ \t]*#?[ \t]*include[ \t]*["<']([^">'\n]+)""", re.IGNORECASE | re.MULTILINE)
_TEMPLATE_ENDINGS = (".in", ".cmake", ".cmake.in", ".cmakein", ".meson", ".meson.in")
_LIKE_GENERATED = re.compile(r"conf|version|export|options|features|settings|generated|build|revision", re.IGNORECASE)
# A folder that holds one of these would hide the standard one from everybody, if it were searched first.
_STANDARD = ("math.h", "float.h", "complex.h", "limits.h", "string.h", "time.h", "stdlib.h", "stdint.h", "assert.h")
_IN_C99 = re.compile(
    r"^[ \t]*#[ \t]*(?:undef|cmakedefine(?:01)?|mesondefine)[ \t]+(STDC_HEADERS|HAVE_(?:DECL_)?(?:"
    r"(?:MATH|FLOAT|LIMITS|FENV|COMPLEX|INTTYPES|STRING|STD(?:INT|LIB|IO|DEF|BOOL|ARG))_H|IS(?:NAN|INF|FINITE)"
    r"|(?:A?(?:SIN|COS|TAN)H|EXPM1|EXP2|LOG1P|LOG2|HYPOT|CBRT|ERFC?|[LT]GAMMA|LDEXP|FREXP"
    r"|COPYSIGN|L?RINT|L?ROUND|TRUNC)[FL]?))\b.*",
    re.MULTILINE,
)
_STAND_INS = "include"


class Cure(NamedTuple):
    flags: tuple[str, ...]
    generated: tuple[Generated, ...] = ()
    note: str = ""


def missing(said: str) -> tuple[str, str] | None:
    """The name of the header that a compiler could not find, and the file that asked for it."""
    found = _MISSING.search(said)
    return (found["gcc"] or found["clang"] or found["fortran"], found["by"] or "") if found else None


def included_by(path: str) -> list[str]:
    return [os.fsdecode(name) for name in _INCLUDE.findall(content_of(path))]


def includes_only_standard(path: str) -> bool:
    """Whether it names each header as the standard ones are named, and the compiler knows all such."""
    names = re.findall(rb"^[ \t]*#[ \t]*include[ \t]*(\S+)", content_of(path), re.MULTILINE)
    return all(re.fullmatch(rb"<\w+(\.h)?>", name) for name in names)


def _tail(name: str) -> str:
    return re.sub(r"^(\.\./)+", "", os.path.normpath(name))


def _means(name: str, path: str) -> bool:
    return path.endswith(os.sep + _tail(name))


def includers(path: str, among: Iterable[str]) -> Iterator[str]:
    """The nearest first, and before all one with the same name but for its ending."""
    name, stem = os.fsencode(os.path.basename(path)), Path(path).stem
    for other in sorted(nearest_first(among, path), key=lambda other: Path(other).stem != stem):
        if other != path and name in content_of(other) and any(_means(n, path) for n in included_by(other)):
            yield other


def what_precedes(path: str, includer: str) -> str:
    """The text of `includer` up to where it includes the file, with its open conditions closed."""
    content = content_of(includer)
    end = next(found.start() for found in _INCLUDE.finditer(content) if _means(os.fsdecode(found[1]), path))
    text = without_comments(os.fsdecode(content[:end]))
    depth = len(re.findall(r"^\s*#\s*if", text, re.MULTILINE)) - len(re.findall(r"^\s*#\s*endif", text, re.MULTILINE))
    return text + "\n#endif" * depth + "\n"


def stand_in(name: str, text: str, note: str = "") -> Cure:
    folder = _STAND_INS + "/up" * name.count("../")
    header = Generated(os.path.normpath(f"{folder}/{name}"), os.fsencode(text))
    keeping_folder = (Generated(f"{folder}/empty", b""),) if "../" in name else ()
    return Cure((f"-I{GENERATED}/{folder}",), (header, *keeping_folder), note)


def _from_template(text: str) -> str:
    """Every option is off, but for what C99 promises. A value that the build would fill in stays as @NAME@, so
    code that needs it does not compile, and is not given a wrong one. A definition among the user's flags
    wins."""
    text = _IN_C99.sub(r"#define \1 1", text)
    text = re.sub(r"^[ \t]*#[ \t]*cmakedefine01[ \t]+(\w+).*", r"#define \1 0", text, flags=re.MULTILINE)
    text = re.sub(r"^[ \t]*(#[ \t]*(cmakedefine|mesondefine|undef)\b.*|@\w+@[ \t]*)$", "", text, flags=re.MULTILINE)
    text = re.sub(r"\$\{(\w+)\}", r"@\1@", text)
    return re.sub(r"^#[ \t]*define[ \t]+(\w+)[ \t](.*@.*|0)$", r"#ifndef \1\n\g<0>\n#endif", text, flags=re.MULTILINE)


def _empty(name: str) -> str:
    """CMake's NAME_export.h must define its macros, which say nothing of numbers."""
    stem = Path(name).stem.upper()
    return f"#define {stem}\n#define {stem.replace('EXPORT', 'NO_EXPORT')}\n" if stem.endswith("_EXPORT") else ""


def folder_flag(path: str, name: str) -> str:
    """The flag by which `name` is `path`."""
    folder = path.removesuffix(os.sep + name)
    return ("-idirafter" if any(os.path.exists(f"{folder}/{other}") for other in _STANDARD) else "-I") + folder


def code_of(path: str) -> str:
    """Two files really differ if this does."""
    return " ".join(without_comments(os.fsdecode(content_of(path))).split())


def commonest_first(paths: list[str]) -> list[str]:
    """Of the versions of a file, the likeliest is the one with most copies."""
    codes = {path: code_of(path) for path in paths}
    copies = Counter(codes.values())
    return sorted(paths, key=lambda path: -copies[codes[path]])


def _chosen(paths: list[str], name: str, by: str) -> tuple[str, str]:
    """The nearest, and a note if a farther one differs. `Refusal` if that is just as near."""
    best, *others = sorted(commonest_first(paths), key=lambda path: distance(by, path))
    other = next((other for other in others if code_of(other) != code_of(best)), None)
    if other is None:
        return best, ""
    first, second = ("-I" + shown(path.removesuffix(os.sep + name)) for path in (best, other))
    if distance(by, other) == distance(by, best):
        raise Refusal(
            f"{shown(by)} includes {name}, and {shown(best)} differs from {shown(other)}; "
            f"choose with --cflags={first} or --cflags={second}",
            f"--cflags={shlex.quote(first)}",
        )
    return best, f"{shown(best)} and not {shown(other)}, which --cflags={second} would choose"


def find(name: str, by: str, index: Index, made: Iterable[Generated] = ()) -> Cure | None:
    """`by` includes `name`. What the build has `made` comes first, and then the nearest header or template."""
    tail = _tail(name)
    if header := next((header for header in made if _means(name, os.sep + header.name)), None):
        return stand_in(name, os.fsdecode(header.content))
    paths, base = index.named(tail), os.path.basename(name)
    names = [base + ending for ending in _TEMPLATE_ENDINGS] + [f"{Path(base).stem}.hin", f"{Path(base).stem}.in.h"]
    templates = [path for other in names for path in index.named(other)]
    templates.sort(key=lambda path: (distance(by, path), content_of(path).count(b"@")))  # the fewer blanks the better
    if templates and all(distance(by, templates[0]) < distance(by, path) for path in paths):
        text = _from_template(os.fsdecode(content_of(templates[0])))
        return stand_in(name, text, f"{name} from {shown(templates[0])} with its options off, which may change numbers")
    if paths:
        path, note = _chosen(paths, tail, by)
        if tail == name:
            return Cure((folder_flag(path, name),), note=note)
        return stand_in(name, f'#include "{path}"\n', note)
    if _LIKE_GENERATED.search(base):
        return stand_in(name, _empty(name), f"an empty {name} for the generated one, which may change numbers")
    # A build may gather its headers under the project's own name, as GSL does in gsl/.
    if paths := [path for path in index.named(base) if path != by]:
        path, note = _chosen(paths, base, by)
        return stand_in(name, f'#include "{path}"\n', note or "headers under other paths than their own")
    return None


def is_own(name: str, index: Index) -> bool:
    """Whether a header that the compiler found installed is one of the tree's, as in a clone of Boost or GSL."""
    folder, base = os.path.split(name)
    is_system = folder.partition("/")[0] in ("", "sys", "bits", "linux", "asm", "arpa", "net", "netinet", "machine")
    return not is_system and bool(index.named(name) or (base.startswith(f"{folder}_") and index.named(base)))
