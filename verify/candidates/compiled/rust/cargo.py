"""Building one target of a package with Cargo, in an overlay that is a workspace of its own."""

from __future__ import annotations

import contextlib
import json
import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from verify.candidates.compiled.builds import Recipe
from verify.candidates.compiled.rust.cargo_manifest import MANIFEST, Package, Table, Target, table, written
from verify.candidates.compiled.rust.overlay import Overlay
from verify.candidates.once import afresh

_EXAMPLE = "verify_candidate"


class Made(NamedTuple):
    """What a run of Cargo or rustc gave."""

    file: Path | None  # None if it failed
    said: str
    folder: Path  # from which the paths in its messages start
    search: tuple[str, ...] = ()  # flags by which rustc finds what the file needs
    files: tuple[Path, ...] = ()  # of the user's, beside the crate's modules


class Wanted(NamedTuple):
    package: Package
    target: Target
    crate_type: str
    features: Sequence[str]
    only: set[str] | None  # the names of the dependencies that stay; None for all
    with_script: bool
    with_defaults: bool  # whether each dependency gets its default features, whatever the manifest says


def run(recipe: Recipe, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    """Never remembered, since the same words may meet other files in the overlay."""
    with afresh():
        return recipe.attempt(*arguments)


def _manifests(wanted: Wanted, overlay: Overlay) -> tuple[dict[Path, Table], list[Package]]:
    """Of the workspace, the package, and each that it reaches by a path. Cargo would want the dependencies of all
    other members and of all tests to be at hand, so those are left out."""
    package, target = wanted.package, wanted.target
    needs_library = wanted.only is not None and target.kind != "lib" and package.library in wanted.only
    only = None if needs_library else wanted.only
    own, pending = package.standing_alone(only, wanted.with_script, target.kind not in ("lib", "bin"))
    for dependency in pending if wanted.with_defaults else ():
        dependency["default-features"] = True
    if target.kind == "lib":
        own["lib"] = {**table(own, "lib"), "crate-type": [wanted.crate_type]}
    else:  # only an example can be a library beside the package's own
        own["example"] = [{"name": _EXAMPLE, "path": str(overlay.of(target.root)), "crate-type": [wanted.crate_type]}]
        if only is not None:
            own["lib"] = {"path": str(overlay.tree / "verify_empty.rs")}
    workspace, patches = Package(package.folder).workspace_alone()
    workspace["workspace"] = {**table(workspace, "workspace"), "members": [str(overlay.of(package.folder))]}
    manifests, packages, pending = {package.folder: own}, [package], pending + patches
    while pending:
        if "path" in (dependency := pending.pop()):
            folder = Path(str(dependency["path"]))
            dependency["path"] = str(overlay.of(folder))
            if folder not in manifests and (folder / MANIFEST).is_file():
                packages.append(Package(folder))
                manifests[folder], more = packages[-1].standing_alone(None, True, False)
                pending += more
    return manifests | {Path(package.folder.anchor): workspace}, packages


def build(rustc: Recipe, overlay: Overlay, wanted: Wanted, texts: Mapping[Path, str], flags: Sequence[str]) -> Made:
    """Cargo runs in the package's own folder, where it finds the user's configuration, and writes only in ours."""
    package, top = wanted.package, Path(wanted.package.folder.anchor)
    manifests, packages = _manifests(wanted, overlay)
    texts = {**texts, **{folder / MANIFEST: written(m) for folder, m in manifests.items()}, top / "verify_empty.rs": ""}
    locks = [lock for lock in [package.top / "Cargo.lock"] if lock.is_file()]
    texts |= {top / lock.name: lock.read_text(errors="replace") for lock in locks}
    overlay.lay(texts, [p.folder for p in packages if p.has_script])
    variables = {
        **dict(rustc.variables),
        "CARGO_BUILD_BUILD_DIR": str(overlay.output),
        "CARGO_PROFILE_RELEASE_PANIC": "unwind",  # so that a panic costs only its point
        "CARGO_PROFILE_RELEASE_LTO": "false",
        "CARGO_TERM_COLOR": "never",
    }
    cargo = replace(rustc, compiler="cargo", leading=(), folder=str(package.folder), variables=tuple(variables.items()))
    host = "".join(re.findall(r"^host: (\S+)", rustc.run(["-vV"]), re.MULTILINE))
    done = run(
        cargo,
        *("rustc", "--release", "--quiet", f"--manifest-path={overlay.of(package.folder / MANIFEST)}"),
        *(f"--target={host}", f"--target-dir={overlay.output}", f"--features={','.join(wanted.features)}"),
        "--message-format=json-render-diagnostics,json-diagnostic-short",
        *("--lib" if wanted.target.kind == "lib" else f"--example={_EXAMPLE}", "--", *flags),
    )
    file, search = None, [f"-Ldependency={overlay.output / part / 'release' / 'deps'}" for part in (host, "")]
    for line in done.stdout.splitlines():
        with contextlib.suppress(ValueError):
            message = json.loads(line)
            search += [f"-L{path}" for path in message.get("linked_paths", ())]
            file = Path(message["filenames"][0]) if message.get("filenames") else file
    files = [*locks, package.top / MANIFEST, *(p.folder / name for p in packages for name in (MANIFEST, "build.rs"))]
    others = packages[wanted.target.kind == "lib" :]
    files += [path for p in others for path in sorted(p.folder.glob("src/**/*.rs"))]
    said = done.stderr.decode(errors="replace")
    return Made(
        None if done.returncode else file, said, overlay.tree, tuple(search), tuple(filter(os.path.isfile, files))
    )
