"""Finding the root of a file's project, by the marks in the folders above it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

CHECKOUTS = (".git", ".hg", ".svn")


def holds(folder: Path, marks: Sequence[str]) -> bool:
    return any(os.path.exists(folder / mark) for mark in marks)


def first_mark(folders: Iterable[Path], marks: Sequence[str]) -> Path | None:
    """The file or folder of such a name in the first of the folders that holds any."""
    return next(filter(os.path.exists, (folder / mark for folder in folders for mark in marks)), None)


def first_holding(folders: Iterable[Path], marks: Sequence[str]) -> Path | None:
    return next((folder for folder in folders if holds(folder, marks)), None)


def folders_above(path: str) -> list[Path]:
    """Those that may belong to a file's project, the nearest first. A home folder, or one in which everybody may
    write, holds many projects."""
    found = []
    for folder in Path(path).parents:
        if folder in (folder.parent, Path(os.path.expanduser("~"))) or folder.stat().st_mode & 0o1002 == 0o1002:
            break
        found.append(folder)
    return found
