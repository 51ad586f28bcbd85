"""The atlas's measurements: one record of plain data for each function, library and format."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from verify import api
from verify.auditing.frames import condition
from verify.auditing.measurement import Measurement, confirm
from verify.auditing.point import Point
from verify.auditing.sweep import Progress
from verify.candidates import known
from verify.errors import CheckError
from verify.reals import exact
from verify.reference import arb
from verify.reference.ball import Unsettled
from verify.reference.evaluate import bits_for
from verify.reference.rounding import to_digits
from verify.report.scales import binned_maximum
from verify.report.verdict import share_text

ORDERS, EVERYDAY_NU = "0:200", "1e-3:1e4"
POINTS, QUICK_POINTS = 200_000, 2000
# These take tens of microseconds or more for a point, and get a tenth of the points.
SLOW = ("mpmath", "libstdc++", "boost")
# An error is no finding below ACCURATE ulps. Up to ACCURATE times (1 + the condition number) it is what
# moving ν by a few ulps would cause, so the condition number explains it.
ACCURATE = 8
# The plot's bins, in log10 ν.
EDGES = np.linspace(-3, 4, 43)


class Documented(NamedTuple):
    library: str
    applies: Callable[[Point, bool], bool]  # to this point, given whether its value or ν is subnormal
    source: str


DOCUMENTED = (
    Documented(
        "jax",
        lambda point, tiny: tiny,
        "JAX's documentation says that some backends flush subnormal numbers to zero",
    ),
    Documented(
        "gsl",
        lambda point, tiny: tiny and point.row["got"] == 0 and "Inu" not in point.spec.name,
        "gsl_sf_bessel.h lists GSL_EUNDRFLW for this function, and the value is below the normal range",
    ),
    Documented(
        "libstdc++",
        lambda point, tiny: point.row["first"] >= 128,
        "C++17 leaves orders from 128 on to the implementation",
    ),
    Documented(
        "libstdc++",
        lambda point, tiny: point.failure == "exception" and point.row["nu"] > 1e3,
        'it throws "Argument x too large", which names the limit',
    ),
)


def _confirmation(point: Point) -> str:
    first, nu = exact(point.row["first"]), exact(point.row["nu"])
    if isinstance(nu, float) or not nu:
        return "an exact limit"
    digits = len(point.expected.partition("e")[0].replace(".", "").lstrip("-0"))
    for extra in (32, 2500):  # the second settles a value next to a tie
        peer = arb.enclose(point.spec.quantity, first, nu, bits_for(digits) + extra)
        if peer is not None:
            try:
                if str(to_digits(peer, digits)) == point.expected:
                    return "confirmed by Arb"
            except Unsettled:
                continue
            break
    raise CheckError(f"Arb does not confirm {point.spec.quantity.name} at {point.place}; the atlas is not written")


def _condition(point: Point) -> float:
    return float(condition(point.spec.quantity, np.array([point.row["first"]]), np.array([point.row["nu"]]))[0])


def _is_subnormal(point: Point) -> bool:
    """Whether ν or the right value is below the normal range, or on its edge."""
    least = float(np.finfo(point.spec.fmt.dtype).tiny)
    return 0 < abs(float(point.expected)) <= least or 0 < abs(float(point.row["nu"])) <= least


def _classify(point: Point, library: str) -> tuple[str, str]:
    """("fault", "documented limit" or "conditioning", and why)."""
    for limit in DOCUMENTED:
        if limit.library == library and limit.applies(point, _is_subnormal(point)):
            return "documented limit", limit.source
    if point.ulp is None:
        return "fault", ""
    factor = _condition(point)
    explained = point.ulp <= ACCURATE * (1 + factor)
    return "conditioning" if explained else "fault", f"the condition number is {factor:.3g}"


def _kind(point: Point) -> str:
    """Findings of one kind in one function count as one."""
    if np.isinf(point.row["nu"]):
        return "a wrong limit at infinity"
    if _is_subnormal(point) and point.row["got"] == 0:
        return "zero for a subnormal value"
    return (point.failure or "lost digits") + " among subnormals" * _is_subnormal(point)


def _witnesses(found: Measurement) -> Iterator[tuple[Point, str]]:
    """Points worth a look, the best described first."""
    for finding in found.findings:
        if finding.point.failure and finding.statement.startswith(f"{finding.kind} for "):
            yield finding.point, finding.statement
    rows = np.concatenate([found.tally.notable, _normal(found.tally.sample, found)[:1]])
    for point in (Point(found.job.spec, row) for row in rows[np.argsort(-rows["ulp"], kind="stable")]):
        if point.ulp is None or point.ulp > ACCURATE:
            plain = _kind(point) in (point.failure, "lost digits")
            yield point, f"{point.verdict} at {point.place}" + f" ({_kind(point)})" * (not plain)


def _normal(rows: Any, found: Measurement) -> Any:
    """The measured rows whose right value is a normal number, the largest error first."""
    rows = rows[(rows["ulp"] > 0) & (rows["relative"] <= rows["ulp"] * 2.0 ** (1 - found.job.spec.fmt.precision))]
    rows = rows[rows["got"] != 0]
    rows = rows[np.argsort(-rows["ulp"], kind="stable")]
    confirm(found.job.spec, rows[:1])
    return rows


def _findings(runs: list[Measurement], library: str) -> list[dict[str, Any]]:
    distinct: dict[tuple[str, str], tuple[Point, str, str]] = {}
    for point, statement in (witness for found in runs for witness in _witnesses(found)):
        verdict, reason = _classify(point, library)
        key = (verdict, _kind(point))
        if key not in distinct or (point.ulp or 0) > (distinct[key][0].ulp or 0):
            distinct[key] = (point, statement, reason)
    return [
        {"verdict": verdict, "kind": kind, "statement": statement, "reason": reason, "place": point.place}
        | {"got": point.got, "expected": point.expected, "check": _confirmation(point)}
        | dict(zip(("language", "reproducer"), point.snippet, strict=True))
        for (verdict, kind), (point, statement, reason) in distinct.items()
    ]


def _worst(runs: list[Measurement]) -> dict[str, Any]:
    point = max((found.worst for found in runs), key=lambda p: p.ulp or 0)
    kinds = dict.fromkeys(group.example.failure for found in runs for group in found.failure_groups)
    return {"ulp": point.ulp, "place": point.place, "check": _confirmation(point), "failures": list(kinds)}


def _envelope(runs: list[Measurement]) -> dict[str, Any]:
    """By bins of ν: the largest error, the median of a random sample, and whether anything fails."""
    rows, sample = np.concatenate([found.tally.kept() for found in runs]), runs[0].tally.sample
    x, flat = np.log10(rows["nu"].astype(float)), np.zeros(len(rows))
    largest, fails = (
        binned_maximum(x, flat, rows[name].astype(float), EDGES, np.array([-1, 1]))[0] for name in ("ulp", "failure")
    )
    sample = _normal(sample, runs[0])
    bins = np.searchsorted(EDGES, np.log10(sample["nu"].astype(float))) - 1
    medians = [np.median(errors) if len(errors := sample["ulp"][bins == i]) else 0 for i in range(len(largest))]
    text = [" ".join(f"{max(x, 0):.2g}" for x in np.nan_to_num(row)) for row in (largest, medians)]
    return {"largest": text[0], "median": text[1], "fails": "".join("x" if x > 0 else "." for x in fails)}


def measure(name: str, dtype: str, quick: bool, progress: Progress) -> dict[str, Any]:
    entry = known.KNOWN[name]
    points = (QUICK_POINTS if quick else POINTS) // (10 if entry.library in SLOW else 1)
    shared: dict[str, Any] = {"dtype": dtype, "isolate": True, "jobs": None, "progress": progress}
    shared["k"] = ORDERS if entry.order is None else None

    def run(work: Callable[..., Any], **options: Any) -> Measurement:
        return work(name, **shared, **options).measurements[0]

    everyday = [run(work, nu=EVERYDAY_NU, points=points) for work in (api.audit, api.hunt)]
    if entry.order is None and "int" not in entry.signature:
        everyday.append(run(api.hunt, nu=EVERYDAY_NU, points=points, real_orders=True))
    exhaustive = dtype == "float32" and entry.order is not None and not quick
    whole = run(api.hunt, exhaustive=True) if exhaustive else run(api.hunt, nu="0:inf", points=points)
    return {
        "name": name,
        "dtype": dtype,
        "library": entry.library,
        "version": known.version(entry.library),
        "quick": quick,
        "median_ulp": float(np.median(_normal(everyday[0].tally.sample, everyday[0])["ulp"])),
        "everyday_ulp": max(float(_normal(found.tally.kept(), found)["ulp"][0]) for found in everyday),
        "anywhere": _worst([*everyday, whole]),
        "correctly_rounded": share_text(whole) if exhaustive else None,
        "envelope": _envelope(everyday),
        "findings": _findings([*everyday, whole], entry.library),
    }
