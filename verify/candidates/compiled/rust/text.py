"""The modules and items of a Rust crate, read from its text. Only the compiler can say what their types are."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from verify.candidates.compiled.c.text import split_list
from verify.errors import InputError

_NOT_CODE = re.compile(
    r"""//[^\n]*|/\*(?:/\*.*?\*/|.)*?\*/|\bb?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])\'""", re.DOTALL
)
_ATTRIBUTE = re.compile(r"\s*#(!?)\s*\[")
_HEAD = re.compile(
    r"\s*(?P<pub>pub\b\s*(?:\([^)]*\)\s*)?)?(?:(?:default|async|unsafe|safe|const(?=\s+(?:fn|unsafe|extern)\b)"
    r"|extern(?=\s+fn\b))\s+)*(?:(?P<kind>fn|mod|struct|enum|union|trait|type|const|static|use|impl|extern\s+crate"
    r"|extern|macro_rules)\b\s*!?\s*(?:mut\s+)?(?P<name>(?:r#)?\w*)|(?:\w+::)*(?P<macro>\w+)\s*!)?"
)
_BRACKET, _STOP = re.compile(r"[(\[{}\])]"), re.compile(r"[(\[{;]")


def blank(text: str) -> str:
    """As long, and with as many lines, so that the compiler's messages still point into the user's file."""
    return "\n".join(" " * len(line) for line in text.split("\n"))


