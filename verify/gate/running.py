"""Running gates to their verdicts."""

from __future__ import annotations

import contextlib
import functools
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from verify.auditing.calling_again import called_alone
from verify.auditing.chunks import open_candidate
from verify.auditing.job import Job
from verify.auditing.measurement import Measurement, conclude
from verify.auditing.printed_digits import every_row
from verify.auditing.sweep import sweep
from verify.auditing.tally import columns_of
from verify.candidates.base import Candidate
from verify.environment import shielded
from verify.errors import InputError
from verify.files.text import read_text
from verify.gate.baseline import Record, entry, read_baseline, write_baseline
from verify.gate.config import Gate, default_file, located, parse_gates, passed_over
from verify.gate.estimated import near_misses, unjudged
from verify.gate.fault_sizes import judged_job, measure_fault, too_wide, worsening
from verify.gate.faults import KnownFault
from verify.gate.limits import Breach, Limits, telling
from verify.region import whole_number
from verify.running.progress import Progress, quiet
from verify.running.runner import Runner
from verify.values.arrays import any_nan


@dataclass(frozen=True)
class Verdict:
    gate: Gate
    found: Measurement
    retried: Measurement | None
    breaches: list[Breach]
    remarks: list[str]  # on known faults
    seconds: float
    warnings: tuple[str, ...] = ()
    in_faults: tuple[Measurement, ...] = ()  # the measurement of each known fault that has been called

    @property
    def passed(self) -> bool:
        return not self.breaches

    @shielded
    def details(self) -> list[str]:
        return [
            *(line for breach in self.breaches for line in breach.lines()),
            *(f"warning: {warning}" for warning in self.warnings),
            *(f"note: {note}" for note in self.found.notes),
            *self.remarks,
        ]

    @shielded
    def to_json(self) -> dict[str, Any]:
        breaches = [{"statement": b.statement, "point": b.point and b.point.to_json()} for b in self.breaches]
        verdict = {"name": self.gate.name, "passed": self.passed, "breaches": breaches, "known": self.remarks}
        return verdict | {"warnings": list(self.warnings)} | self.found.to_json()


def _emptiness(found: Measurement) -> tuple[list[Breach], list[str]]:
    """The breach or the warning of a gate that judged no digit."""
    rows = found.tally.kept()
    if telling(rows).any() or found.max_ulp is None:
        return [], []
    if any_nan(columns_of(rows, found.job.spec.quantity)).all():
        return [Breach("nothing was measured: every point has a NaN for an argument")], []
    if found.tally.failures:
        return [Breach("nothing was measured: each point is a failure, or its right value is 0, infinite or NaN")], []
    return [], [f"no digit was judged: in {found.job.spec.fmt.name} every right value is 0, infinite or NaN"]


def _limit_breaches(limits: Limits, found: Measurement, retried: Measurement | None, code: Candidate) -> list[Breach]:
    breaches = limits.breaches(found, every_row(found.job, code, found.tally))
    if retried and not breaches and (retried.max_ulp is not None or retried.tally.failures > limits.max_failures):
        return replace(limits, p99_ulp=None).breaches(retried)  # worst points are no sample for p99
    return breaches


def _judge(
    limits: Limits, found: Measurement, retried: Measurement | None, code: Candidate
) -> tuple[list[Breach], list[str]]:
    """The breaches of the limits, and the warnings of points that an estimated reference cannot judge."""
    if not found.job.spec.quantity.estimate:
        return _limit_breaches(limits, found, retried, code), []
    rows = np.concatenate(list(every_row(found.job, code, found.tally)))
    rows = rows[np.unique(rows["index"], return_index=True)[1]]
    warnings = list(unjudged(limits, found, rows))
    breaches = _limit_breaches(limits, found, retried, code) or list(near_misses(limits, found, rows))
    if retried and not breaches:
        breaches = list(near_misses(replace(limits, p99_ulp=None), retried, retried.tally.kept()))
    return breaches, warnings


