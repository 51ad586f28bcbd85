"""The parameter lists of a function in preprocessed C or C++. Only a compiler can say what their types are."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

_NOT_CODE = re.compile(r"""^\#.*|R"(\w*)\((?s:.*?)\)\1"|"(?:\\.|[^"\\\n])*"|'(?:\\.[0-9a-fA-F]*|[^'\\\n])\'""", re.M)
_SCOPE = re.compile(r'\b(?:namespace\b\s*([\w:]*)[^;]*|(?:struct|class)\s+(\w+)[^;()]*|extern\s*""\s*)$')
_ATTRIBUTE = re.compile(r"__attribute__\s*\(\((?:[^()]|\([^()]*\))*\)\)|\[\[.*?\]\]|\bregister\b")
_QUALIFIERS = {"const", "volatile", "restrict", "__restrict", "__restrict__", "struct", "enum", "typename"}
_TYPE_WORDS = {"int", "long", "short", "char", "signed", "unsigned", "float", "double", "void"}
_OLD_STYLE = re.compile(r"\s*((?:[A-Za-z_][\w\s,*\[\]]*;\s*)*)\{")


class Written(NamedTuple):
    name: str
    type: str
    has_default: bool = False


class Heading(NamedTuple):
    scope: tuple[str, ...]
    parameters: tuple[Written, ...]
    is_definition: bool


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


def _old_style(names: list[str], declarations: str) -> tuple[Written, ...]:
    """As in `f(n, x) double x; {`, where what is not declared is an int."""
    found: dict[str, Written] = {}
    for statement in filter(str.strip, declarations.split(";")):
        first, *others = split_list(statement)
        base = _parameter(first).type.replace("*", "")
        found |= {p.name: p for p in map(_parameter, (first, *(f"{base} {other}" for other in others)))}
    return tuple(found.get(name, Written(name, "int")) for name in names)


def headings(text: str, name: str, old_style: bool = False) -> Iterator[Heading]:
    """Each declaration of a function of this name, outside the bodies of functions."""
    text = _NOT_CODE.sub(lambda match: '""' if match[0][0] != "#" else "", text)
    pattern = re.compile(rf"[{{}};]|\b{re.escape(name)}\s*(?:\)\s*)?\(")
    scopes: list[str] = []
    at = statement = 0
    while found := pattern.search(text, at):
        at, before = found.end(), text[statement : found.start()]
        if found[0] == "{":
            if scope := _SCOPE.search(before):
                scopes.append(scope[1] or scope[2] or "")
            else:
                at = closing(text, found.start()) + 1
        elif found[0] == "}":
            del scopes[-1:]
        elif found[0] != ";" and before.count("(") - before.count(")") == found[0].count(")"):
            end = closing(text, at - 1)
            parts = [part for part in split_list(text[at:end]) if part != "void"]
            body = _OLD_STYLE.match(text, end + 1)
            if old_style and body and all(part.isidentifier() for part in parts):
                parameters = _old_style(parts, body[1])
            else:
                parameters, body = tuple(map(_parameter, parts)), body if body and not body[1] else None
            if "=" not in re.sub(r"<.*>", "", before, flags=re.DOTALL):  # else it is a call in an initializer
                yield Heading(tuple(filter(None, "::".join(scopes).split("::"))), parameters, bool(body))
            at = end + 1
        if found[0] in "{};":
            statement = at
