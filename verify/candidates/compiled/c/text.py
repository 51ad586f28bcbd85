"""The functions and classes in preprocessed C or C++, as they are written. Only a compiler can confirm a type."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from verify.candidates.once import once

_NOT_CODE = re.compile(r"""^\#.*|R"(\w*)\((?s:.*?)\)\1"|"(?:\\.|[^"\\\n])*"|'(?:\\.[0-9a-fA-F]*|[^'\\\n])\'""", re.M)
_SCOPE = re.compile(r'\b(?:namespace\b\s*([\w:]*)[^;]*|(?:struct|class)\s+(\w+)([^;()]*)|extern\s*""\s*)$')
_ATTRIBUTE = re.compile(r"__attribute__\s*\(\((?:[^()]|\([^()]*\))*\)\)|\[\[.*?\]\]|\bregister\b")
_QUALIFIERS = {"const", "volatile", "restrict", "__restrict", "__restrict__", "struct", "enum", "typename"}
_TYPE_WORDS = {"int", "long", "short", "char", "signed", "unsigned", "float", "double", "void"}
_OLD_STYLE = re.compile(r"\s*((?:[A-Za-z_][\w\s,*\[\]]*;\s*)*)\{")
_ACCESS = re.compile(r"\b(?:public|protected|private)\s*:")
_TEMPLATE = re.compile(r"\btemplate\s*<((?:[^<>]|<(?:[^<>]|<[^<>]*>)*>)*)>")
_QUALIFIER = re.compile(r"(?:\w+\s*(?:<[^<>]*>)?\s*::\s*)+$")
_AFTER = re.compile(
    r"(?:\s|const\b|noexcept\b(?:\([^()]*\))?|override\b|final\b|mutable\b|throw\s*\(\))*(?:->([^{;]+))?"
)
# What qualifies a name, the name itself, and its template's arguments.
NAME = re.compile(r"((?:::)?(?:\w+(?:<[\w\s:,<>+-]*>)?::)*)(operator\(\)|\w+)(<[\w\s:,<>+-]*>)?")
CALL_OPERATOR = "operator()"


class Written(NamedTuple):
    name: str
    type: str
    has_default: bool = False


class Owner(NamedTuple):
    """The class in which a member is declared."""

    template: tuple[Written, ...]
    bases: tuple[str, ...]
    start: int  # where its body opens


class Heading(NamedTuple):
    scope: tuple[str, ...]
    parameters: tuple[Written, ...]
    body: str | None  # of a definition
    returns: str = ""  # with words such as "static"
    template: tuple[Written, ...] = ()
    owner: Owner | None = None
    is_qualified: bool = False  # it is declared elsewhere, as is `A::f`
    is_old_style: bool = False

    @property
    def needs_object(self) -> bool:
        return bool(self.owner) and not re.search(r"\b(static|friend)\b", self.returns)


def closing(text: str, start: int) -> int:
    """Where the bracket that opens at `start` is closed."""
    depth, pair = 0, {"(": r"[()]", "{": r"[{}]"}[text[start]]
    for bracket in re.compile(pair).finditer(text, start):
        depth += 1 if bracket[0] == text[start] else -1
        if not depth:
            return bracket.start()
    return len(text)


def split_list(text: str) -> list[str]:
    """At the commas that are in no brackets."""
    parts, depth = [""], 0
    for character in text.replace("->", "  "):
        depth += (character in "(<[{") - (character in ")>]}")
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _parameter(text: str) -> Written:
    text, equals, _ = _ATTRIBUTE.sub(" ", text).partition("=")
    text, bracket, _ = text.strip().partition("[")
    words = [word for word in re.findall(r"[\w:]+", text) if word not in _QUALIFIERS]
    is_named = len(words) > 1 and words[-1] not in _TYPE_WORDS and text.rstrip().endswith(words[-1])
    name = words[-1] if is_named else ""
    return Written(name, " ".join(text.rstrip().removesuffix(name).split()) + (" *" if bracket else ""), bool(equals))


def _declarators(statement: str) -> list[Written]:
    """As in `double x, *y`."""
    first, *others = split_list(statement) or [""]
    base = _parameter(first).type.replace("*", "")
    return list(map(_parameter, (first, *(f"{base} {other}" for other in others))))


def _old_style(names: list[str], declarations: str) -> tuple[Written, ...]:
    """As in `f(n, x) double x; {`, where what is not declared is an int."""
    found = {p.name: p for statement in filter(str.strip, declarations.split(";")) for p in _declarators(statement)}
    return tuple(found.get(name, Written(name, "int")) for name in names)


@once
def code_of(text: str) -> str:
    """Without directives, and with every string emptied."""
    return _NOT_CODE.sub(lambda match: '""' if match[0][0] != "#" else "", text)


