"""Making a table: its points, a confirmed value for each, and the command that makes it again."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import re
import shlex
from collections.abc import Callable, Generator, Iterable, Sized
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from verify.allocator import keep_freed_memory
from verify.array_types import Columns
from verify.environment import shielded
from verify.errors import InputError
from verify.files.blocks import BLOCK_ROWS
from verify.files.escape import one_line
from verify.files.layouts import Layout
from verify.files.sheet import Account
from verify.quantities import get_quantity, given_arguments
from verify.quantities.definition import Coordinates
from verify.reference.rounding import digit_count
from verify.region import AxisLike, Number, Region, whole_number
from verify.running.progress import Progress, quiet
from verify.running.stream import Stream, batches, open_stream
from verify.tables import points as table_points
from verify.tables.formats import Format, format_to_write
from verify.tables.model import Header, Table
from verify.tables.tabling_part import Tabling
from verify.tables.values import Recipe
from verify.values.scalar import check_route

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from numpy.typing import DTypeLike

    from verify.tables.formats.xsref import Folder
    from verify.tables.tolerances import Tolerances

Points = TypeVar("Points")
Values = TypeVar("Values", bound=Sized)

# What only some tables need is imported on use, since starting up is much of a small table's time.

DEFAULT_POINTS = 200
# Rows are worked out this many at a time.
BATCH_ROWS = 256


def _harmless(command: str) -> str:
    """The same shell command, with nothing that ends a comment, or starts a trigraph or a formula."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=[,;])(?=[=+@]|-[^\d.])", "''", one_line(command))


def _worked_out(
    work: Callable[[Points], Values], parts: Iterable[Points], size: int, header: Header, stream: Stream
) -> Generator[tuple[Points, Values], None, None]:
    """Each part, of about `size` rows, with its values."""
    assert header.quantity is not None
    done, count = 0, header.rows or 0
    with contextlib.closing(stream.map(work, parts, count / size)) as made:
        for points, values in made:
            done += len(values)
            stream.progress(header.quantity.name, done, count)
            yield points, values


def _write_folder(
    folder: Folder, header: Header, recipe: Recipe, blocks: Iterable[Columns], distances: list[str], stream: Stream
) -> None:
    from verify.tables.float_values import confirmed_values

    keep_freed_memory()
    work = functools.partial(confirmed_values, recipe)
    with contextlib.closing(_worked_out(work, folder.points(blocks), BLOCK_ROWS, header, stream)) as made:
        folder.write(header, made, distances)


def _renew_tolerances(folder: Folder, tolerances: Tolerances | None, progress: Progress, account: Account) -> None:
    """Write those that were asked for, and warn of the others in the folder."""
    if tolerances:
        tolerances.write(folder.file("In"), progress, account)
    account.remarks += [
        f"{file.name} was made for an earlier table; if the rows have changed, make it again with --errors-of"
        for file in sorted(folder.path.glob(f"Err_{folder.signature}_*.parquet"))
        if not tolerances or file not in tolerances.files(folder.file("In"))
    ]


def _ties(region: Region, bits: int, progress: Progress) -> dict[Coordinates, str]:
    """Each point with its distance, in the shortest digits that name that float64."""
    from verify.points.ties import near_ties

    return {tie.point: repr(tie.distance) for tie in near_ties(region, bits, region.points, progress)}


def _tolerances(errors_of: object, platform: str | None, signature: str | None, isolate: bool) -> Tolerances | None:
    if errors_of is None:
        if platform is not None or signature is not None:
            raise InputError(f"--{'signature' if platform is None else 'platform'} goes with --errors-of")
        return None
    from verify.tables.tolerances import Tolerances

    return Tolerances(errors_of, platform, signature, isolate)


def _target_flags(layout: Format, out: Path | None, region: Region) -> list[str]:
    """Only where the name is part of the content does the command depend on it."""
    if layout.named_after_file and out:
        return ["--format", layout.name, "--out", out.name]
    return ["--out", region.quantity.name + layout.extensions[0]]


