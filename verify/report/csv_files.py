"""The CSV files of a report. They read as pandas would write them, but need no pandas to be loaded."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verify.auditing.frames import NamedColumns
from verify.files.atomic import replacing
from verify.files.escape import spreadsheet

# Text takes many times the memory of numbers, so it is made for this many rows at a time.
ROWS_AT_ONCE = 10_000


def _column(cells: ArrayLike | None) -> NDArray[Any]:
    return np.atleast_1d(np.asarray(np.nan if cells is None else cells, object if isinstance(cells, str) else None))


def _cells(column: NDArray[Any]) -> list[object]:
    """Python's numbers print as the shortest text that reads back exactly. NaN is an empty cell."""
    return ["" if x != x else x for x in column.tolist()]


def _common_type(types: set[np.dtype[Any]]) -> np.dtype[Any]:
    """True and False stay words, also beside empty cells."""
    return np.dtype(object) if np.dtype(bool) in types else np.result_type(*types)


def write_csv(path: Path, parts: Sequence[NamedColumns], format_version: int) -> None:
    """The parts one below the other. A column takes the widest of its types, and is empty where a part lacks it."""
    names = list(dict.fromkeys(name for part in parts for name in part))
    tables = [{name: _column(part.get(name)) for name in names} for part in parts]
    types = {name: _common_type({table[name].dtype for table in tables}) for name in names}
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*names, "format_version"])
        for table in tables:
            table["candidate"] = _column(spreadsheet(table["candidate"][0]))
            columns = dict(zip(names, np.broadcast_arrays(*table.values()), strict=True))
            for start in range(0, len(columns["candidate"]), ROWS_AT_ONCE):
                cells = (_cells(x[start : start + ROWS_AT_ONCE].astype(types[name])) for name, x in columns.items())
                writer.writerows((*row, format_version) for row in zip(*cells, strict=True))
