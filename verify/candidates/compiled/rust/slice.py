"""Only those items of a crate that a call needs, for when the whole does not build.

Names are followed through modules and imports, and methods by their names alone. All else is blanked, and no line
moves. What is missed therefore fails to compile: a name that is used keeps all that it may mean in its module.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from verify.candidates.compiled.rust.text import File, Item, blank, closing, imports, last_name

_PATH = re.compile(r"(?<![\w'])(?<![^.]\.)[A-Za-z_]\w*(?:\s*::\s*[A-Za-z_]\w*)*")
_WORD = re.compile(r"[A-Za-z_]\w*")
_VARIABLE = re.compile(r"\b(?:let|for)\s+(?:mut\s+)?([a-z_]\w*)")
_CALLED = re.compile(r"\b(\w+)\s*(?:\(|::)")
_STANDARD = ("std", "core", "alloc")
_DERIVED = ("Clone", "Copy", "Debug", "Default", "Eq", "Hash", "Ord", "PartialEq", "PartialOrd")
# These attributes export or describe an item, and change nothing that it computes.
_DESCRIPTIVE = re.compile(
    r"#\[\s*(?:cfg_attr\b[^\]]*?)?\b(derive|serde|error|from|source|py(?:o3|function|class|methods)|wasm_bindgen|napi)\b"
)
Leaf = tuple[tuple[str, ...], str]


class Slice:
    def __init__(self, scope: Item, call: str, without: Sequence[Item] = ()) -> None:
        self.crate, self.without = scope.lineage[0], without
        self.kept: dict[Item, Item | None] = {}  # each with the doubtful item for whose sake it is kept
        self.leaves: dict[Item, dict[Leaf, None]] = {}
        self.words: set[str] = set()
        self.outside: set[str] = set()  # names that the crate does not define, among them those of its dependencies
        self._all = [item for item in self.crate.walk() if not any("test" in i.conditions for i in item.lineage)]
        self._macros = [item for item in self._all if item.kind == "macro_rules"]
        self._contracts = {i.name for i in self._all if i.parent and i.parent.kind == "trait"} | {"Drop"}
        self._uses = {i: list(imports(i.code.partition("use")[2].rstrip(";"))) for i in self._all if i.kind == "use"}
        self._found: dict[tuple[Item, str], list[Item]] = {}
        self._pending: list[tuple[Item, str, Item | None]] = [(scope.module, call, None)]
        self._keep(scope, None)
        self._follow()
        while more := [item for item in self._all if item not in self.kept and self._may_matter(item)]:
            for item in more:
                self._keep(item, item)
                self._follow()
        self._import_traits()

    def _import_traits(self) -> None:
        """A trait's methods are called without its name, wherever it is imported."""
        traits = {item.name for item in self.kept if item.kind == "trait"}
        for module in dict.fromkeys(item.module for item in self.kept if item.kind != "mod"):
            for name in sorted(traits):
                self._named(module, name)
            for use in module.children:
                for path, alias in self._uses.get(use, ()):
                    if path[-1] in traits and self._resolve(module, path):
                        self.leaves.setdefault(use, {})[path, alias] = None

    def _follow(self) -> None:
        while self._pending:
            module, code, cause = self._pending.pop()
            self.words.update(words := _WORD.findall(code))
            paths = {tuple(_WORD.findall(path)) for path in _PATH.findall(code)}
            paths -= {(name,) for name in {*_VARIABLE.findall(code)} - {*_CALLED.findall(code)}}
            paths |= {path for tree in re.findall(r"\buse\b([^;]*);", code) for path, _ in imports(tree)}
            for path in sorted(paths):
                for item in self._resolve(module, path):
                    self._keep(item, cause)
            for macro in self._macros:
                if macro.name in words:
                    self._keep(macro, cause)
                    if macro.code not in code and (module, macro.code) not in self._found:
                        self._found[module, macro.code] = []  # its names mean what they do where it is called
                        self._pending.append((module, macro.code, cause))

    def _keep(self, item: Item, cause: Item | None) -> None:
        if item in self.kept:
            return
        self.kept[item] = cause
        if item.parent:
            self._keep(item.parent, cause)
        if item.kind != "mod":
            in_parts = item.kind == "extern" or (item.kind == "impl" and not item.implements[1])
            self._pending.append((item.module, item.heading if in_parts else item.code, cause))

    def _resolve(self, module: Item, path: Sequence[str]) -> list[Item]:
        """What a path means, or the type or trait in which it ends."""
        found = self._step(module, path)
        if not found and path[1:]:  # in the edition of 2015, an import starts at the root
            found = self._step(self.crate, path)
        if not found:
            self.outside.add(path[0])
        for at in range(1, len(path)):
            found = [x for item in found for x in (self._step(item, path[at:]) if item.kind == "mod" else [item])]
        return found

    def _step(self, module: Item, path: Sequence[str]) -> list[Item]:
        """What the first name of a path means. A function may have the name of its module, but starts no path."""
        own = [item for item in module.children if item.kind == "mod" and item.name == path[0]] if path[1:] else []
        return own or [item for item in self._named(module, path[0]) if item.kind != "fn" or not path[1:]]

    def _named(self, module: Item, name: str) -> list[Item]:
        """What a name means in a module. The imports by which it does so are kept."""
        if name in ("crate", "self", "super", "*"):
            return [self.crate if name == "crate" else (module.parent or module).module if name == "super" else module]
        if (module, name) in self._found:
            return self._found[module, name]
        found = self._found[module, name] = []
        for item in module.children:
            if item.kind == "extern":
                found += [child for child in item.children if child.name == name]
            elif item.kind == "macro":
                found += [item] if self._defines(item, name) else []
            elif item.name == name and item.kind not in ("impl", "use", "extern crate"):
                found.append(item)
        for item in module.children:
            for path, alias in self._uses.get(item, ()):
                if alias == name:
                    meant = self._resolve(module, path)
                    found += meant
                elif alias == "*" and not any(
                    i.parent is module and i.kind != "mod" and not i.conditions for i in found
                ):
                    globbed = self._resolve(module, path)
                    meant = [x for m in globbed if m.kind == "mod" for x in self._named(m, name)]
                    meant += [m for m in globbed if m.kind == "enum" and name in _WORD.findall(m.code)]
                    if not meant:
                        continue
                    found += meant
                else:
                    continue
                self.leaves.setdefault(item, {})[path, alias] = None
                for needed in (module, *(self._resolve(module, (*path[:-1], "*")) if path[1:] else ())):
                    self._keep(needed, None)
        found[:] = dict.fromkeys(found)
        return found

    def _expansion(self, call: Item) -> str:
        return call.code + "".join(macro.code for macro in self._macros if macro.name == call.name)

    def _defines(self, call: Item, name: str) -> bool:
        if name not in call.code and not any(macro.name == call.name for macro in self._macros):
            return False
        code, start = self._expansion(call), r"\b(?:fn|const|static|ref|struct|enum|type|trait|mod)\s+"
        is_passed = re.search(start + r"\$", code) and re.search(rf"[({{,]\s*{name}\s*[,;:)}}]", call.code)
        return bool(is_passed or ("impl" not in code and re.search(rf"{start}{name}\b", code)))

    def _may_matter(self, item: Item) -> bool:
        """Whether it may be used without being named, as an impl is."""
        if item in self.without or not item.parent:
            return False
        if item.parent.kind == "impl":
            is_inherent = not item.parent.implements[1]
            return is_inherent and item.name in self.words and self._is_wanted(item.parent.name)
        if item.kind == "trait":
            names = {path[-1] for use, leaves in self._uses.items() if use.parent in self.kept for path, _ in leaves}
            is_seen = item.parent in self.kept or bool(names & {item.name, "*"})
            return is_seen and any(child.name in self.words and child.kind == "fn" for child in item.children)
        if item.kind == "impl" and (trait := last_name(item.implements[1])):
            is_ours = any(i.name in (trait, item.name) and i.kind != "impl" for i in self.kept)
            return is_ours and self._is_wanted(trait) and self._is_wanted(item.name)
        if item.kind == "macro" and item.parent.kind == "mod":
            names = {i.name for i in self.kept if i.kind in ("trait", "struct", "enum")}
            return "impl" in (words := set(_WORD.findall(self._expansion(item)))) and bool(names & words)
        return False

    def _is_wanted(self, name: str) -> bool:
        """Whether a type or trait is kept, or is none of the crate's."""
        own = [item for item in self._all if item.name == name and item.kind in ("struct", "enum", "trait")]
        return not own or any(item in self.kept for item in own)

    def doubtful_at(self, path: Path, line: int) -> set[Item]:
        """The items to leave out for an error there. None is, if another of its name might then be called for it."""

        def is_there(item: Item) -> bool:
            if item.kind == "mod" or item.file.path != path:
                return False
            code = item.file.code
            start = item.end - len(code[item.start : item.end].lstrip())
            return code.count("\n", 0, start) < line <= code.count("\n", 0, item.end) + 1

        faulty = [item for item in self.kept if is_there(item)]
        faulty = [item for item in faulty if not any(other.parent is item for other in faulty)]
        for use in filter(is_there, self.leaves):
            names = {alias for parts, alias in self.leaves[use] if parts[0] in self.outside - {*_STANDARD}}
            users = (item for item in self.kept if item.kind != "mod" and item.module is use.parent)
            faulty += [item for item in users if names & set(_WORD.findall(item.code))]
        causes = [cause for item in faulty if (cause := self.kept[item])]
        causes += [use for use in filter(is_there, self._uses) if use not in self.without]
        return {
            c for c in causes if (last_name(c.implements[1]) if c.kind == "impl" else c.name) not in self._contracts
        }

    def _imports(self, use: Item, available: set[str]) -> str:
        """A trait or a glob is used without being named, so it stays if what it comes from does."""
        leaves = []
        for path, alias in self._uses.get(use, ()):
            is_there = path[0] in (_STANDARD if use in self.without else available)
            if is_there or (path, alias) in self.leaves.get(use, ()):
                start = "".join(f"#[{a}] " for a in use.attributes) + use.code.partition("use")[0].strip()
                leaves.append(f"{start} use {'::'.join(path)}{'' if alias == '*' else f' as {alias}'};")
        return " ".join(" ".join(leaves).split())

    def dependencies(self) -> set[str]:
        """Names of which some may be crates that it needs. A trait that a no_std crate imports may supply `exp`."""
        unnamed = (leaf for use, leaves in self._uses.items() if use.parent in self.kept for leaf in leaves)
        macros = {item.name for item in self._all if item.kind == "extern crate" and "macro_use" in item.attributes}
        return self.outside | macros | {path[0] for path, _ in unnamed if {"Float", "Real", "F32Ext"} & set(path)}

    def edits(self, dependencies: set[str]) -> Iterator[tuple[File, int, int, str]]:
        """The start, the end and the replacement of each piece of a file that changes."""
        available = {*_STANDARD, *dependencies}
        for parent in self.kept:
            in_parts = parent.kind in ("mod", "extern") or (parent.kind == "impl" and not parent.implements[1])
            if parent.kind != "mod" and not (parent.parent and parent.parent.kind == "impl" and in_parts):
                yield from _undescribed(parent, in_parts)
            for item in parent.children if in_parts else ():
                old = item.file.text[item.start : item.end]
                if item.kind == "use":
                    lines = item.file.code.count("\n", item.start, item.end - len(item.code.lstrip()))
                    yield (
                        item.file,
                        item.start,
                        item.end,
                        "\n" * lines + self._imports(item, available) + ("\n" * (old.count("\n") - lines)),
                    )
                elif item.kind == "#!" and not item.attributes[0].startswith("doc"):
                    continue
                elif item not in self.kept and not (item.kind == "extern crate" and item.name in available):
                    yield item.file, item.start, item.end, blank(old)


def _undescribed(item: Item, in_parts: bool) -> Iterator[tuple[File, int, int, str]]:
    """Without the attributes that other crates supply."""
    for found in _DESCRIPTIVE.finditer(item.file.code, item.start, item.head if in_parts else item.end):
        old = item.file.text[found.start() : closing(item.file.code, found.start() + 1) + 1]
        derived = [word for word in _WORD.findall(old) if word in _DERIVED and found[1] == "derive"]
        new = f"#[derive({', '.join(derived)})]" if derived else ""
        yield item.file, found.start(), found.start() + len(old), new + "\n" * old.count("\n")
