"""verify audit, hunt and compare"""

from __future__ import annotations

import collections
import contextlib
import csv
import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from verify import api
from verify.auditing.measurement import Measurement
from verify.cli.parser import typed_arguments
from verify.cli.progress import progress_bar
from verify.comparison import Comparison
from verify.environment import shielded
from verify.errors import InputError
from verify.files.escape import one_line, strict_json
from verify.orbits.definitions.form import SETTINGS, Role, by_role
from verify.quantities import QUANTITIES
from verify.report import comparison as comparison_report
from verify.report import screen
from verify.result import AuditResult

T = TypeVar("T")

REGION_FLAGS = ("quantity", "dtype", "points", "seed", "real_orders")
CALL_FLAGS = ("signature", "call", "no_configure", "cflags", "timeout", "column", "grad", "orbits")
_RUN_FLAGS = ("within", "command", "exhaustive", "jobs", "scheduler", "resume", "parquet", "brief")
_FLAGS = (*REGION_FLAGS, *CALL_FLAGS, *_RUN_FLAGS, "table", "seconds", "markdown")  # each command has most of them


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


def _report_folder(verb: str, arguments: Namespace) -> Path | None:
    """A look at one point never replaces the report that it may have come from."""
    if arguments.out or arguments.no_report:
        return Path(arguments.out) if arguments.out else None
    folder, typed = _default_folder(verb, arguments), typed_arguments(arguments)
    on_a_line = any(quantity.along.name in typed for quantity in QUANTITIES.values())
    on_a_line = on_a_line or any(role in (Role.A, Role.APOGEE, Role.MOTION) for role in by_role(typed))
    one_point = on_a_line and not re.search("[:,]", "".join(typed[name] for name in typed.keys() - SETTINGS.keys()))
    return folder / "point" if one_point and _holds_many_points(folder) else folder


def _call(work: Callable[..., T], candidates: Sequence[str | None], arguments: Namespace, folder: Path | None) -> T:
    options = {name: getattr(arguments, name) for name in _FLAGS if name in arguments} | typed_arguments(arguments)
    with progress_bar() as progress, contextlib.redirect_stdout(sys.stderr):
        return work(*candidates, isolate=not arguments.in_process, out=folder, progress=progress, **options)


def _measure(work: Callable[..., AuditResult], arguments: Namespace) -> int:
    folder = _report_folder(work.__name__, arguments)
    try:
        result = _call(work, arguments.candidates, arguments, folder)
    except KeyboardInterrupt:
        if folder and any(folder.glob("checkpoint-*.npz")):
            print("to go on from here, run the same command with --resume", file=sys.stderr)
        raise
    silent = [found for found in result.measurements if found.silence and _is_over_a_range(found)]
    if arguments.json or len(silent) < len(result.measurements):
        whole = "report.html, report.md, summary.csv, the points and results.json"
        _print(result, arguments, folder, "report.md, summary.csv" if arguments.brief else whole)
    if silent:
        name, points = silent[0].name, silent[0].tally.points
        raise InputError(f"{name} gave no result at any of the {points:,} points; {silent[0].silence}")
    return 0


def _is_over_a_range(found: Measurement) -> bool:
    """The command that shows one failing point again is no bad input."""
    return found.tally.points > 1 and any(axis.is_range for axis in found.job.region.free_axes)


@shielded
def _print(result: AuditResult | Comparison, arguments: Namespace, folder: Path | None, files: str) -> None:
    closing = f"written to {one_line(folder)}{os.sep}: {files}" if folder else ""
    if arguments.json:
        print(strict_json(result.to_json()))
    elif isinstance(result, Comparison):
        print(repr(result) + (f"\n\n{closing}" if closing else ""))
    else:
        if result.findings:
            reproducers = "each finding with its reproducer, to paste into a bug report"
            closing = (
                f"{closing}. The report has {reproducers}."
                if folder
                else f"Leave out --no-report to get {reproducers}."
            )
        print(screen.as_text(result.measurements, closing))


def audit(arguments: Namespace) -> int:
    return _measure(api.audit, arguments)


def hunt(arguments: Namespace) -> int:
    return _measure(api.hunt, arguments)


def _sides(arguments: Namespace) -> list[str | None]:
    """The old and the new, in the order typed. None stands for a --command."""
    names, commands = arguments.candidates, arguments.command or []
    if (count := len(names) + len(commands)) != 2:
        raise InputError(f"compare takes two candidates, the old and then the new, but was given {count}")
    if len(names) != 1:
        return names or [None, None]
    words = arguments.words
    flag = next(i for i, word in enumerate(words) if word.partition("=")[0] == "--command")
    return [names[0], None] if names[0] in words[:flag] else [None, names[0]]


def compare(arguments: Namespace) -> int:
    sides, folder = _sides(arguments), _report_folder("compare", arguments)
    _print(_call(api.compare, sides, arguments, folder), arguments, folder, ", ".join(comparison_report.FILES))
    return 0
