"""The layout of SciPy's xsref: a folder with In_….parquet and Out_….parquet for each signature."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from verify.array_types import Mask
from verify.errors import InputError
from verify.files.blocks import FloatPoints, FloatRows, regrouped
from verify.files.records import open_parquet, parquet_floats
from verify.files.sheet import Cells, Sheet
from verify.files.vocabulary import Vocabulary, XsrefFunction
from verify.floats import hex_text

CODES = {"float64": "d", "float32": "f"}
# In the metadata of Out: how far each row lies from a rounding tie, in a table of ties.
DISTANCES_KEY = b"tie_distances"
# xsref's checks want "clean" in Out and Err: no changed copy of its code made the table. None of its code makes ours.
PROVENANCE = {"xsref_commit_hash": "NA", "working_tree_state": "clean"}


def checksum(stream: IO[bytes]) -> str:
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def _input_files(path: Path) -> list[Path]:
    """The In file of each table that a folder, or either file of a pair, stands for."""
    if not path.is_dir():
        return [path.with_name("In_" + path.name.partition("_")[2])]
    found = sorted({_input_files(file)[0] for kind in ("In", "Out") for file in path.glob(f"{kind}_*.parquet")})
    if not found:
        raise InputError(f"{path} is a folder with no xsref table (In_….parquet) in it")
    return found


class Pair(NamedTuple):
    """An In file and its Out file, of real numbers."""

    inputs: Sheet
    outputs: Sheet
    metadata: dict[bytes, bytes]  # of both
    row_counts: tuple[int, int]
    function: XsrefFunction
    names: list[str]  # of the quantity's arguments
    dtype: str

    def blocks(self) -> Iterator[tuple[FloatRows, Mask]]:
        """Every row, and which are fallbacks."""
        order, counts = self.function.order, self.row_counts
        titles = [f"in{i}" for i in range(len(self.names) - (order is not None))]
        whole = {*titles} <= {*self.inputs.titles} and "out0" in self.outputs.titles
        if not whole or counts[0] != counts[1]:
            raise self.inputs.error(min(counts) * whole, "an input or its output is missing")
        inputs = regrouped(parquet_floats(self.inputs.path, titles))
        results = ["out0"] + (["fallback"] if "fallback" in self.outputs.titles else [])
        outputs, start = regrouped(parquet_floats(self.outputs.path, results)), 0
        for columns in inputs:
            values, *flags = next(outputs, (np.empty(0),))
            if len(values) != len(columns[0]):
                break
            fixed = () if order is None else (np.full(len(values), float(order)),)
            points, numbers = FloatPoints((*fixed, *columns), self.function.shift), np.arange(len(values)) + start
            yield FloatRows(numbers, points, values), flags[0] == 1 if flags else np.zeros(len(values), bool)
            start += len(values)
        if start != counts[0]:
            raise self.inputs.error(start, "an input or its output is missing")


def _open_pair(path: Path, vocabulary: Vocabulary) -> Pair | None:
    """None for a table of complex numbers."""
    out_path = path.with_name("Out_" + path.name.removeprefix("In_"))
    (inputs, about, count), (outputs, out_about, out_count) = open_parquet(path), open_parquet(out_path)
    with open(path, "rb") as stream:
        if out_about.get(b"input_checksum", b"") != checksum(stream).encode():
            raise InputError(f"{out_path} does not belong to {path.name}: its input_checksum differs")
    function, codes, code = (about.get(key, b"?").decode(errors="replace") for key in (b"function", b"in", b"out"))
    if set(codes + code) & set("DF"):
        return None
    if function not in vocabulary.xsref or code not in ("d", "f") or set(codes) != {code}:
        raise InputError(f'{path} holds "{function}" of types "{code}", which is none of our real quantities')
    held, dtype = vocabulary.xsref[function], {letter: dtype for dtype, letter in CODES.items()}[code]
    names = vocabulary.argument_names(held.quantity)
    return Pair(inputs, outputs, out_about | about, (count, out_count), held, names, dtype)


def open_pairs(path: Path, vocabulary: Vocabulary) -> tuple[list[Pair], list[Path]]:
    """The real tables, and the In files of the complex ones."""
    found = {file: _open_pair(file, vocabulary) for file in _input_files(path)}
    if not any(found.values()):
        raise InputError(f"{path} holds only complex numbers, and our quantities are real")
    return [pair for pair in found.values() if pair], [file for file in found if not found[file]]


def _sheet(pair: Pair) -> Sheet:
    held, titles = pair.function, [*pair.names, "value"]
    sheet = Sheet(pair.inputs.path, "row", titles, iter(()), pair.inputs.about, held.quantity, pair.dtype, True, True)

    def blocks() -> Iterator[FloatRows]:
        for rows, fallback in pair.blocks():
            sheet.labels |= dict.fromkeys(rows.numbers[fallback].tolist(), " (a fallback)")
            unclaimed = np.isnan(rows.values) & (held.gives_nan is not None)  # no claim about the function
            for i in np.flatnonzero(unclaimed).tolist():
                unclaimed[i] = held.gives_nan and held.gives_nan(*rows.points.point(i))
            sheet.account.skipped["NaN by xsref's convention"] += int(unclaimed.sum())
            yield rows.take(~unclaimed) if unclaimed.any() else rows

    def cells() -> Iterator[Cells]:
        for rows in blocks():
            columns = (column.tolist() for column in (rows.numbers, *rows.points.columns, rows.values))
            for i, (number, leading, *rest) in enumerate(zip(*columns, strict=True)):
                order = hex_text(rows.points.point(i)[0]) if held.shift else leading.hex()
                yield number, [order, *map(float.hex, rest)]

    sheet.expected_rows = pair.row_counts[0]
    sheet.distances.extend(pair.metadata.get(DISTANCES_KEY, b"").decode(errors="replace").split())
    sheet.cells, sheet.blocks = sheet.with_distances(cells()), None if sheet.stated("ties") else blocks()
    return sheet


def read(path: Path, vocabulary: Vocabulary) -> list[Sheet]:
    pairs, complex_files = open_pairs(path, vocabulary)
    sheets = list(map(_sheet, pairs))
    sheets[0].account.remarks += [f"{file.name} is complex and was not checked" for file in complex_files]
    return sheets
