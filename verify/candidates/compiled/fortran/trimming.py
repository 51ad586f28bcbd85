"""Leaving out of Fortran files what a call does not reach, in the copies that are built.

What is reached is judged by names alone, so too much may be kept but nothing that is needed is lost.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from verify.candidates.compiled.fortran.text import Kind, Statement, Unit, read, statements_of, words_of

# A file of more statements takes seconds to optimise, so it is trimmed even though it would compile whole.
_LARGE = 1000
_LIST_OF_NAMES = re.compile(r"(public|private|protected|save)\b(?!.*=)")


@dataclass(eq=False)
class File:
    path: str
    width: int  # of its fixed form, or 0
    outline: Unit
    included: dict[str, Unit] = field(default_factory=dict)  # by the name in the `include` line
    is_broken: bool = False  # it or a file that it needs names a module or a file that is nowhere
    edits: dict[int, str] = field(default_factory=dict)  # the lines that differ in the copy

    @cached_property
    def lines(self) -> list[str]:
        return read(self.path).split("\n")

    @property
    def statements(self) -> list[Statement]:
        return [s for unit in (self.outline, *self.included.values()) for s in unit.statements]

    def replace(self, part: Statement | Unit, stub: str = "") -> None:
        """The preprocessor's conditions stay, since they may end outside the part."""
        first, last = statements_of(part)[0].first, statements_of(part)[-1].last
        numbers = (n for n in range(first, last + 1) if not re.match(r"#(?!\s*include)", self.lines[n - 1]))
        self.edits |= dict.fromkeys(numbers, "") | {first: f"      {stub}".rstrip()}


class _Part(NamedTuple):
    file: File
    whole: Statement | Unit  # in the file
    contents: list[Statement | Unit]  # the same, or what an `include` line stands for
    in_module: bool


def _parts(file: File) -> Iterator[_Part]:
    for unit in file.outline.parts:
        inner = unit.parts if isinstance(unit, Unit) and unit.kind == Kind.MODULE else None
        for whole in inner or [unit]:
            included = file.included.get(whole.included_file) if isinstance(whole, Statement) else None
            yield _Part(file, whole, included.parts if included else [whole], bool(inner))


def _names(content: Statement | Unit, is_broken: bool) -> list[str]:
    """By which it is reached; none if it must stay. Where all would compile, only procedures are worth leaving out."""
    if isinstance(content, Statement):
        return content.declared if is_broken and "::" in content.text else []
    if not content.name or not (is_broken or content.kind in (Kind.PROCEDURE, Kind.PROGRAM)):
        return []
    if content.kind == Kind.MODULE or (content.kind == Kind.PROCEDURE and "bind" in content.own[0].words):
        return []  # a name in C is not among the words
    entries = (name for s in content.own for name in re.findall(r"^entry\s+(\w+)", s.code))
    bodies = content.inner(Kind.PROCEDURE)
    return [content.name, *entries, *(body.name for body in bodies)]


def _stub(content: Statement | Unit) -> str:
    """In a module it keeps the names defined, for the lists of `public` and `use` statements."""
    if isinstance(content, Statement):
        return f"integer {','.join(content.declared)}"
    if content.kind == Kind.PROCEDURE:
        return f"subroutine {content.name};error stop;end"
    return f"{content.kind} {content.name};end {content.kind}"


def _words(file: File, contents: Sequence[Statement | Unit], missing: Collection[str]) -> set[str]:
    """A name that is only listed, as public or as used, is not thereby needed."""
    words = set[str]()
    for s in (s for content in contents for s in statements_of(content)):
        if s.included_file in file.included:
            words |= words_of(file.included[s.included_file])
        elif s.used_module:
            words |= s.words if "=>" in s.code and s.used_module not in missing else set()
        elif not _LIST_OF_NAMES.match(s.code):
            words |= s.words
    return words


def trim(files: Sequence[File], wanted: set[str], missing: Collection[str], may_hurry: bool) -> bool:
    """Fills in the `edits` of the files that are broken, and with `may_hurry` of those that are large.
    Whether a `use` or an `include` was dropped whose names are unknown."""
    trimmed = [file for file in files if file.is_broken or (may_hurry and len(file.statements) > _LARGE)]
    if not trimmed:
        return False
    parts = [part for file in files for part in _parts(file)]
    by_name, waiting = defaultdict[str, list[int]](list), list[int]()
    sharing = {file: Counter(s.first for s in file.outline.statements) for file in trimmed}
    for i, part in enumerate(parts):
        names = [_names(content, part.file.is_broken) for content in part.contents]
        ends = statements_of(part.whole)[0], statements_of(part.whole)[-1]
        has_own_lines = part.file in sharing and all(s.first and sharing[part.file][s.first] == 1 for s in ends)
        is_single = len(names) == 1 or not (part.in_module and part.file.width)  # several stubs need a long line
        if has_own_lines and is_single and all(names):
            for name in (name for some in names for name in some):
                by_name[name].append(i)
        else:
            waiting.append(i)
    waiting += (i for name in wanted for i in by_name.pop(name, ()))
    kept, reached = set[int](), set(wanted)
    while waiting:
        if (i := waiting.pop()) not in kept:
            kept.add(i)
            words = _words(parts[i].file, parts[i].contents, missing)
            reached |= words
            waiting += (j for name in words for j in by_name.pop(name, ()))
    is_exposed = False
    for i, (file, whole, contents, in_module) in enumerate(parts):
        if i not in kept:
            file.replace(whole, ";".join(map(_stub, contents)) if in_module else "")
            continue
        for s in statements_of(whole) if file.is_broken else ():
            if s.used_module in missing or (s is whole and s.included_file in missing):
                listed = re.search(r"\bonly\s*:(.*)", s.code)
                if sharing[file][s.first] == 1 and s.first and not (listed and Statement(listed[1]).words & reached):
                    file.replace(s)  # or else the compiler tells what is missing
                    is_exposed = is_exposed or not listed
    return is_exposed
