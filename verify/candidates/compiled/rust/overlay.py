"""A folder of ours that looks like the user's files with a few of them changed. Builds happen there."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path

_NOT_SOURCE = ("target", ".git", "node_modules", ".venv")


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a worker that was forked from it
        shutil.rmtree(folder, ignore_errors=True)


class Overlay:
    """It goes when the last reference to it does. Until then, dependencies that were built in it stay built."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="verify-")).resolve()
        self.tree, self.output = self.folder / "tree", self.folder / "target"
        weakref.finalize(self, _remove, self.folder, os.getpid())

    def of(self, path: Path) -> Path:
        return self.tree / path.relative_to(path.anchor)

    def lay(self, texts: Mapping[Path, str], copied: Iterable[Path] = ()) -> None:
        """All else is a link to the user's file, but for the `copied` folders, into which build scripts may write.
        No manifest is there but those among the texts, so that Cargo finds no other workspace."""
        shutil.rmtree(self.tree, ignore_errors=True)
        for folder in copied:
            ignored = shutil.ignore_patterns(*_NOT_SOURCE, self.folder.name)
            with contextlib.suppress(shutil.Error):  # what cannot be read is missed only if the build needs it
                # The copies are new, so a build script runs again, and writes again what it wrote among them.
                shutil.copytree(folder, self.of(folder), False, ignored, shutil.copy, dirs_exist_ok=True)
        for folder in sorted({above for path in texts for above in path.parents}, reverse=True):
            (ours := self.of(folder)).mkdir(parents=True, exist_ok=True)
            for name in os.listdir(folder) if os.access(folder, os.R_OK) else ():
                with contextlib.suppress(FileExistsError):
                    os.symlink(folder / name, ours / name)
            for name in ("Cargo.toml", "Cargo.lock"):
                (ours / name).unlink(missing_ok=True)
        for path, text in texts.items():
            self.of(path).unlink(missing_ok=True)
            self.of(path).write_text(text, "utf-8")
