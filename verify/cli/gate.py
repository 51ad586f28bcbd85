"""verify gate"""

from __future__ import annotations

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from verify.auditing.job import Job, Options
from verify.candidates.base import CandidateKind
from verify.candidates.naming import Command
from verify.cli.audit import CALL_FLAGS, REGION_FLAGS
from verify.cli.parser import typed_arguments
from verify.cli.progress import progress_bar
from verify.errors import InputError
from verify.files.atomic import protect, write_text
from verify.files.escape import one_line, strict_json
from verify.gate import outputs
from verify.gate.first_file import write_first_file
from verify.gate.running import Verdict, run_gates
from verify.gate.unfinished_reports import check_report_name
from verify.points.point_sets import Listed
from verify.running.runner import Runner

FORMAT_VERSION = 1
_INIT_FLAGS = (*REGION_FLAGS, *CALL_FLAGS)


def _init(arguments: Namespace) -> int:
    if bool(arguments.init) == bool(arguments.command):
        raise InputError("--init needs one candidate, or --command")
    path = Path(arguments.file or "gates.toml")
    options = Options.of(
        **{name: getattr(arguments, name) for name in _INIT_FLAGS}, **typed_arguments(arguments), isolate=True
    )
    with progress_bar() as progress:
        found, verdict = write_first_file(
            path, arguments.init or Command(arguments.command), options, Runner(None, progress=progress)
        )
    unused = [f"--{name} went unused with --init" for name in ("baseline", "update") if getattr(arguments, name)]
    for warning in (*verdict.warnings, *unused):
        print(f"warning: {one_line(warning)}", file=sys.stderr)
    _write_reports(arguments, [verdict])
    if arguments.json:
        print(strict_json({"file": str(path), "results": [found.to_json()]}))
    else:
        command = shlex.join(["verify", "gate", *([str(path)] if path != Path("gates.toml") else [])])
        notes = "".join(f"note: {one_line(note)}\n" for note in found.notes)
        advice = one_line(f"written to {path}; read the limits, then run: {command}")
        print(f"{path.read_text('utf-8')}\n{notes}{advice}")
    return 0


def _check_reports(arguments: Namespace, inputs: list[str | None]) -> None:
    for kind in ("junit", "markdown"):
        if report := getattr(arguments, kind):
            protect(inputs, report, f"--{kind}")
            check_report_name(kind, report)


def _inputs(job: Job) -> list[str]:
    """What may name a file that the job reads: its results, its table, or the words of its command."""
    spec = job.spec
    names = shlex.split(spec.target) if spec.kind == CandidateKind.COMMAND else [str(spec.target)]
    names += [spec.target.file] if spec.kind == CandidateKind.SOURCE else []
    names += [job.points.origin] if isinstance(job.points, Listed) else []
    return [path for name in names for path in (name, os.path.join(spec.folder, name)) if os.path.isfile(path)]


def _write_reports(arguments: Namespace, verdicts: list[Verdict]) -> None:
    _check_reports(arguments, [name for verdict in verdicts for name in _inputs(verdict.gate.job)])
    if arguments.junit:
        write_text(arguments.junit, outputs.as_junit(verdicts))
    if arguments.markdown:
        write_text(arguments.markdown, outputs.as_markdown(verdicts))


def gate(arguments: Namespace) -> int:
    _check_reports(arguments, [arguments.file or "gates.toml", "pyproject.toml", arguments.baseline])
    if arguments.init is not None:
        return _init(arguments)
    init_only = (*typed_arguments(arguments), *_INIT_FLAGS, "command")
    if extra := [name for name in init_only if getattr(arguments, name) not in (None, False)]:
        raise InputError(f"--{extra[0].replace('_', '-')} goes with --init; for a gate, set it in the file")
    with progress_bar() as progress:
        verdicts = run_gates(
            arguments.file, baseline=arguments.baseline, update=arguments.update, jobs=arguments.jobs, progress=progress
        )
    passed = all(verdict.passed for verdict in verdicts)
    _write_reports(arguments, verdicts)
    if summary := os.environ.get("GITHUB_STEP_SUMMARY"):
        with open(summary, "a", encoding="utf-8") as stream:  # other steps write to it too
            stream.write("\n" + outputs.as_markdown(verdicts))
    gates = [verdict.to_json() for verdict in verdicts]
    document = {"format_version": FORMAT_VERSION, "passed": passed, "gates": gates}
    print(strict_json(document) if arguments.json else outputs.as_text(verdicts))
    return int(not passed)
