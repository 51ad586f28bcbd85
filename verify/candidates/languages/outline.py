"""A source file of any language as bare code, with its routines and its assignments.

Every rewriting here keeps the length of the text, so a place in the code is a place in the file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from pygments.lexers import get_lexer_by_name
from pygments.token import Comment, String


class Dialect(Enum):
    """The name of its lexer, and the endings of its files."""

    C = "cpp", ".c .h .cc .cpp .cxx .c++ .hh .hpp .hxx .inc .inl .ipp .tcc"
    RUST = "rust", ".rs"
    JAVASCRIPT = "typescript", ".js .mjs .cjs .ts .mts .cts"
    R = "r", ".r"
    PYTHON = "python", ".py"
    JULIA = "julia", ".jl"
    MATLAB = "octave", ".m"
    FORTRAN = "fortran", ".f90 .f95 .f03 .f08 .f .for .f77 .ftn .inc .h .fi"

    def reads(self, path: str) -> bool:
        return Path(path).suffix.lower() in self.value[1].split()


def dialect_of(path: str) -> Dialect | None:
    return next((dialect for dialect in Dialect if dialect.reads(path)), None)


FIXED_FORM = (".f", ".for", ".f77", ".ftn")
NAME = r"(?<![\w$])[^\W\d][\w$]*"
_R_NAME = r"(?<![\w.])[A-Za-z.][\w.]*"
_NO_KEYWORD = r"(?!(?:if|for|while|switch|catch|function|return|match|constexpr)\b)"
# A heading as far as the bracket of its parameters, and what must follow those.
_HEADINGS = {
    Dialect.C: [
        (rf"{_NO_KEYWORD}({NAME})\s*\(", r"[\w\s:&>-]*(?=\{)|(?:\s*\w+\s[\w\s,*]+;)+\s*(?=\{)"),
        (rf"({NAME})\s*=\s*\[[^\]]*\]\s*\(", r"[\w\s:&>-]*(?=\{)"),
        (rf"#\s*define\s+({NAME})\(", ""),
    ],
    Dialect.RUST: [(rf"\bfn\s+({NAME})\s*(?:<[^(]*>)?\s*\(", r"[^{;]*(?=\{)")],
    Dialect.JAVASCRIPT: [
        (rf"{_NO_KEYWORD}({NAME})\s*\(", r"\s*(?::[\w |\[\]]+)?\s*(?=\{)"),
        (rf"({NAME})\s*[=:]\s*(?:function\b\s*\w*\s*)?\(", r"\s*(?::[\w |\[\]]+)?\s*(?:=>\s*|(?=\{))"),
    ],
    Dialect.R: [(rf"({NAME})\s*=\s*(?:function|\\)\s*\(", r"\s*")],
    Dialect.PYTHON: [(rf"\bdef\s+({NAME})\s*\(", r"[^:\n]*:")],
    Dialect.JULIA: [
        (rf"\bfunction\s+(?:\w+\.)*({NAME})!?\(", ""),
        (rf"^[ \t]*(?:@\w+ +)*(?:\w+\.)*({NAME})!?\(", r"(?:::\w+)?(?: +where [^=\n]*)? *=(?!=)\s*"),
    ],
    Dialect.MATLAB: [(rf"\bfunction\b(?:[^=\n(]*=)?\s*({NAME})\s*\(", "")],
    Dialect.FORTRAN: [(rf"\b(?:function|subroutine) +({NAME}) *\(", "")],
}
_CONTINUATIONS = {
    Dialect.FORTRAN: r"& *\n(?:\s*&)?",
    Dialect.MATLAB: r"\.\.\..*\n",
    Dialect.PYTHON: r"\\\n",
    Dialect.C: r"\\\n",
}
_FORTRAN_END = re.compile(r"^[ \d]*(?:end *(?:(?:function|subroutine)\b.*)?|contains *)$", re.MULTILINE)
_JULIA_BLOCK = re.compile(r"[(\[]|(?<![\w.:])(?:function|if|for|while|let|begin|do|try|quote|end)\b")
_ASSIGNMENT = re.compile(
    rf"#\s*define +(?P<macro>{NAME}) |\bdata +(?P<data>{NAME}) */(?P<datum>[^/,]*)/"
    rf"|\b(?:const|constexpr|static) +\w+ +(?P<braced>{NAME}) *\{{"
    rf"|(?P<name>{NAME}) *(?P<operator>[*/]?)=(?![=>])"
)


class Routine(NamedTuple):
    name: str  # as the bare code spells it
    written_name: str
    parameters: tuple[tuple[str, str], ...]  # the name of each, and its default or ""
    start: int  # of its heading
    body: int
    end: int


class Assignment(NamedTuple):
    name: str
    expression: str
    place: int  # from which it holds


def closing(code: str, opening: int) -> int:
    """The place of the bracket that closes this one, or the end of the code."""
    depth = 0
    for bracket in re.compile(r"[()\[\]{}]").finditer(code, opening):
        depth += 1 if bracket[0] in "([{" else -1
        if not depth:
            return bracket.start()
    return len(code)


def expression_end(code: str, start: int, stops: str = r"[,;\n]") -> int:
    """The first of the stops that is in no bracket, or else the bracket that encloses `start`."""
    pattern = re.compile(rf"(?P<stop>{stops}|[)\]}}])|[(\[{{]")
    while (found := pattern.search(code, start)) and not found["stop"]:
        start = closing(code, found.start()) + 1
    return found.start() if found else len(code)


def listed(code: str, opening: int) -> list[str]:
    """The items in a bracket."""
    items, end = [], closing(code, opening)
    while opening < end:
        start, opening = opening + 1, expression_end(code, opening + 1, "[,;]")
        items.append(code[start:opening].strip())
    return list(filter(None, items))


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def _spaces(found: re.Match[str]) -> str:
    return " " * len(found[0])


def _without_prose(text: str, dialect: Dialect, is_fixed: bool) -> str:
    if is_fixed:
        text = re.sub(r"(?m)^[cC*!dD].*", _spaces, text)
    pieces = []
    for _, kind, piece in get_lexer_by_name(dialect.value[0]).get_tokens_unprocessed(text):
        is_directive = kind is Comment.Preproc and dialect in (Dialect.C, Dialect.FORTRAN)
        is_prose = (kind in Comment and not is_directive) or kind in String
        pieces.append(_blank(piece) if is_prose else piece)
    code = "".join(pieces)
    return re.sub(r'"[^"\n]*"', _spaces, code) if dialect is Dialect.C else code  # strings in macros


def _with_lines_joined(code: str, dialect: Dialect, is_fixed: bool) -> str:
    """A line break is left only where it ends a statement."""
    if continuation := r"\n {5}[^\s0]" if is_fixed else _CONTINUATIONS.get(dialect):
        code = re.sub(continuation, _spaces, code)
    if dialect in (Dialect.C, Dialect.RUST):
        return re.sub(r"(#.*\n)|\n(?! *#)", lambda found: found[1] or " ", code)
    code = re.sub(r"(?<=[-+*/=<>]) *\n", _spaces, code) if dialect is not Dialect.FORTRAN else code
    letters, brackets = list(code), list[str]()
    for mark in re.finditer(r"[()\[\]{}\n]", code):
        if mark[0] in "([{":
            brackets.append(mark[0])
        elif mark[0] != "\n":
            del brackets[-1:]
        elif brackets and (brackets[-1] != "{" or dialect is Dialect.PYTHON):
            letters[mark.start()] = " "
    return "".join(letters)


def _in_one_spelling(code: str, dialect: Dialect) -> str:
    """Without the marks that only look like comparisons, and with the usual ones for those that are."""
    if dialect is Dialect.FORTRAN:
        code = re.sub("[A-Z]+", lambda found: found[0].lower(), code)
        code = re.sub(r"(?ms)^ *(?:abstract +)?interface\b.*?^ *end *interface", lambda found: _blank(found[0]), code)
        words = {
            "lt": "<",
            "le": "<=",
            "gt": ">",
            "ge": ">=",
            "eq": "==",
            "ne": "!=",
            "and": "&",
            "or": "|",
            "not": "!",
        }
        code = re.sub(rf"\.({'|'.join(words)})\.", lambda found: words[found[1]].center(len(found[0])), code)
        return code.replace("/=", "!=")
    if dialect is Dialect.R:
        code = re.sub(_R_NAME, lambda name: name[0] if re.match(r"\.\d", name[0]) else name[0].replace(".", "_"), code)
        return re.sub("<<?-", lambda found: "=".ljust(len(found[0])), code)
    if dialect in (Dialect.C, Dialect.RUST, Dialect.JAVASCRIPT):
        code = re.sub(r"(?:::|(?<=\w)|(?<=template ))<[\w:, *]*(?:<[\w:, *]*> *)?>", _spaces, code)
    if dialect in (Dialect.RUST, Dialect.JAVASCRIPT, Dialect.PYTHON, Dialect.JULIA):  # the type in `name: type =`
        declared = r"(?m)((?:\b(?:let|const|static|mut|var|readonly) +|^ *)(?!else\b)\w+ *)(::? *[\w.\[\]]+ *)(?==[^=])"
        code = re.sub(declared, lambda found: found[1] + _blank(found[2]), code)
    return code.replace("~=", "!=")


class Outline:
    def __init__(self, path: str, text: str, dialect: Dialect) -> None:
        self.path, self.text, self.dialect = path, text, dialect
        is_fixed = Path(path).suffix.lower() in FIXED_FORM
        code = _without_prose(text, dialect, is_fixed).replace("\t", " ")
        self.code = _in_one_spelling(_with_lines_joined(code, dialect, is_fixed), dialect)
        self.routines = sorted(self._routines(), key=lambda routine: routine.start)
        self.assignments: dict[Routine | None, list[Assignment]] = {}
        for assignment in self._assignments():
            self.assignments.setdefault(self.routine_at(assignment.place - 1), []).append(assignment)

    def line_at(self, place: int) -> int:
        return self.text.count("\n", 0, place) + 1

    def routine_at(self, place: int) -> Routine | None:
        """The innermost."""
        return next((one for one in reversed(self.routines) if one.start <= place < one.end), None)

    def _routines(self) -> Iterator[Routine]:
        bodies = set()
        for heading, tail in reversed(_HEADINGS[self.dialect]):
            for found in re.finditer(heading, self.code, re.MULTILINE):
                after = re.compile(tail).match(self.code, closing(self.code, found.end() - 1) + 1)
                if after and after.end() not in bodies:
                    bodies.add(after.end())
                    parameters = tuple(filter(None, map(self._parameter, listed(self.code, found.end() - 1))))
                    written, end = self.text[found.start(1) : found.end(1)], self._end(found, after.end())
                    yield Routine(found[1], written, parameters, found.start(), after.end(), end)

    def _parameter(self, item: str) -> tuple[str, str] | None:
        declared, _, default = item.partition("=")
        names = re.findall(NAME, declared if self.dialect is Dialect.C else declared.partition(":")[0])
        return (names[-1], default) if names and names[-1] not in ("self", "cls") else None

    def _end(self, heading: re.Match[str], body: int) -> int:
        code, last = self.code, None
        if self.dialect is Dialect.PYTHON:
            indent = heading.start() - code.rfind("\n", 0, heading.start()) - 1
            last = re.compile(rf"\n {{0,{indent}}}\S").search(code, body)
        elif self.dialect is Dialect.MATLAB:
            last = re.compile(r"\bfunction\b").search(code, body)
        elif self.dialect is Dialect.FORTRAN:
            last = _FORTRAN_END.search(code, body)
        elif self.dialect is Dialect.JULIA and heading[0].startswith("function"):
            depth = 1
            while depth and (last := _JULIA_BLOCK.search(code, body)):
                body = closing(code, last.start()) if last[0] in "([" else last.end()
                depth += {"end": -1, "(": 0, "[": 0}.get(last[0], 1)
        elif code.startswith("{", body):
            return closing(code, body)
        else:
            return expression_end(code, body)
        return last.start() if last else len(code)

    def _assignments(self) -> Iterator[Assignment]:
        headings = [range(routine.start, routine.body) for routine in self.routines]
        for found in _ASSIGNMENT.finditer(self.code):
            if found["data"]:
                yield Assignment(found["data"], found["datum"], found.end())
            elif not any(found.end() - 1 in heading for heading in headings):
                name, end = found["macro"] or found["braced"] or found["name"], expression_end(self.code, found.end())
                value = self.code[found.end() : end]
                yield Assignment(name, f"{name} {found['operator']} ({value})" if found["operator"] else value, end)
