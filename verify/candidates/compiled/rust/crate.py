"""The crate around a Rust file, and the place in it from which a function is called."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from verify.candidates.compiled.rust.cargo_manifest import MANIFEST, Package, Target, package_of
from verify.candidates.compiled.rust.text import Item, crate_at, features_for, last_name
from verify.candidates.languages.declarations import Source
from verify.candidates.once import once
from verify.errors import InputError

NAME = re.compile(r"(?:crate::)?(\w+(?:::\w+)*)(?:(?:::)?(<[\w\s:,<>]*>))?")


class Crate(NamedTuple):
    package: Package | None
    target: Target
    module: Item  # of the file that was named

    @property
    def features(self) -> set[str]:
        return self.package.features(self.target.features) if self.package else set()

    def switched_on(self, item: Item) -> set[str] | None:
        """The features without which an item is not compiled, beside the usual ones. None if it never is."""
        conditions = [condition for above in item.lineage for condition in above.conditions]
        return features_for(f"all({', '.join(conditions)})", self.features) if self.package else set()

    def named(self, name: str) -> list[Item]:
        """The functions of this name in the file and below it, or else the modules. Those that are compiled with
        the fewest further features are preferred, and a nested one counts only if there is no other."""
        path = tuple(name.split("::"))
        items = list(self.module.walk())
        for among, kind in ((items, "fn"), (_nested(items), "fn"), (items, "mod")):
            found = [i for i in among if i.kind == kind and any(p[-len(path) :] == path for p in _paths(i))]
            costs = {item: 99 if (on := self.switched_on(item)) is None else len(on) for item in found}
            found = [item for item in found if item.path == (*self.module.path, *path)] or found
            if found:
                return [item for item in found if costs[item] == min(map(costs.__getitem__, found))]
        return []


def _nested(items: list[Item]) -> Iterator[Item]:
    for item in items:
        if item.kind == "fn":
            yield from item.children
            yield from _nested(item.children)


def _paths(item: Item) -> Iterator[tuple[str, ...]]:
    """A trait's method goes by the name of its type and by that of its trait."""
    yield item.path
    if item.parent and item.parent.kind == "impl":
        yield (*item.module.path, last_name(item.parent.implements[1]), item.name)


@once
def crate_of(path: str) -> Crate:
    """A file that no crate has as a module is a crate's root itself."""
    file = Path(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    package, alone = package_of(file), crate_at(file)
    targets = list(package.targets()) if package else []
    if not package and re.search(r"\b(crate|super)::", alone.file.code):
        roots = (above / name for above in file.parents[:4] for name in ("lib.rs", "main.rs"))
        targets = [Target("lib", root) for root in roots if os.path.isfile(root)]
    for target in sorted(targets, key=lambda target: target.root != file):
        if module := (alone if target.root == file else crate_at(target.root)).module_in(file):
            return Crate(package, target, module)
    return Crate(package, Target("bin", file), alone)


def scope_of(source: Source) -> Item:
    """The function that the source names, or the module in which its call is made."""
    crate = crate_of(source.path)
    if not source.function:
        return crate.module
    if not (parts := NAME.fullmatch(source.function)):
        raise InputError(f'"{source.function}" is no name of a Rust function')
    return next(iter(crate.named(parts[1])), crate.module)


@once
def toolchain(folder: Path, pinned: str | None) -> str | None:
    """Which of rustup's is run: the pinned one if it is installed, and else the default. None without rustup."""
    if "RUSTUP_TOOLCHAIN" in os.environ or not pinned or not (rustup := shutil.which("rustup")):
        return os.environ.get("RUSTUP_TOOLCHAIN")
    command, variables = [rustup, "toolchain", "list"], {**os.environ, "RUSTUP_AUTO_INSTALL": "0"}
    lines = subprocess.run(
        command, capture_output=True, text=True, cwd=folder.anchor, env=variables
    ).stdout.splitlines()
    fitting = [line for line in lines if re.match(rf"{re.escape(pinned)}(-\D|\s|$)", line)]
    return next((line.split()[0] for line in (*fitting, *(x for x in lines if "default" in x))), None)


def described(crate: Crate, scope: Item) -> str:
    """For the user, in one line."""
    package, root = crate.package, os.path.relpath(crate.target.root)
    if not package:
        return f"the crate of {root}" if crate.module.parent else ""
    parts = [f"{os.path.relpath(package.folder / MANIFEST)}: the crate of {root}", f"edition {package.edition}"]
    parts.append(" ".join(["the release profile", *(f for f in package.release_flags() if f != "-Copt-level=3")]))
    if more := sorted({*(crate.switched_on(scope) or ()), *crate.target.features}):
        parts.append(f"the feature {' and '.join(more)} switched on")
    if (pinned := package.pinned()) and not (toolchain(package.folder, pinned) or "").startswith(pinned):
        parts.append(f"the installed Rust and not the pinned {pinned}")
    return ", ".join(parts)
