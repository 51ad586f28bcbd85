"""Building a crate with a piece of our code in one of its modules: the whole of it, or else only what that needs."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Recipe
from verify.candidates.compiled.rust import cargo
from verify.candidates.compiled.rust.cargo import Made
from verify.candidates.compiled.rust.crate import crate_of, toolchain
from verify.candidates.compiled.rust.overlay import Overlay
from verify.candidates.compiled.rust.slice import Slice
from verify.candidates.compiled.rust.text import File, Item
from verify.candidates.languages.declarations import Source
from verify.candidates.once import once
from verify.errors import InputError

OUR_FILE = "verify_call.rs"
_ERROR = re.compile(r"^(?:(.+?):(\d+):\d+: )?error(?:\[\w+\])?: (.*)", re.MULTILINE)
_LACKING = re.compile(r"(?:no matching package named|failed to download|version for the requirement) `([\w-]+)")
_ROUNDS = 12  # Cargo tells of one missing package in a run, and rustc of imports, names and types in separate runs


class CallError(InputError):
    """The crate is sound as far as the compiler got, and our piece of code is not."""


class Code(NamedTuple):
    call: str  # whose names must be kept
    inner: str  # items that see the function's scope; they use only `core`
    outer: str  # items that use `std`


class Library(NamedTuple):
    content: bytes
    version: str
    files: tuple[str, ...]
    notes: tuple[str, ...]
    letters: str  # for the types of the result and of each parameter


class Way(NamedTuple):
    is_slice: bool
    with_cargo: bool
    with_script: bool
    with_defaults: bool = False  # a dependency that is left out may have switched on a feature of one that stays


class Fault(NamedTuple):
    file: Path | None
    line: int
    text: str

    @property
    def is_ours(self) -> bool:
        return self.file is not None and self.file.name == OUR_FILE

    def __str__(self) -> str:
        return f"{os.path.relpath(self.file)}:{self.line}: {self.text}" if self.file and not self.is_ours else self.text


@once
def _overlay(root: Path) -> Overlay:
    return Overlay()


def _edited(edits: Iterable[tuple[File, int, int, str]]) -> dict[Path, str]:
    texts: dict[Path, str] = {}
    for file, start, end, new in sorted(set(edits), key=lambda edit: edit[1:3], reverse=True):
        text = texts.get(file.path, file.text)
        texts[file.path] = text[:start] + new + text[end:]
    return texts


def plain_flags(source: Source, features: Iterable[str] = (), start: str | None = None) -> list[str]:
    """For rustc without Cargo."""
    package, given = crate_of(source.path).package, " ".join(source.cflags)
    flags = [*package.release_flags(), *package.rustflags()] if package else ["-O"]
    if "opt-level" in given or "-O" in source.cflags:
        flags = flags[1:]
    if "--edition" not in given:
        flags.insert(0, f"--edition={package.edition if package else 2021}")
    flags += [f'--cfg=feature="{name}"' for name in sorted(package.features(features) if package else ())]
    return [*flags, "--cap-lints=allow", *harness.rooted(source, start)]


def no_mangle(source: Source) -> str:
    is_new = re.search(r"--edition.20(2[4-9]|[3-9])", " ".join(plain_flags(source)))
    return "#[unsafe(no_mangle)]" if is_new else "#[no_mangle]"


class Builder:
    def __init__(self, source: Source, compiler: Sequence[str], scope: Item) -> None:
        self.source, self.scope, self.crate = source, scope, crate_of(source.path)
        self.root, package = scope.lineage[0], self.crate.package
        self.overlay = _overlay(self.root.file.path)
        self.features = sorted({*(self.crate.switched_on(scope) or ()), *self.crate.target.features})
        rustc = harness.recipe_for(source, compiler, ())
        variables = dict(rustc.variables)
        if package:
            variables |= {f"CARGO_PKG_{k.upper()}": str(package.keys.get(k, "")) for k in ("name", "version")}
            variables["CARGO_MANIFEST_DIR"] = str(package.folder)
            if chosen := toolchain(package.folder, package.pinned()):
                variables["RUSTUP_TOOLCHAIN"] = chosen
        self.rustc: Recipe = replace(rustc, variables=tuple(variables.items()))
        self.has_cargo = bool(package and source.may_configure and shutil.which("cargo"))
        # With std in the crate, x.exp() would be std's and no longer that of a trait such as num_traits::Float.
        self.is_apart = bool(package) and any("no_std" in "".join(i.attributes) for i in self.root.children)
        self.failed: list[Fault] = []  # why each way did
        self.lacking: set[str] = set()  # dependencies that Cargo cannot find
        self.way = 0  # the first that has not failed for a fault of the crate's

    def _texts(self, code: Code, edits: Iterable[tuple[File, int, int, str]]) -> dict[Path, str]:
        """Our code is included beside the function, within a line that is there."""
        scope = self.scope
        if scope.parent and scope.parent.kind in ("impl", "trait", "extern"):
            scope = scope.parent
        file = scope.own_file or scope.file
        at = len(file.text) if scope.own_file else scope.end - (scope.kind == "mod")
        included = ("\n" if scope.own_file else "") + f'const _: () = include!("{OUR_FILE}");'
        block = f"{{\n{code.inner}\n{'' if self.is_apart else code.outer}\n}}"
        texts = {self.root.file.path: self.root.file.text, file.path.with_name(OUR_FILE): block}
        return texts | _edited([*edits, (file, at, at, included)])

    def _linking(self) -> list[str]:
        flags = (*harness.LINKING, *harness.run_paths(self.source))
        return [*(f"-Clink-arg={flag}" for flag in flags), f"--remap-path-prefix={self.overlay.folder}=verify"]

    def _run(self, folder: Path, name: str, *arguments: str) -> Made:
        self.overlay.output.mkdir(exist_ok=True)
        output = self.overlay.output / name
        arguments += ("--error-format=short", *self._linking(), "-o", str(output))
        done = cargo.run(replace(self.rustc, folder=str(folder)), *arguments)
        return Made(None if done.returncode else output, done.stderr.decode(errors="replace"), folder)

    def _make(self, code: Code, part: Slice | None, way: Way) -> Made:
        package, root, kind = self.crate.package, self.root.file.path, "rlib" if self.is_apart else "cdylib"
        only = part.dependencies() - self.lacking if part else None
        available = set[str]()
        if package and only and way.with_cargo:
            available = only & {*package.dependency_names(), package.library}
        texts = self._texts(code, part.edits(available) if part else ())
        if package and way.with_cargo:
            wanted = cargo.Wanted(
                package, self.crate.target, kind, self.features, only, way.with_script, way.with_defaults
            )
            flags = ["--cap-lints=allow", *self._linking(), *harness.rooted(self.source)]
            made = cargo.build(self.rustc, self.overlay, wanted, texts, flags)
        else:
            self.overlay.lay(texts)
            flags = ["--crate-name=verify_candidate", f"--crate-type={kind}", *plain_flags(self.source, self.features)]
            made = self._run(self.overlay.of(root.parent), f"libverify_candidate.{kind}", f"./{root.name}", *flags)
        if not (made.file and self.is_apart):
            return made
        (self.overlay.folder / OUR_FILE).write_text(f"extern crate candidate;\n{code.outer}")
        flags = [OUR_FILE, "--crate-type=cdylib", "-O", f"--edition={package.edition if package else 2021}"]
        flags += [f"--extern=candidate={made.file}", *made.search]
        return self._run(self.overlay.folder, "linked", *flags)._replace(files=made.files)

    def _faults(self, made: Made) -> list[Fault]:
        faults = []
        for path, line, text in _ERROR.findall(made.said):
            file = Path(os.path.normpath(made.folder / path)) if path else None
            if file and file.is_relative_to(self.overlay.tree):
                file = Path(file.anchor, file.relative_to(self.overlay.tree))
            if undefined := re.search(r"undefined (reference|symbol).*", made.said):
                text = undefined[0]
            faults.append(Fault(file, int(line or 0), text.replace(str(self.overlay.tree), "")))
        faults = [fault for fault in faults if not fault.text.startswith(("aborting due", "could not compile"))]
        return faults or [Fault(None, 0, made.said.strip().rpartition("\n")[2] or "the compiler said nothing")]

    def _ways(self) -> Iterator[Way]:
        """The most faithful first."""
        package = self.crate.package
        if self.has_cargo:
            yield Way(False, True, True)
        if not self.has_cargo or self.source.cflags:
            yield Way(False, False, False)
        if self.has_cargo and package:
            yield from [Way(True, True, True), Way(True, True, False)][: 1 + package.has_script]
            if any(needed.get("default-features") is False for needed in package.standing_alone(None, False, False)[1]):
                yield Way(True, True, False, with_defaults=True)
        if package or self.crate.module.parent:
            yield Way(True, False, False)

    def _try(self, code: Code, way: Way) -> Made:
        """A slice is tried again without each dependency that Cargo lacks, and each doubtful item that fails."""
        without: list[Item] = []
        left_out = ""
        for _ in range(_ROUNDS):
            part = Slice(self.scope, code.call, without) if way.is_slice else None
            if (made := self._make(code, part, way)).file:
                break
            if not (faults := [fault for fault in self._faults(made) if not fault.is_ours]):
                raise CallError(self._faults(made)[0].text + left_out)
            lacking = {name.replace("-", "_") for name in _LACKING.findall(made.said)} - self.lacking
            self.lacking |= lacking
            doubtful = [item for f in faults if part and f.file for item in part.doubtful_at(f.file, f.line)]
            if not part or not (lacking or doubtful):
                self.failed.append(faults[0])
                break
            without += doubtful
            left_out = left_out or (f" (a part of the crate was left out for {faults[0]})" if without else "")
        else:
            self.failed.append(faults[0])
        return made

    def _notes(self, way: Way) -> Iterator[str]:
        package = self.crate.package
        if way.is_slice:
            yield f"only the items that it uses were built, since the whole crate fails: {self.failed[0]}"
        if way.with_defaults:
            yield "its dependencies got their default features, so they may compute otherwise than in the project"
        if package and not way.with_cargo:
            yield "it was built by rustc alone, without Cargo or any dependency"
        if package and package.has_script and not way.with_script:
            yield "the crate's build script was not run, so any cfg that it sets is off"

    def _refusal(self) -> InputError:
        """A slice's error is nearer to the function than the whole crate's, and Cargo's may be the cause of it."""
        whole, *others = self.failed
        fault = next((fault for fault in others if fault.file), whole)
        is_caused = (
            fault.file and not whole.file and re.search("unresolved|undeclared|unlinked|crate|find macro", fault.text)
        )
        cause = f"; Cargo says: {whole}" if is_caused else ""
        return InputError(f"cannot compile {self.source.file}: {fault}{cause}")

    def build(self, code: Code) -> Library:
        for way in list(self._ways())[self.way :]:
            if (made := self._try(code, way)).file:
                break
            self.way += 1
        else:
            raise self._refusal()
        if not (made.file and made.file.is_file()):
            raise InputError(f"cannot compile {self.source.file}: {self.rustc.compiler} wrote no file")
        content = made.file.read_bytes()
        if not (letters := re.search(re.escape(harness.TYPES_MARK).encode() + rb"([a-z]+)\]", content)):
            raise InputError(f"{self.source} is in a module that a cfg attribute leaves out of the build")
        modules = [item.own_file.path for item in self.root.walk() if item.own_file]
        paths = (self.source.path, *modules, *made.files, *filter(os.path.isfile, harness.rooted(self.source)))
        version, files = self.rustc.version().partition("\n")[0], tuple(dict.fromkeys(map(str, paths)))
        return Library(content, version, files, tuple(self._notes(way)), letters[1].decode())
