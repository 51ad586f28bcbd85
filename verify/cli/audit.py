"""verify audit and verify hunt"""

from __future__ import annotations

import collections
import contextlib
import csv
import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from verify import api
from verify.auditing.measurement import Measurement
from verify.cli.parser import typed_arguments
from verify.cli.progress import progress_bar
from verify.errors import InputError
from verify.files.escape import one_line, strict_json
from verify.orbits.definitions.form import INPUTS
from verify.orbits.definitions.spelling import HEIGHTS, SHAPE
from verify.quantities import QUANTITIES
from verify.result import AuditResult

REGION_FLAGS = ("quantity", "dtype", "points", "seed", "real_orders")
CALL_FLAGS = ("signature", "cflags", "timeout", "column", "grad", "orbits")
_RUN_FLAGS = ("within", "command", "exhaustive", "jobs", "scheduler", "resume", "parquet", "brief")
FLAGS = (*REGION_FLAGS, *CALL_FLAGS, *_RUN_FLAGS)


def _short_name(name: str) -> str:
    """Without its folders. Of NAME@PYTHON, the environment's folder stays, since every Python is called python."""
    own, at, python = name.rpartition("@")
    if at and own and os.path.basename(python).startswith("python"):
        return f"{os.path.basename(own)}-{Path(python).parent.parent.name or Path(python).name}"
    return os.path.basename(name)


def _default_folder(verb: str, arguments: Namespace) -> Path:
    names = [*arguments.candidates, *(arguments.command or [])] or ["methods"]
    words = [verb, *map(_short_name, names), arguments.quantity, ("grad" if arguments.grad else ""), arguments.dtype]
    return Path("verify-out", re.sub(r"[^\w+]+", "-", "-".join(filter(None, words)), flags=re.ASCII)[:80].strip("-"))


def _holds_many_points(folder: Path) -> bool:
    try:
        with open(folder / "summary.csv", encoding="utf-8", errors="replace", newline="") as stream:
            counts = collections.Counter[str]()
            for row in csv.DictReader(stream):
                counts[row["candidate"]] += int(row["points"])
    except (OSError, KeyError, TypeError, ValueError, csv.Error):
        return False
    return any(count > 1 for count in counts.values())


def report_folder(verb: str, arguments: Namespace) -> Path | None:
    """A look at one point never replaces the report that it may have come from."""
    if arguments.out or arguments.no_report:
        return Path(arguments.out) if arguments.out else None
    folder, typed = _default_folder(verb, arguments), typed_arguments(arguments)
    on_a_line = any(quantity.along.name in typed for quantity in QUANTITIES.values())
    on_a_line = on_a_line or any(INPUTS[name].role in (SHAPE[0], HEIGHTS[1]) for name in typed.keys() & INPUTS.keys())
    one_point = on_a_line and not re.search("[:,]", "".join(typed.values()))
    return folder / "point" if one_point and _holds_many_points(folder) else folder


def _run(work: Callable[..., AuditResult], arguments: Namespace, **options: object) -> int:
    folder = report_folder(work.__name__, arguments)
    options |= {name: getattr(arguments, name) for name in FLAGS} | typed_arguments(arguments)
    try:
        with progress_bar() as progress, contextlib.redirect_stdout(sys.stderr):
            result = work(
                *arguments.candidates, isolate=not arguments.in_process, out=folder, progress=progress, **options
            )
    except KeyboardInterrupt:
        if folder and any(folder.glob("checkpoint-*.npz")):
            print("to go on from here, run the same command with --resume", file=sys.stderr)
        raise
    silent = [found for found in result.measurements if found.silence and _is_over_a_range(found)]
    if arguments.json or len(silent) < len(result.measurements):
        _print(result, arguments, folder)
    if silent:
        name, points = silent[0].name, silent[0].tally.points
        raise InputError(f"{name} gave no result at any of the {points:,} points; {silent[0].silence}")
    return 0


def _is_over_a_range(found: Measurement) -> bool:
    """The command that shows one failing point again is no bad input."""
    return found.tally.points > 1 and any(axis.is_range for axis in found.job.region.free_axes)


def _print(result: AuditResult, arguments: Namespace, folder: Path | None) -> None:
    if arguments.json:
        print(strict_json(result.to_json()))
    elif folder is None:
        print(repr(result))
    else:
        names = (
            "report.md, summary.csv"
            if arguments.brief
            else "report.html, report.md, summary.csv, the points and results.json"
        )
        print(f"{result!r}\n\nwritten to {one_line(folder)}{os.sep}: {names}")


def audit(arguments: Namespace) -> int:
    return _run(api.audit, arguments, table=arguments.table)


def hunt(arguments: Namespace) -> int:
    return _run(api.hunt, arguments, seconds=arguments.seconds)
