"""The comparisons in a function and in all that it calls, with the values that they compare.

Arguments are followed through assignments and calls, in the order of the text. Every routine of a name that is
mentioned counts as called, unless a simple test just before the call rules that out, as `if (n == 1)` does at order 0.
So the list errs on the long side.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from verify.auditing.findings import SourceLine
from verify.candidates.languages.outline import NAME, Dialect, Outline, Routine, expression_end, listed
from verify.hunting.source.arithmetic import UNKNOWN, Values, values_of

# Reading takes about a second for this many letters, and a longer file is mostly tables.
LONGEST_FILE = 300_000
# A walk that enters routines more often than this has lost its way in a library, or in a recursion.
MOST_VISITS = 300

INEQUALITIES = {"<": operator.lt, "<=": operator.le, "≤": operator.le}
INEQUALITIES |= {">": operator.gt, ">=": operator.ge, "≥": operator.ge}
# A test that guards the call which follows it, and how far back that is looked for.
_GUARD = re.compile(
    r"\b(?:el|else)?if\b[ (]*(\w+) *(===?|[<>]=?) *([\w.]+)[\s):{]*(?:then\s*)?(?:return\b|\w+ *=)?[ (]*\Z"
)
GUARD_LENGTH = 160
_SIGN = r"(?<![<>=!|-])(?:[=!]==?|[<>]=?)(?![<>:])|[≤≥]"
_OPERAND_STOPS = r"[,;\n?&|=<>≤≥!~]|(?<!:):(?!:)|\b(?:if|elif|elseif|else|while|until|return|and|or|not|then|for)\b"
_STEPPED = re.compile(
    rf"({NAME}) *(?:\+\+|--|[-+]=|= *\1 *[-+])|(?:\+\+|--|\bfor\b[ (]*(?!(?:int|let|var)\b)|\bdo\b[ \d]*)({NAME})"
)


class Comparison(NamedTuple):
    source: SourceLine
    left: Values
    sign: str
    right: Values

    def holds(self, left: float, right: float) -> bool:
        return INEQUALITIES.get(self.sign, operator.ne if "!" in self.sign else operator.eq)(left, right)

    @property
    def is_false(self) -> bool:
        """Surely, on both sides of the edge."""
        pairs = [(left, right) for left in self.left for right in self.right]
        return bool(pairs) and all(left and right and not any(map(self.holds, left, right)) for left, right in pairs)


class LostError(Exception):
    """The code is too large to be sure that every comparison was seen."""


def _operand_start(code: str, end: int, limit: int) -> int:
    depth = 0
    marks = re.compile(rf"[()\[\]{{}}]|{_OPERAND_STOPS}").finditer(code, max(limit, code.rfind(";", 0, end)), end)
    for mark in reversed(list(marks)):
        depth += (mark[0] in ")]") - (mark[0] in "([")
        if depth < 0 or (not depth and mark[0] not in "()[]"):
            return mark.end()
    return limit


def _block(code: str, place: int) -> range:
    """The places within the braces that enclose this one."""
    opened = list[int]()
    for brace in re.finditer("[{}]", code):
        if brace[0] == "{":
            opened.append(brace.start())
        elif opened and (start := opened.pop()) < place < brace.start():
            return range(start, brace.start())
    return range(len(code))


def _meant(outline: Outline, name: str, caller: Routine | None) -> list[Routine]:
    """The routines of a name. In JavaScript, those of the nearest block around the caller hide the others."""
    named = [one for one in outline.routines if one.name == name]
    if len(named) < 2 or outline.dialect is not Dialect.JAVASCRIPT or not caller or caller not in outline.routines:
        return named
    blocks = {one: block for one in named if caller.body + 1 in (block := _block(outline.code, one.start))}
    return [one for one, block in blocks.items() if len(block) == min(map(len, blocks.values()))] or named


class Program:
    """The files of one language that a candidate loaded, its own first. One is outlined when a name leads to it."""

    def __init__(self, paths: Sequence[str], dialect: Dialect) -> None:
        self.dialect = dialect
        self.texts = {path: Path(path).read_text("utf-8-sig", "replace") + "\n" for path in paths}
        self.words = {path: set(re.findall(NAME, self.spelt(text))) for path, text in self.texts.items()}
        self._outlines: dict[str, Outline] = {}

    def spelt(self, name: str) -> str:
        if self.dialect is Dialect.R:
            return name.replace(".", "_")
        return name.lower() if self.dialect is Dialect.FORTRAN else name

    def outline(self, path: str) -> Outline:
        if len(self.texts[path]) > LONGEST_FILE:
            raise LostError
        if path not in self._outlines:
            self._outlines[path] = Outline(path, self.texts[path], self.dialect)
        return self._outlines[path]

    def defining(self, name: str, home: str | None) -> list[Outline]:
        """The files that define a name outside any routine, or as one. That of `home` hides the others."""

        def defines(path: str) -> bool:
            if name not in self.words[path]:
                return False
            outline = self.outline(path)
            return any(one.name == name for one in (*outline.routines, *outline.assignments.get(None, ())))

        return list(map(self.outline, [home] if home and defines(home) else filter(defines, self.texts)))


class _Scope:
    """The names in one call of a routine, or at the top of a file."""

    def __init__(self, walk: Walk, outline: Outline, routine: Routine | None, given: dict[str, Values]) -> None:
        self.walk, self.outline, self.routine, self.given = walk, outline, routine, given
        body = outline.code[routine.body : routine.end] if routine else ""
        self.stepped = {name for names in _STEPPED.findall(body) for name in names}
        self.assignments = outline.assignments.get(routine, [])
        self._known: dict[tuple[str, int], Values] = {}

    def values(self, expression: str, place: int) -> Values:
        return values_of(expression, self.outline.dialect, lambda name: self.named(name, place))

    def comparison(self, left: str, sign: str, right: str, place: int) -> Comparison:
        source = SourceLine(self.outline.path, self.outline.line_at(place))
        return Comparison(source, self.values(left, place), sign, self.values(right, place))

    def is_ruled_out(self, place: int) -> bool:
        guard = _GUARD.search(self.outline.code, max(0, place - GUARD_LENGTH), place)
        return bool(guard and self.comparison(guard[1], guard[2], guard[3], place).is_false)

    def is_local(self, name: str) -> bool:
        return name in self.given or any(one.name == name for one in self.assignments)

    def named(self, name: str, place: int) -> Values:
        """A counter or a sum has no values: it is neither an argument nor a constant."""
        if name in self.stepped:
            return frozenset()
        earlier = [one for one in self.assignments if one.name == name and (one.place <= place or not self.routine)]
        if (key := (name, len(earlier))) not in self._known:
            self._known[key] = UNKNOWN  # for a definition in terms of itself
            if earlier or name in self.given:
                assigned = (self.values(one.expression, one.place - 1) for one in earlier)
                self._known[key] = self.given.get(name, frozenset()).union(*assigned)
            else:
                self._known[key] = self._outer(name)
        return self._known[key]

    def _outer(self, name: str) -> Values:
        if self.routine:
            around = self.outline.routine_at(self.routine.start - 1)
            is_inside = around and around.end >= self.routine.end
            return self.walk.scope(self.outline, around if is_inside else None).named(name, self.routine.end)
        scopes = (self.walk.scope(outline, None) for outline in self.walk.program.defining(name, None))
        found = [scope.named(name, 0) for scope in scopes if scope.is_local(name)]
        return frozenset().union(*found) if found else UNKNOWN


class Walk:
    """From one call, whose arguments have values on the two sides of an edge."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._scopes: dict[tuple[str, Routine | None], _Scope] = {}
        self._visited: set[object] = set()

    def scope(self, outline: Outline, routine: Routine | None) -> _Scope:
        """That of the routine's latest call."""
        if (key := (outline.path, routine)) not in self._scopes:
            given = {name: UNKNOWN for name, _ in routine.parameters} if routine else {}
            self._scopes[key] = _Scope(self, outline, routine, given)
        return self._scopes[key]

    @staticmethod
    def arguments(items: Sequence[str], values: Callable[[str], Values]) -> dict[int | str, Values]:
        arguments: dict[int | str, Values] = {}
        for position, item in enumerate(items):
            keyword = re.match(rf"({NAME}) *=(?!=)", item)
            arguments[keyword[1] if keyword else position] = values(item[keyword.end() :] if keyword else item)
        return arguments

    def _is_new(self, *visit: object) -> bool:
        is_new = visit not in self._visited
        self._visited.add(visit)
        if len(self._visited) > MOST_VISITS:
            raise LostError
        return is_new

    def call(
        self, name: str, home: str | None, arguments: dict[int | str, Values] | None, active: tuple[Routine, ...] = ()
    ) -> Iterator[Comparison]:
        """The arguments are by position or by keyword, and None if the name is only mentioned."""
        for outline in self.program.defining(name, home):
            caller = active[-1] if active and home == outline.path else None
            top = self.scope(outline, None)
            for routine in (one for one in _meant(outline, name, caller) if one not in active):
                given = {}
                for position, (parameter, default) in enumerate(routine.parameters):
                    usual = UNKNOWN if arguments is None else top.values(default, 0)
                    given[parameter] = (arguments or {}).get(position, (arguments or {}).get(parameter, usual))
                if self._is_new(outline.path, routine, *given.values()):
                    self._scopes[outline.path, routine] = scope = _Scope(self, outline, routine, given)
                    yield from self._inside(scope, routine, (*active, routine))
            for alias in (one for one in top.assignments if one.name == name):  # such as i0 = vectorize(scalar_i0)
                if re.search(rf"\breturn +function +{re.escape(name)} *\(", alias.expression):
                    continue  # a closure, whose result is the routine that was walked above
                for other in re.findall(NAME, alias.expression):
                    if self.program.defining(other, outline.path) and self._is_new(outline.path, name, other):
                        is_same = other == alias.expression.strip()
                        yield from self.call(other, outline.path, arguments if is_same else None, active)

    def _inside(self, scope: _Scope, routine: Routine, active: tuple[Routine, ...]) -> Iterator[Comparison]:
        outline, code = scope.outline, scope.outline.code
        for found in re.compile(rf"(?P<sign>{_SIGN})|(?P<name>{NAME})(?P<call> *\.?\()?").finditer(
            code, routine.body, routine.end
        ):
            place, name = found.start(), found["name"]
            if outline.routine_at(place) != routine:
                continue
            if found["sign"]:
                left = code[_operand_start(code, place, routine.body) : place].rstrip(" ").removesuffix(" .")
                right = code[found.end() : expression_end(code, found.end(), rf"{_OPERAND_STOPS}|(?<![A-Z])\{{")]
                yield scope.comparison(left, found["sign"], right, place)
            elif name not in scope.given and (found["call"] or not scope.is_local(name)):
                home = None if code[place - 1] in ".:" else outline.path
                if self.program.defining(name, home) and not scope.is_ruled_out(place):
                    values = partial(scope.values, place=place)
                    arguments = self.arguments(listed(code, found.end() - 1), values) if found["call"] else None
                    yield from self.call(name, home, arguments, active)
