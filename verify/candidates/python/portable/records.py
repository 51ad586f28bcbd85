"""What an installer recorded of a package."""

from __future__ import annotations

import importlib.metadata
from typing import NamedTuple


class Record(NamedTuple):
    version: str
    lines: list[str]  # each names a file and gives its digest


def installers_record(package: str, distribution: str) -> Record | None:
    try:
        found = importlib.metadata.distribution(distribution)
    except importlib.metadata.PackageNotFoundError:
        return None
    lines = (found.read_text("RECORD") or "").splitlines()
    return Record(found.version, sorted(line for line in lines if line.startswith(package) and ",sha" in line))
