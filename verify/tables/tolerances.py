"""The Err_….parquet files of an xsref folder: a candidate's error in each row, which SciPy's tests allow it."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.job import Job, Options
from verify.auditing.planning import plan
from verify.candidates.base import Candidate, CandidateKind
from verify.candidates.loading import load
from verify.candidates.naming import identify
from verify.errors import InputError
from verify.files import xsref
from verify.files.atomic import replacing
from verify.files.blocks import regrouped
from verify.files.records import open_parquet, parquet_floats
from verify.files.sheet import Account
from verify.floats import FloatFormat, get_format
from verify.quantities import Quantity, get_quantity, vocabulary
from verify.reals import exact
from verify.region import Region
from verify.running.progress import Progress
from verify.tables.float_values import same_floats
from verify.tables.formats import parquet

# The file for platforms that have none of their own. xsref makes it this many times the error, or the epsilon.
OTHER, OTHER_FACTOR = "other", 4
# On these, xsf's tests open the platform's own file and never the other (get_platform_str in its testing_utils.h).
MAIN_PLATFORMS = ("gcc-linux-x86_64", "clang-darwin-aarch64", "msvc-windows-x86_64")
# In the metadata of a platform's file whose errors were not said to be measured there.
_STAND_IN = "stand_in"
_PLATFORM = re.compile(r"([\w.+]+)-([\w.+]+)-([\w.+]+)", re.ASCII)
_UNKNOWN = "NA"


def extended_relative_error(got: Floats, wanted: Floats) -> Floats:
    """xsref's measure, in the type of the arrays: |got − wanted| / |wanted|, where an infinity counts as one ulp
    past the largest float and a zero divisor as the smallest. NaN on one side alone is an infinite error."""
    info = np.finfo(wanted.dtype)
    with np.errstate(all="ignore"):
        overflowed = np.isinf(got)
        sign, finite = np.sign(np.where(overflowed, got, wanted)), np.where(overflowed, wanted, got)
        past_end = (sign * info.max - finite) + sign * (info.max * info.epsneg)
        gap = abs(np.where(overflowed | np.isinf(wanted), past_end, got - wanted))
        error = gap / np.clip(abs(wanted), info.smallest_subnormal, info.max)
    error[np.isnan(error)] = np.inf
    error[same_floats(got, wanted)] = 0
    return error


def _file(inputs: Path, platform: str) -> Path:
    return inputs.with_name(f"Err_{inputs.stem.removeprefix('In_')}_{platform}.parquet")


def _measured_files(pair: xsref.Pair, about: dict[str, str]) -> list[Path]:
    """The files of the platforms on which this very table was measured."""
    found = []
    for path in sorted(pair.inputs.path.parent.glob(_file(pair.inputs.path, "*-*-*").name)):
        sheet, held, count = open_parquet(path)
        same = all(held.get(key.encode()) == about[key].encode() for key in ("input_checksum", "output_checksum"))
        if same and _STAND_IN.encode() not in held and "err0" in sheet.titles and count == pair.row_counts[0]:
            found.append(path)
    return found


class Tolerances(NamedTuple):
    """Whose errors to write, and for which platform."""

    candidate: object
    platform: str | None = None
    signature: str | None = None
    isolate: bool = False

    def _platform_fields(self) -> dict[str, str]:
        parts = _PLATFORM.fullmatch(self.platform or "")
        if not parts and self.platform not in (None, OTHER):
            raise InputError(f'--platform is "{OTHER}", or a compiler, system and processor as in gcc-linux-x86_64')
        names = "cpp_compiler", "operating_system", "architecture"
        return dict(zip(names, parts.groups() if parts else [_UNKNOWN] * 3, strict=True))

    def files(self, inputs: Path) -> list[Path]:
        """With no platform, every file that xsf's tests may open."""
        return [_file(inputs, name) for name in ([self.platform] if self.platform else [*MAIN_PLATFORMS, OTHER])]

    def try_out(self, region: Region) -> None:
        """Refuse a candidate that does not fit or does not load, before a table is made for it."""
        # With --at the rows are not known yet, so any one value stands for each argument.
        fixed: dict[str, object] = {axis.name: axis.low for axis in region.setting_axes}
        load(self._job(region.quantity, region.fmt, fixed).spec).close()

    def _job(self, quantity: Quantity, fmt: FloatFormat, fixed: dict[str, object]) -> Job:
        """`fixed` holds the arguments that are the same in every row. Whatever is amiss is refused here."""
        self._platform_fields()
        named = identify(self.candidate, os.getcwd())
        if named.quantity and get_quantity(named.quantity) is not quantity:
            raise InputError(f"{named.name} computes {named.quantity}, but the table holds {quantity.name}")
        if named.kind == CandidateKind.RESULTS:
            raise InputError(f"{named.name} is a file of results, and cannot be run on the points of a table")
        if named.known and named.known.order is not None:
            fixed = {}  # it has an order of its own, which the rows must then match
        options = Options(quantity.name, fixed, fmt.name, signature=self.signature, isolate=self.isolate)
        return plan(self.candidate, options)

    def _metadata(self, pair: xsref.Pair, candidate: Candidate) -> dict[str, str]:
        ran, name = candidate.ran(), candidate.spec.name
        about = {key: pair.metadata[key.encode()].decode() for key in ("in", "out", "function")}
        for key, path in (("input_checksum", pair.inputs.path), ("output_checksum", pair.outputs.path)):
            with open(path, "rb") as stream:
                about[key] = xsref.checksum(stream)
        about["scipy_version"] = (re.match(r"scipy\b", name) and ran.version) or _UNKNOWN
        about |= {"cpp_compiler_version": _UNKNOWN, **xsref.PROVENANCE}
        return about | self._platform_fields() | {"candidate": name.encode(errors="backslashreplace").decode()}

    def _write(self, pair: xsref.Pair, progress: Progress, account: Account) -> int:
        quantity, fmt = get_quantity(pair.function.quantity), get_format(pair.dtype)
        other, done, unbounded = _file(pair.inputs.path, OTHER), 0, 0
        job = self._job(quantity, fmt, _constants(pair, quantity))
        with contextlib.closing(load(job.spec)) as candidate, contextlib.ExitStack() as stack:
            about, writers = self._metadata(pair, candidate), {}
            measured = [] if self.platform else _measured_files(pair, about)
            theirs = [regrouped(parquet_floats(path, ["err0"])) for path in measured]
            for path in (path for path in self.files(pair.inputs.path) if path not in measured):
                mark = {} if self.platform or path == other else {_STAND_IN: "true"}
                stream = stack.enter_context(replacing(path, binary=True))
                schema = parquet.float_schema({"err0": fmt.dtype}, about | mark)
                writers[path] = stack.enter_context(parquet.writer(stream, schema))
            for rows, _ in pair.blocks():
                columns = tuple(map(fmt.cast, rows.points.unshifted()[0]))
                job.at(columns, str(pair.inputs.path))  # refuses points that the candidate cannot be given
                results = candidate(*columns)
                errors = extended_relative_error(results.values, fmt.cast(rows.values))
                largest = np.maximum.reduce([errors, *(fmt.cast(next(blocks)[0]) for blocks in theirs)])
                with np.errstate(over="ignore"):
                    widened = np.maximum(largest, np.finfo(fmt.dtype).eps) * OTHER_FACTOR
                for path, out in writers.items():
                    parquet.write_columns(out, (widened if path == other else errors,))
                done, unbounded = done + len(errors), unbounded + int(np.count_nonzero(errors >= 1))
                account.remarks += [note for note in results.notes.values() if note not in account.remarks]
                progress(job.spec.name, done, pair.row_counts[0])
            if not done:
                raise InputError(f"{pair.inputs.path} has no rows")
        if unbounded:
            account.remarks.append(
                f"{[*writers][-1].name} allows a relative error of 1 or more in {unbounded:,} of {done:,} rows, "
                f"since {job.spec.name} fails there; those rows test next to nothing"
            )
        return done

    def write(self, path: Path, progress: Progress, account: Account) -> int:
        """For each real table of a folder, or for the one of an In file. Returns the number of rows."""
        if not path.is_dir() and not (path.name.startswith(("In_", "Out_")) and path.is_file()):
            raise InputError(f"{path} is no xsref folder; to make one, name a quantity")
        self._platform_fields()
        pairs, complex_files = xsref.open_pairs(path, vocabulary())
        account.remarks += [f"{file.name} is complex and got no tolerances" for file in complex_files]
        return sum(self._write(pair, progress, account) for pair in pairs)


def _constants(pair: xsref.Pair, quantity: Quantity) -> dict[str, object]:
    """The arguments, but for the one along, that have one finite value in all rows."""
    seen: list[set[float]] = [set() for _ in quantity.names]
    for rows, _ in pair.blocks():
        for values, column in zip(seen, rows.points.unshifted()[0], strict=True):
            values |= {column.min().item(), column.max().item()}
    named = quantity.setting_of(list(zip(quantity.names, seen, strict=True)))
    return {name: exact(min(values)) for name, values in named if len(values) == 1 and np.isfinite(min(values))}
