"""What a Cargo.toml says, read without running Cargo, and written again for a build of one target."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from verify.candidates.roots import first_holding
from verify.errors import InputError

MANIFEST = "Cargo.toml"
Value: TypeAlias = "str | int | float | list[Value] | dict[str, Value]"
Table: TypeAlias = "dict[str, Value]"
_FOLDERS = {"bin": "src/bin", "example": "examples", "test": "tests", "bench": "benches"}
_KINDS = ("dependencies", "build-dependencies", "dev-dependencies")


def table(value: Value | None, *keys: str) -> Table:
    """The table under these keys; an empty one if there is none."""
    found = value if isinstance(value, dict) else {}
    return table(found.get(keys[0]), *keys[1:]) if keys else found


def listed(value: Value | None) -> list[Value]:
    return value if isinstance(value, list) else []


def read(path: Path) -> Table:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {os.path.relpath(path)}: {getattr(error, 'strerror', error)}") from None


def _inline(value: Value) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)} = {_inline(x)}" for key, x in value.items()) + "}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


def written(manifest: Table) -> str:
    return "".join(f"{key} = {_inline(value)}\n" for key, value in manifest.items())


class Target(NamedTuple):
    kind: str  # "lib", or a key of `_FOLDERS`
    root: Path
    features: tuple[str, ...] = ()  # that it requires


class Package:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.normpath(folder))
        self.manifest = read(self.folder / MANIFEST)
        named = table(self.manifest, "package").get("workspace")
        above = [self.folder / str(named)] if named else [self.folder, *self.folder.parents]
        roots = ((path, read(path / MANIFEST)) for path in above if (path / MANIFEST).is_file())
        self.top, self.workspace = next((r for r in roots if self._is_in(*r)), (self.folder, self.manifest))
        shared = table(self.workspace, "workspace", "package")
        self.keys = {k: shared.get(k, "") if "workspace" in table(x) else x for k, x in self._own("package").items()}
        self.name, self.edition = str(self.keys.get("name", "")), str(self.keys.get("edition") or "2015")
        self.library = str(self._own("lib").get("name", self.name)).replace("-", "_")
        self.has_script = bool(self.keys.get("build", (self.folder / "build.rs").is_file()))

    def _own(self, key: str) -> Table:
        return table(self.manifest, key)

    def _is_in(self, top: Path, manifest: Table) -> bool:
        excluded = listed(table(manifest, "workspace").get("exclude"))
        return "workspace" in manifest and not any(self.folder.is_relative_to(top / str(path)) for path in excluded)

    def targets(self) -> Iterator[Target]:
        found = [Target("lib", self.folder / str(self._own("lib").get("path", "src/lib.rs")))]
        for kind, folder in _FOLDERS.items():
            for stated in map(table, listed(self.manifest.get(kind))):
                path = str(stated.get("path", f"{folder}/{stated.get('name')}.rs"))
                found.append(Target(kind, self.folder / path, tuple(map(str, listed(stated.get("required-features"))))))
            patterns = (*(["src/main.rs"] if kind == "bin" else []), f"{folder}/*.rs", f"{folder}/*/main.rs")
            found += [Target(kind, path) for pattern in patterns for path in sorted(self.folder.glob(pattern))]
        return (t._replace(root=Path(os.path.normpath(t.root))) for t in found if t.root.is_file())

    def features(self, wanted: Iterable[str] = ()) -> set[str]:
        """Those that are on by default, or because these are."""
        on, pending, known = set[str](), [*wanted], self._own("features")
        pending += ["default"] if "default" in known else []
        while pending:
            if (name := pending.pop().partition("/")[0]) not in on and not name.startswith("dep:") and "?" not in name:
                on.add(name)
                pending += map(str, listed(known.get(name)))
        return on

    def dependency_names(self) -> set[str]:
        """As code writes them."""
        sections = (self.manifest, *self._own("target").values())
        return {name.replace("-", "_") for section in sections for kind in _KINDS for name in table(section, kind)}

    def _dependency(self, name: str, stated: Value) -> Table:
        """With what it inherits, and an absolute path."""
        own: Table = dict(stated) if isinstance(stated, dict) else {"version": stated}
        start = self.folder
        if own.pop("workspace", False):
            shared = table(self.workspace, "workspace", "dependencies").get(name, {})
            shared, start = shared if isinstance(shared, dict) else {"version": shared}, self.top
            features = [*listed(shared.get("features")), *listed(own.get("features"))]
            is_full = own.get("default-features") is True or shared.get("default-features", True)
            own = {**shared, **own, "features": features, "default-features": is_full}
        return {**own, "path": os.path.normpath(start / str(own["path"]))} if "path" in own else own

    def standing_alone(self, only: set[str] | None, with_script: bool, for_tests: bool) -> tuple[Table, list[Table]]:
        """A manifest that inherits nothing and has no target but its library, and the dependencies in it.
        `only` holds the names, as code writes them, of those that stay. The features stay as they are."""
        kept: dict[str, Table] = {}
        every: list[Table] = []
        optional: set[str] = set()

        def needs(section: Table) -> Table:
            result: Table = {}
            for kind, is_wanted in zip(_KINDS, (True, with_script, for_tests), strict=True):
                chosen: Table = {}
                for name, stated in table(section, kind).items():
                    dependency = self._dependency(name, stated)
                    optional.update([name] if dependency.get("optional") else [])
                    if is_wanted and (only is None or kind == _KINDS[1] or name.replace("-", "_") in only):
                        chosen[name] = dependency
                        every.append(dependency)
                        kept.update({name: dependency} if kind != _KINDS[2] else {})
                result[kind] = chosen
            return result

        manifest = needs(self.manifest)
        manifest["target"] = {key: needs(table(section)) for key, section in self._own("target").items()}
        stated = {name: list(map(str, listed(x))) for name, x in self._own("features").items()}
        features: Table = {name: [] for name in optional - kept.keys()}
        for name, implied in stated.items():
            crates = [x.removeprefix("dep:").partition("/")[0].rstrip("?") for x in implied]
            pairs = [(x if crate in kept or crate == x else crate, x) for x, crate in zip(implied, crates, strict=True)]
            features[name] = [new for new, x in pairs if new == x or (new in optional and x.startswith(f"{new}/"))]
        keys = {k: x for k, x in self.keys.items() if k in ("name", "version", "edition", "links", "build", "metadata")}
        if not with_script:
            keys = {k: x for k, x in keys.items() if k != "links"} | {"build": False}
        manifest["package"] = keys | dict.fromkeys(("autobins", "autoexamples", "autotests", "autobenches"), False)
        manifest["features"] = dict(sorted(features.items()))
        if "lib" in self.manifest:
            manifest["lib"] = {k: x for k, x in self._own("lib").items() if k not in ("crate-type", "crate_type")}
        return manifest, every

    def workspace_alone(self) -> tuple[Table, list[Table]]:
        """The manifest of a workspace with this one's profiles and patches, and the patches in it."""
        stated = table(self.workspace, "workspace").get("resolver") or table(self.workspace, "package").get("resolver")
        usual = {"2021": "2", "2024": "3"}.get(self.edition, "1") if "package" in self.workspace else "1"
        patches = table(self.workspace, "patch")
        every = [table(patch) for source in patches.values() for patch in table(source).values()]
        for patch in every:
            patch.update({"path": os.path.normpath(self.top / str(patch["path"]))} if "path" in patch else {})
        profiles = table(self.workspace, "profile")
        return {"workspace": {"resolver": stated or usual}, "profile": profiles, "patch": patches}, every

    def nearest(self, *names: str) -> Iterator[Path]:
        return (path for above in (self.folder, *self.folder.parents) for n in names if (path := above / n).is_file())

    def release_flags(self) -> list[str]:
        """For rustc: those settings of the release profile that change what code does."""
        profile = table(self.workspace, "profile", "release")
        profile = {"opt-level": 3, **profile, **table(profile, "package", self.name)}
        settings = {key: profile[key] for key in ("opt-level", "debug-assertions", "overflow-checks") if key in profile}
        return [f"-C{key}={'yes' if x is True else 'no' if x is False else x}" for key, x in settings.items()]

    def rustflags(self) -> list[str]:
        """Those that Cargo would add on any machine."""
        configured = (table(read(p), "build").get("rustflags") for p in self.nearest(".cargo/config.toml"))
        flags = os.environ.get("RUSTFLAGS") or next(filter(None, configured), "")
        return flags.split() if isinstance(flags, str) else list(map(str, listed(flags)))

    def pinned(self) -> str | None:
        """The toolchain that it asks for."""
        for path in self.nearest("rust-toolchain", "rust-toolchain.toml"):
            text = path.read_text(errors="replace")
            return str(table(read(path), "toolchain").get("channel", "")) if "[" in text else text.strip()
        return None


def package_of(file: Path) -> Package | None:
    folder = first_holding(file.parents, [MANIFEST])
    return package if folder and (package := Package(folder)).name else None
