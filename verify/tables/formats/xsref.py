"""The layout of SciPy's xsref: a folder with In_….parquet and Out_….parquet for each signature.

Their iv_ratio(v, x) is I_v / I_{v−1}, so v is our k + 1; they define it as NaN for v < ½ or x < 0.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from verify.errors import InputError
from verify.files.atomic import replacing
from verify.floats import get_format
from verify.quantities import QUANTITIES
from verify.reals import Real, exact
from verify.tables.formats import parquet
from verify.tables.model import Row, Table

CODES = {"float64": "d", "float32": "f"}
# name: (our quantity, the order of a function that takes none)
FUNCTIONS: dict[str, tuple[str, int | None]] = {
    "cyl_bessel_i": ("iv", None),
    "cyl_bessel_ie": ("ive", None),
    "cyl_bessel_i0": ("iv", 0),
    "cyl_bessel_i1": ("iv", 1),
    "cyl_bessel_i0e": ("ive", 0),
    "cyl_bessel_i1e": ("ive", 1),
    **{name: (name, None) for name in ("iv_ratio", "log_iv", "drag_e", "drag_a")},
}


def _nan_by_convention(k: Real, nu: Real) -> bool:
    return k < -0.5 or nu < 0 or (k == math.inf and nu == 0)


def _checksum(stream: Any) -> str:
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()


def _spool(table: Table, order: int | None, about: dict[Any, str], inputs: IO[bytes], values: IO[bytes]) -> None:
    header, pa = table.header, parquet.arrow()[0]
    assert header.quantity and header.fmt
    fmt, is_ratio = header.fmt, header.quantity.name == "iv_ratio"
    schema = pa.schema([(f"in{i}", pa.from_numpy_dtype(fmt.dtype)) for i in range(len(about["in"]))], about)
    with parquet.writer(inputs, schema) as out:
        for group in parquet.groups(table.rows):
            if order is not None and any(row.first != order for row in group):
                raise InputError(f"{about['function']} holds order {order} alone; add --k {order}")
            if is_ratio and any(_nan_by_convention(row.first, row.nu) for row in group):
                raise InputError("xsref's iv_ratio is defined for k of at least -0.5 and nu of at least 0")
            columns = [fmt.array(row.first + is_ratio for row in group), fmt.array(row.nu for row in group)]
            out.write_table(pa.table(columns[order is not None :], schema=schema))
            values.write(fmt.array(row.high for row in group).tobytes())  # type: ignore[misc]


def write(path: Path, table: Table) -> None:
    """Into the folder `path`. If that is named cyl_bessel_i0 or the like, it gets their one argument."""
    header, pa = table.header, parquet.arrow()[0]
    assert header.quantity and header.fmt
    if header.fmt.name not in CODES:
        raise InputError("xsref tables are float64 or float32")
    fitting = [name for name, (quantity, _) in FUNCTIONS.items() if quantity == header.quantity.name]
    function, code, dtype = (
        path.name if path.name in fitting else fitting[0],
        CODES[header.fmt.name],
        header.fmt.dtype,
    )
    order = FUNCTIONS[function][1]
    about = {"in": code * (1 + (order is None)), "out": code, "function": function}
    about[parquet.METADATA_KEY.decode()] = json.dumps(header.fields())
    signature = f"{'_'.join(about['in'])}-{code}.parquet"
    with tempfile.TemporaryFile() as inputs, tempfile.TemporaryFile() as values:
        _spool(table, order, about, inputs, values)
        fields = [("out0", pa.from_numpy_dtype(dtype)), ("fallback", pa.bool_())]
        schema = pa.schema(fields, about | {"input_checksum": _checksum(inputs)})
        inputs.seek(0)
        values.seek(0)
        with replacing(path / f"In_{signature}", True) as first, replacing(path / f"Out_{signature}", True) as second:
            shutil.copyfileobj(inputs, first)
            first.flush()  # so that a full disk shows before either file is replaced
            with parquet.writer(second, schema) as out:
                while len(column := np.frombuffer(values.read(parquet.GROUP_ROWS * dtype.itemsize), dtype)):
                    out.write_table(pa.table([column, np.zeros(len(column), bool)], schema=schema))


def input_files(path: Path) -> list[Path]:
    """The In file of each table that a folder, or either file of a pair, stands for."""
    if not path.is_dir():
        return [path.with_name("In_" + path.name.partition("_")[2])]
    found = sorted({input_files(file)[0] for kind in ("In", "Out") for file in path.glob(f"{kind}_*.parquet")})
    if not found:
        raise InputError(f"{path} is a folder with no xsref table (In_….parquet) in it")
    return found


def read(path: Path) -> Table:
    """Rows that are NaN by their convention are left out: they are no claim about the function."""
    out_path = path.with_name("Out_" + path.name.removeprefix("In_"))
    (about, header, inputs), (out_about, _, outputs) = parquet.open_file(path), parquet.open_file(out_path)
    with open(path, "rb") as stream:
        if out_about.get(b"input_checksum", b"") != _checksum(stream).encode():
            raise InputError(f"{out_path} does not belong to {path.name}: its input_checksum differs")
    function, codes, code = (about.get(key, b"?").decode(errors="replace") for key in (b"function", b"in", b"out"))
    if function not in FUNCTIONS or code not in ("d", "f") or set(codes) != {code}:
        raise InputError(f'{path} holds "{function}" of types "{code}", which is none of our real quantities')
    name, order = FUNCTIONS[function]
    header = header._replace(quantity=QUANTITIES[name], fmt=get_format({v: k for k, v in CODES.items()}[code]))

    def rows() -> Iterator[Row]:
        missing: dict[str, Any] = {}
        for i, (point, result) in enumerate(itertools.zip_longest(inputs, outputs, fillvalue=missing)):
            try:
                first = exact(point["in0"]) - (name == "iv_ratio") if order is None else order
                nu, value = exact(point["in1" if order is None else "in0"]), exact(result["out0"])
            except (KeyError, InputError):
                raise InputError(f"{path}, row {i}: an input or its output is missing") from None
            if not (name == "iv_ratio" and value != value and _nan_by_convention(first, nu)):
                yield Row(first, nu, None, value, where=f"row {i}" + " (a fallback)" * bool(result.get("fallback")))

    return Table(header, rows())
