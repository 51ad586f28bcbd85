"""The formats that name their columns themselves: JSON, Parquet and NumPy's .npz. Rows count from 0."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from verify.array_types import Columns, Floats
from verify.errors import InputError, LimitError, import_extra
from verify.files.packed import open_bytes, open_zip
from verify.files.sheet import DISTANCE, Cells, Sheet, quoted
from verify.files.text import read_json_cells
from verify.files.text_line import Wanted
from verify.files.vocabulary import Vocabulary
from verify.floats import format_name, hex_text

if TYPE_CHECKING:
    from pyarrow import Array
    from pyarrow.parquet import ParquetFile

METADATA_KEY = b"bessel-verify"
# Each key of any object is a column of every row, so rows with keys of their own would take a time that is squared.
MAX_KEYS = 2000
# Beside rows that are lists, the keys under which their titles stand.
_TITLE_KEYS = ("columns", "cols", "header", "headers", "fields", "names", "titles")
_ARROW_FLOATS = {"double": "float64", "float": "float32", "halffloat": "float16"}


def _text(cell: object) -> str:
    if isinstance(cell, list | dict):
        return "[…]" if isinstance(cell, list) else "{…}"
    return "" if cell is None else cell.decode("latin-1") if isinstance(cell, bytes) else str(cell).strip()


def _rows(rows: Iterable[Iterable[object]]) -> Iterator[Cells]:
    return enumerate(list(map(_text, row)) for row in rows)


def _header(path: Path, text: str | bytes) -> dict[str, object]:
    try:
        return {key: _text(x) if isinstance(x, list | dict) else x for key, x in dict(json.loads(text)).items()}
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: its header is damaged or cut short") from None


def _of_columns(path: Path, columns: Mapping[str, list[object]]) -> Sheet:
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{path}: its columns differ in length")
    return Sheet(path, "row", list(columns), _rows(zip(*columns.values(), strict=True)))


def _keys(path: Path, objects: Iterable[Iterable[str]]) -> list[str]:
    keys = list(dict.fromkeys(key for record in objects for key in record))
    if len(keys) > MAX_KEYS:
        raise LimitError(f"{path} has more columns than the limit of {MAX_KEYS:,}")
    return keys


def _of_list(path: Path, records: Sequence[object], wanted: Wanted, has_titles: bool = False) -> Sheet:
    if not records:
        raise InputError(f"{path} has no rows")
    objects = [record for record in records if isinstance(record, dict)]
    arrays = [record for record in records if isinstance(record, list)]
    if len(objects) == len(records):
        titles = _keys(path, objects)
        return Sheet(path, "row", titles, _rows(map(record.get, titles) for record in objects))
    if len(arrays) != len(records):
        odd = next(i for i, record in enumerate(records) if not isinstance(record, dict if objects else list))
        raise InputError(f"{path}, row {odd}: every row must be an object, or every row a list")
    top = list(map(_text, arrays[0]))
    named = has_titles or wanted.is_header(top) or wanted.may_be_header(top)
    titles = top if named else list(wanted.unnamed.get(len(top), ()))
    if odd_rows := [i for i, record in enumerate(arrays[named:]) if len(record) != len(titles)]:
        raise InputError(f"{path}, row {odd_rows[0]}: it needs the columns {wanted.description}")
    return Sheet(path, "row", titles, _rows(arrays[named:]), positional=not named)


def _of_objects(path: Path, document: dict[str, dict[str, object]], wanted: Wanted) -> Sheet:
    """An object of columns, each by row, or one of rows, each by column. The titles tell which."""
    outer, inner = list(document), list(next(iter(document.values())))
    labelled = [bool(wanted.for_labels(keys)) for keys in (outer, inner)]
    if not wanted.may_be_header(outer) and (wanted.may_be_header(inner) or labelled == [False, True]):
        return _of_list(path, list(document.values()), wanted)
    titles, rows = _keys(path, [outer]), dict.fromkeys(key for column in document.values() for key in column)
    sheet = Sheet(path, "row", titles, _rows((column.get(row) for column in document.values()) for row in rows))
    if all(labelled):
        sheet.guess(None, "its objects may be the columns or the rows", "read as columns", "give the columns names")
    return sheet


def _note_rest(sheet: Sheet, rest: Mapping[str, object], wanted: Wanted) -> None:
    """What stands beside the rows may give their order, or be other rows or titles."""
    unread = {key: x for key, x in rest.items() if isinstance(x, list | dict) and x}
    for key, value in rest.items():
        sheet.note_caption(None, f"{key}={_text(value)}")
    for key, value in unread.items():
        parts = [value, *(value.values() if isinstance(value, dict) else ())]
        titles = [list(map(_text, part)) for part in parts if isinstance(part, list | dict)]
        if any(map(wanted.is_header, titles)) or any(part and {*part} <= {"[…]", "{…}"} for part in titles[1:]):
            sheet.guess(None, f"{quoted([key])} may hold rows or titles too", "it was not read", "remove it")
    if unread:
        sheet.account.remarks.append(f"keys not read: {quoted(unread)}")


def read_json(path: Path, wanted: Wanted) -> Sheet:
    """A list of rows, bare or in an object, or an object of columns or of rows, as pandas writes each of them."""
    document = read_json_cells(path)
    if isinstance(document, list):
        return _of_list(path, document, wanted)
    if not isinstance(document, dict):
        raise InputError(f'{path} is no table: it has no list "rows"')
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    nested = [key for key, value in lists.items() if key == "rows" or any(isinstance(x, dict | list) for x in value)]
    if len(nested) > 1:
        raise InputError(f"{path} has rows under {quoted(nested)}; keep one of them")
    if nested:
        rows = lists[nested[0]]
        headed = [key for key in _TITLE_KEYS if key in lists and rows and isinstance(rows[0], list)][:1]
        sheet = _of_list(path, [lists[key] for key in headed] + rows, wanted, bool(headed))
        read = (*nested, *headed, "index", "schema")  # the last two are pandas' own
        _note_rest(sheet, {key: value for key, value in document.items() if key not in read}, wanted)
        if "format_version" in document or "row_count" in document:
            # A program that has only floats writes the count 12 as 12.0.
            sheet.about = {key: _text(value).removesuffix(".0") for key, value in document.items() if key not in lists}
        return sheet
    if lists:
        sheet = _of_columns(path, {key: lists[key] for key in _keys(path, [lists])})
        _note_rest(sheet, {key: value for key, value in document.items() if key not in lists}, wanted)
        return sheet
    if document and all(isinstance(column, dict) for column in document.values()):
        return _of_objects(path, document, wanted)
    return _of_list(path, [document], wanted)


def arrow() -> tuple[ModuleType, ModuleType]:
    return import_extra("pyarrow", "parquet", "Parquet"), import_extra("pyarrow.parquet", "parquet", "Parquet")


@contextlib.contextmanager
def _parquet_file(path: Path) -> Iterator[ParquetFile]:
    """What goes wrong in reading it becomes an `InputError`."""
    pa, parquet = arrow()
    with open_bytes(path) as stream:
        try:
            yield parquet.ParquetFile(stream)
        except InputError:
            raise
        except (OSError, ValueError, OverflowError, pa.ArrowException) as error:
            raise InputError(f"cannot read {path} as Parquet: {str(error).splitlines()[0]}") from None


def open_parquet(path: Path) -> tuple[Sheet, dict[bytes, bytes], int]:
    """The table, the metadata of its schema, and its count of rows."""
    with _parquet_file(path) as file:
        schema, count = file.schema_arrow, file.metadata.num_rows
        titles, metadata = schema.names, schema.metadata or {}

    def rows() -> Iterator[Iterable[object]]:
        with _parquet_file(path) as file:
            for batch in file.iter_batches(use_threads=False):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    about = _header(path, metadata[METADATA_KEY]) if METADATA_KEY in metadata else None
    binary = {i: _ARROW_FLOATS[str(kind)] for i, kind in enumerate(schema.types) if str(kind) in _ARROW_FLOATS}
    return Sheet(path, "row", titles, _rows(rows()), about, binary=binary if about is None else {}), metadata, count


def parquet_floats(path: Path, titles: list[str]) -> Iterator[Columns]:
    """These columns in float64, block by block. An empty cell is an error."""
    with _parquet_file(path) as file:
        start = 0
        for batch in file.iter_batches(columns=titles, use_threads=False):
            columns = [batch.column(batch.schema.names.index(title)) for title in titles]
            for title, column in zip(titles, columns, strict=True):
                if column.null_count:
                    raise InputError(f"{path}, row {start + column.to_pylist().index(None)}: {title} is missing")
            start += len(batch)
            with np.errstate(invalid="ignore"):
                floats = tuple(_numbers(column).astype(np.float64) for column in columns)
            yield floats


def _numbers(column: Array) -> Floats:
    """The usual types are read from bare memory, since pyarrow loads pandas to make an array."""
    start, end = column.offset, column.offset + len(column)
    if dtype := {"double": "f8", "float": "f4"}.get(str(column.type)):
        return np.frombuffer(column.buffers()[1], dtype, end)[start:]
    if str(column.type) == "bool":
        return np.unpackbits(np.frombuffer(column.buffers()[1], np.uint8), bitorder="little")[start:end].astype("f4")
    return np.array([float(_text(cell)) for cell in column.to_pylist()])


def read_npz(path: Path, vocabulary: Vocabulary) -> Sheet:
    """One array for each column. The floats of a table of ours are exact, so they are given in hex."""
    with open_zip(path, "NumPy's arrays") as stream, np.load(stream) as stored:
        arrays = {name: np.asarray(stored[name]) for name in stored.files}
    about = _header(path, str(arrays.pop("header"))) if "header" in arrays else None
    if about is not None:
        names = [*vocabulary.argument_names(str(about.get("quantity"))), "value", "low", "decimal"]
        kinds = ["f"] * (len(names) - 1) + ["S"]
        if "ties" in about:
            names, kinds = [*names, DISTANCE], [*kinds, "f"]
        if set(arrays) != set(names) or [arrays[name].dtype.kind for name in names] != kinds:
            raise InputError(
                f"{path} is no table of ours: its arrays are not {len(names) - 1} of floats and one of bytes"
            )
        arrays = {name: arrays[name] for name in names}
    if odd := [name for name, array in arrays.items() if array.ndim != 1]:
        raise InputError(f"{path}: the array {quoted(odd[:1])} is no column; each must have one dimension")
    columns: dict[str, list[object]] = {}
    for name, array in arrays.items():
        if array.dtype.kind == "f" and array.itemsize > 8:
            columns[name] = list(map(hex_text, array))
        else:
            in_hex = array.dtype.kind == "f" and about is not None
            columns[name] = list(map(float.hex, array.tolist())) if in_hex else array.tolist()
    sheet = _of_columns(path, columns)
    sheet.about, sheet.floats = about, about is not None
    if about is None:
        sheet.binary = {i: format_name(array) for i, array in enumerate(arrays.values()) if array.dtype.kind == "f"}
    return sheet
