"""The layout of SciPy's xsref: a folder with In_….parquet and Out_….parquet for each signature."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from verify.array_types import Columns, Floats
from verify.errors import InputError
from verify.files.atomic import replacing
from verify.files.blocks import BLOCK_ROWS, FloatPoints, regrouped
from verify.files.records import METADATA_KEY
from verify.files.xsref import CODES, DISTANCES_KEY, PROVENANCE, checksum
from verify.floats import FloatFormat
from verify.quantities import Quantity, vocabulary
from verify.quantities.definition import Coordinates
from verify.tables.formats import parquet
from verify.tables.model import Header


class Folder:
    """One signature of a folder. If that is named cyl_bessel_i0 or the like, it gets their one argument."""

    def __init__(self, path: Path, quantity: Quantity, fmt: FloatFormat) -> None:
        if fmt.name not in CODES:
            raise InputError("xsref tables are float64 or float32")
        fitting = [function for function in vocabulary().xsref.values() if function.quantity == quantity.name]
        named = vocabulary().xsref.get(path.name)
        if named and named not in fitting:
            raise InputError(f"a folder named {path.name} holds {named.quantity}, not {quantity.name}; rename --out")
        self.path, self.fmt, self.code = path, fmt, CODES[fmt.name]
        self.function = named or fitting[0]
        self.inputs = len(quantity.names) - (self.function.order is not None)
        self.signature = f"{'_'.join(self.code * self.inputs)}-{self.code}"

    def file(self, kind: str) -> Path:
        return self.path / f"{kind}_{self.signature}.parquet"

    def check_ties(self, points: Iterable[Coordinates]) -> None:
        fmt, shift = self.fmt, self.function.shift
        if any(fmt.round(point[0] + shift) != point[0] + shift for point in points):
            raise InputError(
                f"xsref stores the order plus {shift}, which is no {fmt.name} here; the ties would be lost"
            )

    def points(self, blocks: Iterable[Columns]) -> Iterator[FloatPoints]:
        """As they are stored: it is their order that must be a float."""
        function = self.function
        for leading, *rest in regrouped(blocks):
            if function.order is not None and (leading != function.order).any():
                raise InputError(f"{function.name} holds order {function.order} alone; add --k {function.order}")
            stored = (self.fmt.cast(leading) + function.shift).astype(np.float64)
            points = FloatPoints((stored, *rest), function.shift)
            if function.gives_nan and any(map(function.gives_nan, *(x.tolist() for x in points.unshifted()[0]))):
                raise InputError(f"xsref's {function.name} is defined for {function.domain}")
            yield points

    def write(self, header: Header, blocks: Iterable[tuple[FloatPoints, Floats]], distances: list[str]) -> None:
        """Their reader takes no further column, so the distances from ties go in the metadata."""
        dtype = self.fmt.dtype
        about = {"in": self.code * self.inputs, "out": self.code, "function": self.function.name}
        about[METADATA_KEY.decode()] = json.dumps(header.fields())
        with tempfile.TemporaryFile() as inputs, tempfile.TemporaryFile() as values:
            schema = parquet.float_schema({f"in{i}": dtype for i in range(self.inputs)}, about)
            with parquet.writer(inputs, schema) as out:
                for points, found in blocks:
                    parquet.write_columns(out, tuple(map(self.fmt.cast, points.columns[-self.inputs :])))
                    values.write(found.tobytes())
            about |= {"input_checksum": checksum(inputs), **PROVENANCE}
            if distances:
                about[DISTANCES_KEY.decode()] = " ".join(distances)
            schema = parquet.float_schema({"out0": dtype, "fallback": np.dtype(bool)}, about)
            inputs.seek(0)
            values.seek(0)
            with replacing(self.file("In"), True) as first, replacing(self.file("Out"), True) as second:
                shutil.copyfileobj(inputs, first)
                first.flush()  # so that a full disk shows before either file is replaced
                with parquet.writer(second, schema) as out:
                    while len(column := np.frombuffer(values.read(BLOCK_ROWS * dtype.itemsize), dtype)):
                        parquet.write_columns(out, (column, np.zeros(len(column), bool)))