@shielded
def table(
    quantity: str | None,
    out: str | os.PathLike[str] | None,
    *,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = None,
    points: Number | None = None,
    digits: int | None = None,
    dtype: DTypeLike | None = None,
    seed: Number | None = None,
    real_orders: bool = False,
    at: str | os.PathLike[str] | None = None,
    hard: bool = False,
    via: str | None = None,
    format: str | None = None,
    jobs: int | None = 1,
    progress: Progress = quiet,
    account: Account | None = None,
    ties: Number | None = None,
    errors_of: object = None,
    platform: str | None = None,
    signature: str | None = None,
    isolate: bool = False,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **arguments: AxisLike | None,
) -> int:
    """Write a golden table to `out` (None: standard output), and return its number of rows.

    The arguments are the flags of `verify table`. `account` gathers the rows of `at` that were skipped, and warnings.
    A quantity with other arguments than k, e and nu takes them by keyword. With `errors_of` and None for the quantity,
    `out` is an xsref folder that exists, and gets its tolerances alone.
    """
    path, account = None if out is None else Path(out), account or Account()
    given, size = given_arguments({"k": k, "e": e, "nu": nu} | arguments), DEFAULT_POINTS if points is None else points
    tolerances = _tolerances(errors_of, platform, signature, isolate)
    if quantity is None and tolerances:
        making = (points, digits, dtype, seed, at, via, ties, real_orders or None, hard or None, *given.values())
        if path is None or format not in (None, Layout.XSREF) or any(x is not None for x in making):
            raise InputError("--errors-of needs a quantity to make a table, or else only --out with an xsref folder")
        return tolerances.write(path, progress, account)
    layout = format_to_write(path, format or (Layout.XSREF if tolerances and not (path and path.suffix) else None))
    if tolerances and layout.name != Layout.XSREF:
        raise InputError("--errors-of writes the tolerances of an xsref folder; add --format xsref")
    bits = None if ties is None else whole_number(ties, "--ties", 1)
    if bits and (hard or at is not None):
        raise InputError(f"--ties finds the points; leave out --{'hard' if hard else 'at'}")
    if path is None and layout.name not in (Layout.CSV, Layout.JSON):
        raise InputError(f"a table in the format {layout.name} needs --out")
    digits, dtype = layout.digits if digits is None else digits, dtype or ("float64" if bits else layout.dtype)
    digits = digit_count(digits)
    wanted = get_quantity(str(quantity))
    tabling = wanted.family.part(Tabling)
    tabling.check_flags(wanted, hard=hard, ties=bits, real_orders=real_orders, errors_of=tolerances)
    own = tabling.own_points(wanted, given, dtype, size, seed) if at is None else None
    account.remarks += own.remarks if own else []
    region = own.region if own else Region.of(wanted, given, dtype, size, seed, real_orders)
    region = region.rounded() if dtype and not own else region
    if bits:
        region.quantity.require_proof("--ties")
    if via is not None:
        check_route(region.quantity, via)
    words = ["verify", "table", region.quantity.name, *(own.flags if own else ())]
    for axis in () if own else region.axes:
        if at is None or axis.name in given:
            words += [f"--{axis.name}", axis.text(region.fmt if dtype else None)]
    if at is None:
        words += ["--points", str(region.points), "--seed", str(region.seed)]
        words += ["--real-orders"] if real_orders else []
    elif region.along.name in given or points is not None:
        raise InputError(f"--at gives the points; leave out --{region.along.name} and --points")
    else:
        words += ["--at", os.fspath(at)]
    words += ["--digits", str(digits)] + (["--dtype", region.fmt.name] if dtype else []) + (["--hard"] if hard else [])
    words += (["--ties", str(bits)] if bits else []) + (["--via", str(via)] if via else [])
    command = _harmless(shlex.join(words + _target_flags(layout, path, region)))
    folder = None
    if layout.name == Layout.XSREF and path:
        from verify.tables.formats.xsref import Folder

        folder = Folder(path, region.quantity, region.fmt)
        if tolerances:
            tolerances.try_out(region)
    with open_stream(jobs, executor, scheduler, progress) as stream:
        distances = _ties(region, bits, progress) if bits else {}
        if at is not None:
            from verify.tables.file_points import of_file

            count, chosen = of_file(Path(at), path, region, bool(dtype), account)
        elif own:
            count, chosen = own.count, iter(own)
        elif bits:
            count, chosen = len(distances), iter(distances)
        else:
            count, chosen = table_points.of_region(region, bool(dtype))
        extra = table_points.hard(region) if hard else []
        count += len(extra)
        header = Header(region.quantity, digits, region.fmt if dtype else None, count, command, bits)
        if folder:
            folder.check_ties(distances)
            is_listed = bits or own or at is not None
            blocks = table_points.in_blocks(chosen, region.fmt) if is_listed else table_points.blocks_of_region(region)
            blocks = itertools.chain(blocks, table_points.in_blocks(extra, region.fmt))
            recipe = Recipe(region.quantity, None, region.fmt, False, via)
            _write_folder(folder, header, recipe, blocks, list(distances.values()), stream)
            _renew_tolerances(folder, tolerances, progress, account)
            return count
        recipe = Recipe(region.quantity, digits, region.fmt if layout.floats else None, True, via)
        parts = batches(itertools.chain(chosen, extra), BATCH_ROWS)
        with contextlib.closing(_worked_out(recipe.rows, parts, BATCH_ROWS, header, stream)) as made:
            rows = (row._replace(distance=distances[row.point]) if bits else row for _, part in made for row in part)
            layout.module.write(path, Table(header, rows))
    return count