def _template(before: str) -> tuple[Written, ...]:
    """The parameters of the innermost template. That of a type has the type "class"."""
    lists = _TEMPLATE.findall(before)
    return tuple(_parameter(part.replace("typename", "class")) for part in split_list("".join(lists[-1:])))


def _bases(after_name: str) -> tuple[str, ...]:
    """The names of the classes that a class is derived from, without their scopes."""
    listed = split_list(after_name.partition(":")[2])
    return tuple(name for base in listed for name in re.findall(r"\w+", base.partition("<")[0])[-1:])


def classes(text: str, name: str) -> list[Owner]:
    """Each class of this name, in whatever scope."""
    found = re.finditer(rf"\b(?:struct|class)\s+{name}\b([^;(){{}}]*)\{{", code_of(text))
    return [Owner((), _bases(match[1]), match.end() - 1) for match in found]


def _heading(text: str, before: str, start: int, end: int, old_style: bool) -> Heading:
    """Of the parameter list from `start` to `end`. Its scope is only what qualifies its name."""
    parts = [part for part in split_list(text[start:end]) if part != "void"]
    old, after = _OLD_STYLE.match(text, end + 1), _AFTER.match(text, end + 1)
    assert after
    if old_style and old and parts and all(part.isidentifier() for part in parts):
        parameters, opening, is_old = _old_style(parts, old[1]), old.end() - 1, True
    else:
        parameters, opening, is_old = tuple(map(_parameter, parts)), after.end(), False
    body = text[opening : closing(text, opening)] if text[opening : opening + 1] == "{" else None
    plain = _ACCESS.sub(" ", _ATTRIBUTE.sub(" ", _TEMPLATE.sub(" ", before)))
    qualifier = _QUALIFIER.search(plain)
    scope = tuple(re.findall(r"\w+", re.sub(r"<.*?>", "", qualifier[0]))) if qualifier else ()
    returns = plain[: qualifier.start()] if qualifier else plain
    returns = re.sub(r"\bauto\b", " ", returns) + after[1] if after[1] else returns
    return Heading(scope, parameters, body, returns.strip(), _template(before), None, bool(qualifier), is_old)


def headings(text: str, name: str, old_style: bool = False) -> Iterator[Heading]:
    """Each declaration of a function or a lambda of this name, outside the bodies of functions."""
    text = code_of(text)
    spelt = r"operator\s*\(\s*\)" if name == CALL_OPERATOR else re.escape(name)
    pattern = re.compile(rf"[{{}};]|\b{spelt}\s*(?:\)\s*|=\s*\[[^\]]*\]\s*)?\(")
    scopes: list[tuple[str, Owner | None]] = []
    at = statement = 0
    while found := pattern.search(text, at):
        at, before = found.end(), text[statement : found.start()]
        if found[0] == "{":
            if scope := _SCOPE.search(_ATTRIBUTE.sub(" ", _TEMPLATE.sub(" ", before))):
                owner = Owner(_template(before), _bases(scope[3]), found.start()) if scope[2] else None
                scopes.append((scope[1] or scope[2] or "", owner))
            else:
                at = closing(text, found.start()) + 1
        elif found[0] == "}":
            del scopes[-1:]
        elif found[0] != ";" and before.count("(") - before.count(")") == found[0].count(")") - name.count(")"):
            end = closing(text, at - 1)
            if "=" not in re.sub(r"<.*>", "", before, flags=re.DOTALL):  # else it is a call in an initializer
                heading = _heading(text, before, at, end, old_style)
                around = filter(None, "::".join(title for title, _ in scopes).split("::"))
                yield heading._replace(scope=(*around, *heading.scope), owner=scopes[-1][1] if scopes else None)
            at = end + 1
        if found[0] in "{};":
            statement = at


def outside_std(found: list[Heading]) -> list[Heading]:
    """A bare name means the user's own function, if there is one, and not its namesake in the standard library."""
    return [h for h in found if h.scope[:1] not in (("std",), ("__gnu_cxx",))] or found


def members(text: str, start: int) -> list[str]:
    """The statements of the class whose body opens at `start` of the code, without the bodies of its functions."""
    code = code_of(text)
    body, count = _ACCESS.sub(" ", code[start + 1 : closing(code, start)]), 1
    while count:
        body, count = re.subn(r"\{[^{}]*\}", ";", body)
    return [statement.strip() for statement in body.split(";") if statement.strip()]


def fields(text: str, start: int) -> list[Written]:
    """The data that each object of that class holds."""
    found: list[Written] = []
    for statement in members(text, start):
        is_function = "(" in re.sub(r"<.*>|=.*", "", statement, flags=re.DOTALL) or "operator" in statement
        if not is_function and not re.match(r"(static|typedef|using|friend|enum|template)\b", statement):
            found += _declarators(statement)
    return found
