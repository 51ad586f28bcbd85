"""The atlas's measurements: one record of plain data for each subject and release."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from verify import api
from verify.array_types import Floats, Rows
from verify.auditing import measurement
from verify.auditing.findings import Point
from verify.auditing.measurement import Measurement
from verify.candidates import known
from verify.candidates.base import CandidateKind
from verify.floats import get_format
from verify.reals import parse
from verify.report.document import machine
from verify.report.scales import binned_maximum
from verify.report.verdict import share_text
from verify.result import AuditResult
from verify.running.progress import Progress
from verify.running.runner import Runner
from verify.studies import fitted
from verify.studies.atlas import subjects
from verify.studies.atlas.findings import confirmation, distinct_findings, is_everyday, kind_of, normal_rows
from verify.studies.atlas.store import SHORT_SWEEPS, Record
from verify.studies.atlas.subjects import EVERYDAY_NU, SLOW, SWEPT_FORMAT, Subject, fingerprint

# The plot's bins, in log10 ν.
EDGES = np.linspace(-3, 4, 43)
# A float32 function of any order is swept at these.
SWEPT_ORDERS = (0, 1)


def _worst(point: Point, runs: Sequence[Measurement]) -> Record:
    kinds = dict.fromkeys(group.example.failure for found in runs for group in found.failure_groups)
    about = {"ulp": point.ulp, "place": point.place, "kind": kind_of(point)}
    return about | {"check": confirmation(point), "failures": list(kinds)}


def _envelope(kept: Rows, normal: Rows, sample: Rows) -> Record:
    """By bins of ν: the largest error and the median of a random sample, both where the value is a normal
    number, and whether anything fails."""

    def by_bin(rows: Rows, column: str) -> Floats:
        x = np.log10(rows["nu"].astype(float))
        return binned_maximum(x, np.zeros(len(rows)), rows[column].astype(float), EDGES, np.array([-1, 1]))[0]

    largest, bins = by_bin(normal, "ulp"), np.searchsorted(EDGES, np.log10(sample["nu"].astype(float))) - 1
    medians = [np.median(errors) if len(errors := sample["ulp"][bins == i]) else 0 for i in range(len(largest))]
    text = [" ".join(f"{x:.2g}" for x in np.nan_to_num(row)) for row in (largest, medians)]
    fails = "".join("x" if failure > 0 else "." for failure in by_bin(kept, "failure"))
    return {"largest": text[0], "median": text[1], "fails": fails}


def _runs(subject: Subject, quick: bool, progress: Progress) -> list[Measurement]:
    """The first holds a random sample, and the last covers every ν."""
    entry, (sample_points, hunt_points) = subject.entry, subjects.points_of(subject, quick)
    # Array libraries neither hang nor crash here, and a worker would spend seconds on importing them.
    isolate = entry.kind != CandidateKind.PYTHON or entry.library in SLOW
    shared = {"dtype": subject.dtype, "grad": subject.grad, "isolate": isolate, "progress": progress}
    shared |= {"k": subjects.ORDERS if entry.order is None else None}
    shared |= {"timeout": subjects.CALL_SECONDS} if isolate else {}

    def run(work: Callable[..., AuditResult], **options: object) -> Measurement:
        return work(subject.name, **shared, **options).measurements[0]

    if subject.dtype == SWEPT_FORMAT:
        return [run(api.hunt, exhaustive=True)]
    hunts: list[dict[str, object]] = [{"nu": EVERYDAY_NU}, {"nu": subjects.EVERY_NU}]
    if entry.order is None and "int" not in entry.signature:
        hunts.insert(1, {"nu": EVERYDAY_NU, "real_orders": True})
    return [
        run(api.audit, nu=EVERYDAY_NU, points=sample_points),
        *(run(api.hunt, points=hunt_points, seconds=subjects.HUNT_SECONDS, **hunt) for hunt in hunts),
    ]


def _at_known_places(every_nu: Measurement, earlier: Sequence[Record]) -> list[Measurement]:
    """Where any release was seen at fault or at its worst, so that a fault that is no longer listed was looked for."""
    places = [
        f["place"] for r in earlier for f in (r["anywhere"], *r["findings"]) if f.get("verdict") in (None, "fault")
    ]
    numbers = [map(parse, re.findall(r"= ([^,]+)", place)) for place in dict.fromkeys(places)]
    if not numbers:
        return []
    columns = tuple(map(every_nu.job.spec.fmt.array, zip(*numbers, strict=True)))
    return [measurement.run(every_nu.job.at(columns, "the earlier records"), Runner(1))]


def with_errors_of_findings(record: Record) -> Record:
    """Following a fault to its ends can meet a larger error than any run did, and that counts too."""
    least = 2.0 ** get_format(record["dtype"]).min_exponent
    for finding in record["findings"]:
        if finding["ulp"] and abs(float(finding["expected"])) > least:
            if is_everyday(np.array(finding["place"].rpartition("= ")[2], float)):
                record["everyday_ulp"] = max(record["everyday_ulp"], finding["ulp"])
            if finding["ulp"] > record["anywhere"]["ulp"]:
                record["anywhere"] |= {key: finding[key] for key in ("ulp", "place", "kind", "check")}
    return record


def measure(subject: Subject, quick: bool, earlier: Sequence[Record], progress: Progress) -> Record:
    """`earlier` are the subject's records of any release."""
    library, runs = subject.entry.library, _runs(subject, quick, progress)
    first, every_nu = runs[0], runs[-1]
    runs += _at_known_places(every_nu, earlier)
    kept = np.concatenate([found.tally.kept() for found in runs])
    everyday = kept[is_everyday(kept["nu"])]
    normal, sample = normal_rows(everyday, first), normal_rows(first.tally.sample, first)
    sample = sample[is_everyday(sample["nu"])]
    record = subject._asdict() | {
        "library": library,
        "version": known.version(library),
        "settings": fingerprint(subject, quick),
        "quick": quick,
        "machine": machine(),
        "points": sum(found.tally.points for found in runs),
        "median_ulp": float(np.median(sample["ulp"])),
        "everyday_ulp": float(normal["ulp"][0]),
        "anywhere": _worst(Point(first.job.spec, normal_rows(kept, first)[0]), runs),
        "correctly_rounded": share_text(every_nu) if subject.dtype == SWEPT_FORMAT else None,
        "envelope": _envelope(everyday, normal, sample),
        "findings": distinct_findings(runs, library, every_nu.job),
    }
    if library == known.FITTED:
        record["proved_ulp"] = fitted.in_c(*subject.entry.target, get_format(subject.dtype)).proved_ulp
    return with_errors_of_findings(record)


def swept_orders(subject: Subject) -> Sequence[int]:
    if subject.dtype != "float32" or subject.grad:
        return ()
    return SWEPT_ORDERS if subject.entry.order is None else (subject.entry.order,)


def sweep(subject: Subject, order: int, progress: Progress) -> Record:
    """Every float32 at one order."""
    library = subject.entry.library
    nu = SHORT_SWEEPS.get(library)
    found = api.audit(
        subject.name, k=order, nu=nu, dtype=subject.dtype, exhaustive=True, isolate=True, jobs=None, progress=progress
    ).measurements[0]
    about = {"name": subject.name, "library": library, "version": known.version(library), "nu": nu, "order": order}
    return about | {"anywhere": _worst(found.worst, [found]), "correctly_rounded": share_text(found)}
