"""The statements of a Fortran file, in free or fixed form, and the units and blocks that they make up."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from verify.candidates.once import once
from verify.errors import InputError

_COLUMNS = 72  # where fixed form ends a line
_MARGIN = 6  # the columns of a label and of the mark of continuation
_STRING = r"'[^']*'|\"[^\"]*\""
_PARENTHESES = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_TYPE = (
    r"(?:(?:real|integer|logical|complex|character|double\s*(?:precision|complex))"
    rf"(?:\s*\*\s*\d+|\s*\*?\s*{_PARENTHESES})?|(?:type|class)\s*{_PARENTHESES})"
)
_PREFIXES = rf"(?:(?:{_TYPE}|pure|impure|elemental|recursive|non_recursive|module)\s*)*"
_ASSIGNMENT = re.compile(rf"\w+\s*(?:{_PARENTHESES}\s*|%\s*\w+\s*)*=")
_SPECIFICATION = re.compile(
    rf"{_TYPE}|(?:use|implicit|parameter|dimension|data|save|external|intrinsic|common|equivalence|include)\b"
)
_END = re.compile(
    r"(?:\d+\s+)?end\s*(?:$|(?:(?:sub)?module|program|function|subroutine|procedure|interface|type|block\s*data))"
)


class Kind(StrEnum):
    FILE = "file"
    MODULE = "module"
    PROGRAM = "program"
    PROCEDURE = "procedure"
    INTERFACE = "interface"
    TYPE = "type"


_OPENINGS = (
    (Kind.MODULE, re.compile(r"module\s+(\w+)$|submodule\s*\(.*\)\s*(\w+)$")),
    (Kind.PROGRAM, re.compile(r"program\s+(\w+)$|block\s*data\s*(\w*)$")),
    (Kind.PROCEDURE, re.compile(rf"{_PREFIXES}(?:subroutine\s*(\w+)|function\s*(\w+)\s*(?:\*\s*\d+\s*)?\()")),
    (Kind.INTERFACE, re.compile(r"(?:abstract\s+)?interface\b\s*(\w+$)?")),
    (Kind.TYPE, re.compile(r"type(?:\s*(?:,.*)?::\s*|\s+)(?!is\s*\()([a-z]\w*)\s*(?:\(.*\))?$")),
)


class Statement(NamedTuple):
    text: str  # without comments, on one line
    first: int = 0  # of its lines in the file; 0 if the preprocessor took it from another
    last: int = 0

    @property
    def code(self) -> str:
        """In lower case, with its strings emptied."""
        return re.sub(_STRING, "''", self.text).lower()

    @property
    def words(self) -> set[str]:
        """With the kind of a number, as in 1.0_wp."""
        return set(re.findall(r"[a-z]\w*", re.sub(r"(?<!\w)[\d.]+(?:[deq][+-]?\d+)?_", " ", self.code)))

    @property
    def specifies(self) -> bool:
        return bool(_SPECIFICATION.match(self.code)) and not _ASSIGNMENT.match(self.code)

    @property
    def declared(self) -> list[str]:
        """The names to which it gives a type."""
        typed = re.match(_TYPE, self.code)
        if not typed or not self.specifies:
            return []
        entities = self.code[typed.end() :]
        while (flatter := re.sub(r"\([^()]*\)|\[[^][]*\]", "", entities)) != entities:
            entities = flatter
        return re.findall(r"(?:^|,)\s*([a-z]\w*)", entities.rpartition("::")[2])

    @property
    def used_module(self) -> str:
        used = re.match(r"use(?:\s*(?:,\s*non_intrinsic\s*)?::\s*|\s+)(\w+)\s*(?:,|$)", self.code)
        return used[1] if used else ""

    @property
    def included_file(self) -> str:
        included = re.fullmatch(rf"include\s*({_STRING})", self.text, re.I)
        return included[1][1:-1] if included else ""


@dataclass(eq=False)
class Unit:
    """A program unit, or a block that defines a type or an interface."""

    kind: Kind
    name: str = ""
    parts: list[Statement | Unit] = field(default_factory=list)  # from its heading to its `end`

    @property
    def own(self) -> list[Statement]:
        return [part for part in self.parts if isinstance(part, Statement)]

    @property
    def statements(self) -> list[Statement]:
        return [s for part in self.parts for s in statements_of(part)]

    def inner(self, *kinds: Kind) -> list[Unit]:
        return [part for part in self.parts if isinstance(part, Unit) and part.kind in kinds]

    def walk(self, *above: Unit) -> Iterator[tuple[Unit, ...]]:
        """The way to each module, program and procedure in it."""
        for unit in self.inner(Kind.MODULE, Kind.PROGRAM, Kind.PROCEDURE):
            yield (*above, unit)
            yield from unit.walk(*above, unit)

    @property
    def parents(self) -> list[str]:
        """Of a submodule: its module, then the submodule that it extends, if any."""
        heading = re.match(r"submodule\s*\((.*)\)", self.own[0].code)
        return re.findall(r"\w+", heading[1]) if heading else []


def statements_of(part: Statement | Unit) -> list[Statement]:
    return [part] if isinstance(part, Statement) else part.statements


def words_of(part: Statement | Unit) -> set[str]:
    return {word for statement in statements_of(part) for word in statement.words}


def read(path: str) -> str:
    try:
        return os.fsdecode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def fixed_width(path: str, flags: Iterable[str]) -> int:
    """The last column that gfortran reads of a file in fixed form, or 0 for free form."""
    is_fixed, width = path.lower().endswith((".f", ".for", ".ftn", ".fpp")), _COLUMNS
    for flag in flags:
        is_fixed = {"-ffixed-form": True, "-ffree-form": False}.get(flag, is_fixed)
        if length := re.fullmatch(r"-ffixed-line-length-(\d+|none)", flag):
            width = int(length[1].replace("none", "0")) or 2**31
    return width if is_fixed else 0


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """The lines, with the numbers that they had before the preprocessor ran."""
    number, main, current = 1, "", ""
    for line in text.split("\n"):
        if marker := re.match(r'# (\d+) "(.*)"', line):
            number, current, main = int(marker[1]), marker[2], main or marker[2]
            continue
        if not line.startswith("#"):
            yield number if current == main else 0, line.rstrip()
        number += 1


def _joined(text: str, width: int) -> list[Statement]:
    joined, continues = list[Statement](), False
    for number, line in _numbered(text):
        if width:
            line = re.sub(r"^(\d{0,5}) {0,5}\t([1-9]?)", lambda tab: f"{tab[1]:5}{tab[2]:1}", line)[:width]
            if re.match(r"[cCdD*]|(?! {5}\S)\s*(!|$)", line):
                continue
            continues = line[_MARGIN - 1 : _MARGIN] not in ("", " ", "0")
            line = line[_MARGIN:] if continues else f"{line[: _MARGIN - 1]} {line[_MARGIN:]}"
        elif re.match(r"\s*(!|$)", line):
            continue
        elif continues:
            line = re.sub(r"^\s*&", "", line)
        before = joined.pop() if continues and joined else Statement("", number)
        whole = before.text + line
        if "!" in line:
            whole = re.sub(rf"({_STRING})|!.*", lambda found: found[1] or "", whole).rstrip()
        continues = whole.endswith("&")
        joined.append(Statement(whole.removesuffix("&"), before.first, number))
    return joined


def statements(text: str, width: int = 0) -> list[Statement]:
    return [
        line._replace(text=part.strip())
        for line in _joined(text, width)
        for part in (re.findall(rf"(?:{_STRING}|[^;])+", line.text) if ";" in line.text else [line.text])
        if part.strip()
    ]


def _opened(code: str, within: Kind) -> Unit | None:
    if _ASSIGNMENT.match(code):
        return None
    if within == Kind.MODULE and (separate := re.fullmatch(r"module\s+procedure\s+(\w+)", code)):
        return Unit(Kind.PROCEDURE, separate[1])
    for kind, pattern in _OPENINGS:
        if found := pattern.match(code):
            return Unit(kind, "".join(found.groups("")))
    return None


@once
def outline(text: str, width: int, is_whole: bool = True) -> Unit:
    """Text that is no Fortran gives some outline too; it is for the compiler to refuse.
    An included file is not whole: its statements need be in no unit."""
    stack = [Unit(Kind.FILE)]
    for statement in statements(text, width):
        code = statement.code
        unit = _opened(code, stack[-1].kind)
        if is_whole and not unit and len(stack) == 1 and not statement.included_file:
            unit = Unit(Kind.PROGRAM, "main__")  # gfortran's name for a program with no heading
        if unit:
            stack[-1].parts.append(unit)
            stack.append(unit)
        stack[-1].parts.append(statement)
        if len(stack) > 1 and _END.match(code) and not _ASSIGNMENT.match(code):
            stack.pop()
    return stack[0]


def laid_out(lines: Iterable[str], width: int = 0) -> list[str]:
    """Statements as lines that both forms read alike: the mark that continues free form lies past the width."""
    room, laid = (width or _COLUMNS) - _MARGIN, []
    for line in lines:
        label = "".join(re.findall(r"^\d+(?= )", line))
        text = line.removeprefix(label)
        starts = range(0, len(text), room)
        for i in starts:
            margin = "     &" if i else label.ljust(_MARGIN)
            laid.append(margin + text[i : i + room] + ("&" if i != starts[-1] else ""))
    return laid
