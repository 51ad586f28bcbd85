"""Opening a table of any format, and our own reference tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from verify.errors import InputError, unknown
from verify.reals import Real
from verify.tables.formats import format_to_read
from verify.tables.model import Table


def open_tables(
    path: Path, format_name: str | None = None, role: str = "k", first: Real | None = None
) -> list[tuple[Path, Table]]:
    """One table, or several for a folder in xsref's layout."""
    found = format_to_read(path, format_name)
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty")
    if found.name == "xsref":
        return [(file, found.module.read(file)) for file in found.module.input_files(path)]
    return [(path, found.module.read(path, role, first) if found.name == "csv" else found.module.read(path))]


def reference_folder() -> Path:
    """Inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return next(folder for parent in (package, package.parent) if (folder := parent / "reference_data").is_dir())


def reference_table(name: str) -> Any:
    """One of the package's own tables as a DataFrame of strings: a quantity's name, "integral", or
    "orbits_drag_e" or "orbits_drag_a"."""
    import pandas as pd

    tables = {path.stem: path for path in sorted(reference_folder().glob("*.csv"))}
    if name not in tables:
        raise unknown("reference table", name, tables)
    return pd.read_csv(tables[name], comment="#", dtype=str, keep_default_na=False)
