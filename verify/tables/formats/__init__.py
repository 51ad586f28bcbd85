"""The file formats in which tables are written, each a module with `write`. `files.opening` reads them.

xsref holds floats alone, so its module takes columns in place of rows.
"""

from __future__ import annotations

import importlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from verify.errors import InputError, unknown
from verify.files.layouts import Layout


class Format(NamedTuple):
    name: Layout
    home: str
    extensions: tuple[str, ...]
    dtype: str | None = None  # the default, for a format whose inputs must be floats
    floats: bool = False  # whether it stores values as floats
    digits: int = 30
    named_after_file: bool = False

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.home}")


FORMATS: dict[str, Format] = {
    entry.name: entry
    for entry in (
        Format(Layout.CSV, "delimited", (".csv",)),
        Format(Layout.JSON, "json_rows", (".json",)),
        Format(Layout.PARQUET, "parquet", (".parquet",)),
        Format(Layout.NPZ, "npz", (".npz",), "float64", True),
        Format(Layout.C, "c_header", (".h", ".hpp"), "float64", True, named_after_file=True),
        Format(Layout.FORTRAN, "fortran", (".f90",), "float64", True, named_after_file=True),
        Format(Layout.BOOST, "boost", (".ipp",), "float32", digits=40, named_after_file=True),
        Format(Layout.XSREF, "xsref", (), "float64", True, named_after_file=True),
    )
}


def _by_extension(path: Path) -> Format | None:
    return next((entry for entry in FORMATS.values() if path.suffix.lower() in entry.extensions), None)


def format_to_write(path: Path | None, name: str | None) -> Format:
    if name is not None:
        if name not in FORMATS:
            raise unknown("table format", name, FORMATS)
        return FORMATS[name]
    found = _by_extension(path) if path else FORMATS[Layout.CSV]
    if found is None:
        raise InputError(f"the extension of {path} names no format; add --format with one of {', '.join(FORMATS)}")
    return found
