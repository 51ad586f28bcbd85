"""Making a folder in xsref's layout, in blocks of columns."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Generator, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from verify.allocator import keep_freed_memory
from verify.array_types import Columns
from verify.errors import InputError
from verify.files.blocks import BLOCK_ROWS, FloatPoints
from verify.files.sheet import Account
from verify.quantities.definition import Coordinates
from verify.region import Region
from verify.running.stream import Stream
from verify.tables import float_points
from verify.tables.float_values import confirmed_values
from verify.tables.formats.xsref import Folder
from verify.tables.model import Header
from verify.tables.values import Recipe

if TYPE_CHECKING:
    from verify.tables.tolerances import Tolerances


class FolderMaking:
    """What can be refused before the work is refused on creation."""

    def __init__(self, path: Path, region: Region, via: str | None, tolerances: Tolerances | None) -> None:
        self.folder = Folder(path, region.quantity, region.fmt)
        self.region, self.tolerances = region, tolerances
        self.recipe = Recipe(region.quantity, None, region.fmt, False, via)
        if tolerances:
            tolerances.try_out(region)

    def _blocks(self, points: Iterable[FloatPoints], count: int, stream: Stream) -> Generator[Columns, None, None]:
        done, made = 0, stream.map(functools.partial(confirmed_values, self.recipe), points, count / BLOCK_ROWS)
        with contextlib.closing(made):
            for block, values in made:
                done += len(values)
                stream.progress(self.region.quantity.name, done, count)
                yield *block.columns, values

    def _check_storable(self, points: Iterable[Coordinates]) -> None:
        fmt, shift = self.region.fmt, self.folder.function.shift
        if any(fmt.round(point[0] + shift) != point[0] + shift for point in points):
            raise InputError(
                f"xsref stores the order plus {shift}, which is no {fmt.name} here; the ties would be lost"
            )

    def write(
        self,
        header: Header,
        points: Iterable[Coordinates] | None,
        extra: list[Coordinates],
        distances: Mapping[Coordinates, str],
        stream: Stream,
        account: Account,
    ) -> None:
        """At `points`, or else at those of the region, and then at `extra`."""
        keep_freed_memory()
        self._check_storable(distances)
        fmt, folder = self.region.fmt, self.folder
        columns = float_points.of_region(self.region) if points is None else float_points.of_points(points, fmt)
        stored = folder.points(itertools.chain(columns, float_points.of_points(extra, fmt)))
        with contextlib.closing(self._blocks(stored, header.rows or 0, stream)) as blocks:
            folder.write(header, blocks, list(distances.values()))
        fresh = []
        if self.tolerances:
            self.tolerances.write(folder.file("In"), stream.progress, account)
            fresh = self.tolerances.files(folder.file("In"))
        account.remarks += [
            f"{file.name} was made for an earlier table; if the rows have changed, make it again with --errors-of"
            for file in sorted(folder.path.glob(f"Err_{folder.signature}_*.parquet"))
            if file not in fresh
        ]
