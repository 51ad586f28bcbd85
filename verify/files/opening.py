"""The one way into a file of results, a table or points, whatever its layout."""

from __future__ import annotations

from pathlib import Path

from verify.errors import InputError
from verify.files import c_source, delimited, fortran, records, typeset, workbook, xsref
from verify.files.layouts import Layout
from verify.files.sheet import Sheet, quoted
from verify.files.text_line import Wanted
from verify.files.vocabulary import Vocabulary

# Any other extension is a text table.
_LAYOUTS = {
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), Layout.JSON),
    **dict.fromkeys((".xlsx", ".xlsm"), Layout.XLSX),
    **dict.fromkeys((".h", ".hpp"), Layout.C),
    ".parquet": Layout.PARQUET,
    ".npz": Layout.NPZ,
    ".f90": Layout.FORTRAN,
    ".ipp": Layout.BOOST,
}


def layout_of(path: Path) -> Layout:
    if path.is_dir() or (path.suffix == ".parquet" and path.name.startswith(("In_", "Out_"))):
        return Layout.XSREF
    return _LAYOUTS.get(Path(path.name.lower().removesuffix(".gz")).suffix, Layout.CSV)


def _open(path: Path, wanted: Wanted, layout: Layout, vocabulary: Vocabulary) -> Sheet:
    match layout:
        case Layout.JSON:
            return records.read_json(path, wanted)
        case Layout.PARQUET:
            return records.open_parquet(path)[0]
        case Layout.NPZ:
            return records.read_npz(path, vocabulary)
        case Layout.XLSX:
            return workbook.read(path, wanted)
        case Layout.C | Layout.BOOST:
            return c_source.read(path, layout == Layout.C, vocabulary)
        case Layout.FORTRAN:
            return fortran.read(path, vocabulary)
    return delimited.read(path, typeset.table_lines(path), wanted)


def open_sheets(path: Path, wanted: Wanted, layout: Layout | None, vocabulary: Vocabulary) -> list[Sheet]:
    """One table, or several for a folder in xsref's layout."""
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty, so it has no rows")
    layout = layout or layout_of(path)
    if layout == Layout.XSREF:
        return xsref.read(path, vocabulary)
    sheet = _open(path, wanted, layout, vocabulary)
    if names := wanted.for_labels(sheet.titles):
        sheet.account.remarks.append(f"{quoted(filter(None, sheet.titles))} were read as the labels of the columns")
        sheet.titles, sheet.positional = names, True
    return [sheet]


def one_sheet(sheets: list[Sheet], dtype: str | None) -> Sheet:
    """Of a folder's tables, the one in this format, with a remark that names the others."""
    chosen = next((sheet for sheet in sheets if sheet.dtype == (dtype or "float64")), sheets[0])
    if len(alike := [sheet.path.name for sheet in sheets if sheet.dtype == chosen.dtype]) > 1:
        chosen.guess(None, f"{quoted(alike)} are all {chosen.dtype}", "read the first", "name one of them")
    for other in sheets:
        if other is not chosen:
            chosen.account.remarks += [*other.account.remarks, f"{other.path.name} is {other.dtype} and was not read"]
    return chosen