def _told_apart(gate: Gate, fault: KnownFault) -> KnownFault:
    is_alone = sum(other.reason == fault.reason for other in gate.known) == 1
    return fault if is_alone else replace(fault, reason=f"{fault.reason} ({fault.regions[0].describe()})")


def run_gate(gate: Gate, runner: Runner, before: Record | None = None, ratchet: bool = True) -> Verdict:
    started, job = time.monotonic(), judged_job(gate)
    retry, earlier = (before.retry_job(job), before.own_job(job)) if before else (None, None)
    with contextlib.closing(open_candidate(job)) as code:

        def measured(own: Job | None) -> Measurement | None:
            return conclude(own, code, tally) if own and (tally := sweep(own, code, runner)).points else None

        if not (found := measured(job)):
            raise InputError("its known faults cover every point, so nothing is left to gate")
        retried, as_before = measured(retry), found if earlier is job else measured(earlier)
        breaches, remarks, in_faults = list[Breach](), [], []
        for fault in map(functools.partial(_told_apart, gate), gate.known):
            own = measure_fault(job, fault, code)
            grown, remark = worsening(gate, fault, own) if own else ([], f"known fault, not called: {fault.reason}")
            breaches += grown
            remarks.append(remark)
            in_faults += [(fault.reason, own)] if own else []
        empty, warnings = _emptiness(found)
        broken, blind = _judge(gate.limits, found, retried, code)
        breaches += broken + empty
        warnings += blind
        changes = list(before.breaches(as_before or found, retried, in_faults, bool(as_before))) if before else []
        warnings += [] if before or not ratchet else too_wide(gate, found.tally.points)
        if before and ratchet:
            breaches += changes
            warnings += before.warnings(job, earlier, bool(gate.known))
        elif not breaches:
            warnings += [f"--update accepts that {breach.statement}" for breach in changes if breach.point]
        breaches = [b._replace(point=called_alone(code, b.point)) if b.point else b for b in breaches]
    seconds, warned = time.monotonic() - started, (*gate.warnings, *warnings)
    return Verdict(gate, found, retried, breaches, remarks, seconds, warned, tuple(own for _, own in in_faults))


@shielded
def run_gates(
    path: str | os.PathLike[str] | None = None,
    *,
    baseline: str | os.PathLike[str] | None = None,
    update: bool = False,
    jobs: int | None = 1,
    progress: Progress = quiet,
) -> list[Verdict]:
    """Run the gates of a file. With `update`, the baseline is written anew instead of being held to,
    unless a gate fails."""
    if update and baseline is None:
        raise InputError("--update needs --baseline FILE")
    file = default_file() if path is None else Path(path)
    gates = parse_gates(read_text(file), file)
    records = read_baseline(Path(baseline)) if baseline and (os.path.exists(baseline) or not update) else {}
    runner, verdicts = Runner(jobs and whole_number(jobs, "--jobs", 1), progress=progress), []
    for gate in gates:
        with located(f'{file}, gate "{gate.name}"'):
            if baseline and not update and gate.name not in records:
                raise InputError(f"it is not in the baseline {baseline}; run with --update to add it")
            verdicts.append(run_gate(gate, runner, records.get(gate.name), not update))
    warnings = passed_over(file) if path is None else []
    if baseline and update and all(verdict.passed for verdict in verdicts):
        write_baseline(Path(baseline), {v.gate.name: entry(v.found, v.retried, v.in_faults) for v in verdicts})
    elif baseline and update:
        warnings.append(f"the baseline {baseline} was not written, since a gate failed")
    if baseline and (gone := records.keys() - {gate.name for gate in gates}):
        warnings.append(f"the baseline had gates that {file} lacks, and they were not run: {', '.join(sorted(gone))}")
    return [replace(verdicts[0], warnings=(*verdicts[0].warnings, *warnings)), *verdicts[1:]]