def closing(code: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(code, start):
        if not (depth := depth + (1 if bracket[0] in "([{" else -1)):
            return bracket.start()
    return len(code)


def generics_of(code: str) -> tuple[list[str], str]:
    """The types and constants in the angle brackets that a text may start with, and the rest of the text."""
    code, depth = code.lstrip(), 0
    for bracket in re.finditer(r"<|(?<!-)>", code) if code.startswith("<") else ():
        if not (depth := depth + (1 if bracket[0] == "<" else -1)):
            return [g for g in split_list(code[1 : bracket.start()]) if g[0] != "'"], code[bracket.end() :]
    return [], code


class File:
    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.normpath(path))
        try:
            self.text = path.read_text("utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
        self.code = _NOT_CODE.sub(lambda match: blank(match[0]), self.text)  # with no comments or strings


@dataclass(eq=False)
class Item:
    """A crate is a "mod" with no parent. A macro that is called in the place of an item is a "macro"."""

    kind: str
    name: str
    file: File
    parent: Item | None = None
    start: int = 0  # with its comments and attributes
    head: int = 0  # after them
    end: int = 0
    brace: int | None = None  # that opens its body
    attributes: tuple[str, ...] = ()
    is_public: bool = False

    @property
    def code(self) -> str:
        return self.file.code[self.head : self.end]

    @property
    def heading(self) -> str:
        return " ".join(self.file.code[self.head : self.brace or self.end].split())

    @property
    def lineage(self) -> list[Item]:
        return [*(self.parent.lineage if self.parent else ()), self]

    @property
    def module(self) -> Item:
        """Itself, or the one that it is in."""
        return self if self.kind == "mod" or not self.parent else self.parent.module

    @property
    def path(self) -> tuple[str, ...]:
        return tuple(item.name for item in self.lineage[1:] if item.name)

    @property
    def implements(self) -> tuple[list[str], str, str]:
        """Of an impl: its generics, its trait if it has one, and its type."""
        generics, rest = generics_of(self.heading.partition("impl")[2])
        trait, _, target = re.split(r"\bwhere\b", rest)[0].rpartition(" for ")
        return generics, trait.strip(), target.strip()

    @cached_property
    def _moved(self) -> str | None:
        return next((m[1] for a in self.attributes if (m := re.fullmatch(r'path\s*=\s*"(.*)"', a))), None)

    @cached_property
    def folder(self) -> Path:
        """In which the files of its submodules are."""
        if not self.parent or (self._moved and not self.brace):
            return (self.own_file or self.file).path.parent
        return self.parent.folder / (self._moved or self.name)

    @cached_property
    def own_file(self) -> File | None:
        """Of a module that is not written in braces."""
        if not self.parent:
            return self.file
        if self.kind != "mod" or self.brace:
            return None
        folder = self.parent.folder
        paths = [folder / f"{self.name}.rs", folder / self.name / "mod.rs"]
        if self._moved:
            paths = [(folder if self.parent.brace else self.file.path.parent) / self._moved]
        file = next((File(path) for path in paths if path.is_file()), None)
        return None if file and any(file.path == above.file.path for above in self.lineage) else file

    @cached_property
    def children(self) -> list[Item]:
        if self.own_file:
            return list(_items(self, self.own_file, 0, len(self.own_file.code)))
        if self.brace and self.kind == "fn":
            nested = re.compile(r"[{};]\s*(?=(?:#\[.*\]\s*)*(?:(?:pub|const|unsafe)\s+)*fn\s+\w)")
            starts = nested.finditer(self.file.code, self.brace, self.end)
            found = [next(_items(self, self.file, start.end(), self.end - 1)) for start in starts]
            return [item for item in found if not any(other.start < item.start < other.end for other in found)]
        if self.brace and self.kind in ("mod", "impl", "trait", "extern"):
            return list(_items(self, self.file, self.brace + 1, self.end - 1))
        return []

    def walk(self) -> Iterator[Item]:
        """Itself and all within it, but for what is in functions."""
        yield self
        for child in self.children if self.kind != "fn" else ():
            yield from child.walk()

    def module_in(self, path: Path) -> Item | None:
        """The module whose file that is. Those that lie elsewhere are not read."""
        if self.own_file and self.own_file.path == path:
            return self
        near = (m for m in self.children if m.kind == "mod" and (m._moved or m.name in (path.stem, *path.parts)))
        return next(filter(None, (module.module_in(path) for module in near)), None)

    @property
    def conditions(self) -> list[str]:
        """What stands in its `cfg` attributes."""
        inner = [child.attributes[0] for child in self.children if child.kind == "#!"] if self.kind == "mod" else []
        return [m[1] for a in (*self.attributes, *inner) if (m := re.fullmatch(r"cfg\s*\((.*)\)", a, re.DOTALL))]


def last_name(text: str) -> str:
    """`B` of the type `&a::B<T>`."""
    return "".join(re.findall(r"\w+", text.partition("<")[0])[-1:])


def _items(parent: Item, file: File, at: int, limit: int) -> Iterator[Item]:
    code = file.code
    while True:
        start, attributes = at, []
        while attribute := _ATTRIBUTE.match(code, at, limit):
            at = closing(code, attribute.end() - 1) + 1
            attributes.append(file.text[attribute.end() : at - 1].strip())
            if attribute[1]:
                yield Item("#!", "", file, parent, start, at, at, None, (attributes.pop(),))
                start = at
        head = _HEAD.match(code, at, limit)
        if at >= limit or not head:
            return
        kind, brace = " ".join((head["kind"] or ("macro" if head["macro"] else "")).split()), None
        while (stop := _STOP.search(code, at, limit)) and stop[0] != ";":
            at = closing(code, stop.start()) + 1
            if stop[0] == "{" and kind not in ("use", "const", "static", "type"):
                brace = stop.start()
                break
        if not stop:
            return
        at = at if brace else stop.end()
        name = (head["name"] or head["macro"] or "").removeprefix("r#")
        item = Item(kind, name, file, parent, start, head.start(), at, brace, tuple(attributes), bool(head["pub"]))
        if kind == "impl":
            item.name = last_name(item.implements[2])
        yield item


def crate_at(root: Path) -> Item:
    return Item("mod", "", File(root))


def imports(tree: str, above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """The path and the new name of each leaf of what follows `use`. The name of a glob is "*"."""
    start, brace, rest = tree.partition("{")
    path, *renamed = re.split(r"\bas\b", start)
    parts = (*above, *re.findall(r"\w+|\*", path))
    if brace:
        for branch in split_list(rest.rpartition("}")[0]):
            yield from imports(branch, parts)
    elif parts:
        parts = parts[:-1] if parts[-1] == "self" and len(parts) > 1 else parts
        yield parts, renamed[0].strip() if renamed else parts[-1]


def features_for(condition: str, on: set[str]) -> set[str] | None:
    """The fewest further features with which a `cfg` holds, or None if none would do.
    A condition on the machine is left to the compiler, and taken to hold."""
    if feature := re.fullmatch(r'\s*feature\s*=\s*"(.*)"\s*', condition):
        return {feature[1]} - on
    if not (joined := re.fullmatch(r"\s*(all|any|not)\s*\((.*)\)\s*", condition, re.DOTALL)):
        return None if condition.strip() in ("test", "doc", "doctest") else set()
    parts = [features_for(part, on) for part in split_list(joined[2])]
    possible = [part for part in parts if part is not None]
    if joined[1] == "not":
        return None if parts == [set()] and "feature" in condition else set()
    if joined[1] == "any":
        return min(possible, key=len, default=None)
    return set[str]().union(*possible) if possible == parts else None
