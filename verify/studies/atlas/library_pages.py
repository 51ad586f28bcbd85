"""One library's page of the atlas: its figures, its plots, and each fault ready for a bug report."""

from __future__ import annotations

import re
from collections.abc import Sequence

from verify.auditing.findings import Cause, FindingKind, ulp_text
from verify.candidates import known
from verify.candidates.reproducers import comment_mark
from verify.hunting.evidence import ORDINARY_ULPS
from verify.report import canvas
from verify.report.blocks import Block, Bullets, Code, Grid, Heading, Paragraph, Pictures
from verify.studies.atlas import plots
from verify.studies.atlas.findings import FOR_SUBNORMAL_NU, WRONG_LIMITS, FaultKind, Verdict
from verify.studies.atlas.reproducing import shows_fault
from verify.studies.atlas.store import Record, subject_of
from verify.wording import counted

FAULTS, SUBNORMAL, LIMITS = "Faults", "Faults among the subnormal numbers", "Wrong limits at 0 and infinity"
DOCUMENTED = "Documented limits, which are no faults"
# What to know of a library, such as what it may say beside its result, which we do not read.
REMARKS = {
    "gsl": " GSL runs with its error handler off. A wrong value may come with an error status, as those of Kn next to "
    "overflow do; call the function's _e form to see it before you report a fault.",
    "R": " R may give a warning beside a wrong value, such as that precision was lost.",
    known.FITTED: " These are the C files that verify fit writes, compiled as C++. Their proof takes the exp and log "
    "of the C library to be within 1 ulp.",
}
# Two hunts of the same code seldom differ by this factor in the largest error that they find.
DIFFERENT = 4
_SIZE = r"^the error reaches (.* and is above )?\S+ ulp"


def slug(text: str) -> str:
    return re.sub(r"[^\w.]+", "-", text.replace("+", "x"))


def section_of(finding: Record) -> str | None:
    """None for what the condition number explains."""
    if finding["verdict"] != Verdict.FAULT:
        return DOCUMENTED if finding["verdict"] == Verdict.DOCUMENTED else None
    if finding["kind"] in WRONG_LIMITS:
        return LIMITS
    of_value = finding["kind"] in (FaultKind.SUBNORMAL_ZERO, FaultKind.SUBNORMAL_DIGITS)
    return SUBNORMAL if of_value or finding["kind"].endswith(FOR_SUBNORMAL_NU) else FAULTS


def faults_of(record: Record) -> list[Record]:
    """Stale memory looks like every kind of fault by turns, so results that do not repeat are told as one fault.
    So are the lone points at which the reproducer prints what it prints for those."""
    faults = [finding for finding in record["findings"] if section_of(finding) == FAULTS]
    stale = {f["printed"] for f in faults if not f.get("repeats", True)}
    erratic = [f for f in faults if f.get("printed") in stale and not (f["repeats"] and f["interval"])]
    if not erratic:
        return faults
    case = min(erratic, key=lambda f: (f["repeats"], abs(float(f["expected"]))))
    cases = counted(len(erratic), "such case")
    statement = f"The result depends on earlier calls, as stale memory does; records.json has {cases}"
    one = {"kind": FaultKind.ERRATIC, "statement": statement, "interval": None, "ulp": None}
    return [*(f for f in faults if f not in erratic), case | one | dict.fromkeys(("cause", "evidence", "remedy"))]


def is_scattered(finding: Record) -> bool:
    """Whether only some points of its interval show it. A record has that in its statement and in no field."""
    return "% of the" in finding["statement"]


def cause_of(record: Record, finding: Record) -> str:
    """A difference that has lost every digit is 0 here and there, and such zeros have no cause of their own."""

    def meets(other: Record) -> bool:
        lows, highs = zip(*(map(float, f["interval"]) for f in (finding, other)), strict=True)
        return max(lows) <= min(highs) and other["place"].partition(",")[0] == finding["place"].partition(",")[0]

    lost = [f for f in faults_of(record) if f["cause"] == Cause.CANCELLATION and f["interval"]]
    within = finding["kind"] == FindingKind.UNDERFLOW and finding["interval"] and any(map(meets, lost))
    return finding["cause"] or ("not decided; it meets the cancellation" if within else "not decided")


def kinds_text(record: Record) -> str:
    return ", ".join(sorted({finding["kind"] for finding in faults_of(record)})) or "none"


def difference(record: Record, older: Sequence[Record]) -> str:
    """What earlier releases do, where that is not the same."""
    cells = []
    for old in (old for old in older if subject_of(old) == subject_of(record)):
        low, high = sorted((old["everyday_ulp"], record["everyday_ulp"]))
        differs = high > max(ORDINARY_ULPS, DIFFERENT * low)
        parts = [f"everyday worst {ulp_text(old['everyday_ulp'])}"] if differs else []
        parts += [f"faults: {kinds_text(old)}"] if kinds_text(old) != kinds_text(record) else []
        cells += [f"{old['version']}: {'; '.join(parts)}"] if parts else []
    return ". ".join(cells)


def _table(records: Sequence[Record], older: Sequence[Record]) -> Grid:
    columns = {
        "function": [subject_of(r).title for r in records],
        "format": [r["dtype"] for r in records],
        "everyday median": [ulp_text(r["median_ulp"]) for r in records],
        "everyday worst": [ulp_text(r["everyday_ulp"]) for r in records],
        "worst known": [ulp_text(r["anywhere"]["ulp"]) for r in records],
        "at": [r["anywhere"]["place"] for r in records],
        "proved, at every input": [str(r.get("proved_ulp", "")) for r in records],
        "faults": [kinds_text(r) for r in records],
        "correctly rounded, of every input": [r.get("correctly_rounded") or "" for r in records],
        "older release, where it differs": [difference(r, older) for r in records],
    }
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    return Grid(list(filled), list(zip(*filled.values(), strict=True)))


def _sweeps(sweeps: Sequence[Record], version: str) -> list[Block]:
    def row(sweep: Record) -> tuple[str, ...]:
        worst = sweep["anywhere"]
        is_flushed = worst.get("kind") == FaultKind.SUBNORMAL_ZERO and worst["ulp"] > 1
        flushed = " (zero for a subnormal)" if is_flushed else ""
        error = ulp_text(worst["ulp"]), worst["place"] + flushed, ", ".join(worst["failures"]) or "none"
        return sweep["name"], sweep["version"], sweep["nu"] or "all", *error, sweep["correctly_rounded"]

    text = "Every non-negative float32 in the range was tried at one order, so the error is the true maximum."
    if any(sweep["version"] != version for sweep in sweeps):
        text += f" A row holds for the release that it names, and one of another release says nothing of {version}."
    header = ("function", "release swept", "ν", "largest error", "at", "failures", "correctly rounded")
    return [Heading("Sweeps of float32"), Paragraph(text), Grid(header, list(map(row, sweeps)))] if sweeps else []


def _finding(record: Record, finding: Record) -> list[Block]:
    mark, facts = comment_mark(finding["language"]), []
    if (interval := finding["interval"]) and interval[0] != interval[1]:
        exact = finding["ulp"] is None and " for every " in finding["statement"]
        facts.append(f"{'Exact interval' if exact else 'Seen at least for ν in'}: [{', '.join(interval)}].")
    if finding["verdict"] != Verdict.FAULT:
        facts.append(f"Documented: {finding['reason']}.")
    elif finding["cause"]:
        facts += [f"Cause: {finding['cause']}. {finding['evidence']}", f"Remedy: {finding['remedy']}"]
    elif section_of(finding) != LIMITS:
        facts.append(f"Cause: {cause_of(record, finding)}.")
    case = f"The case below is {finding['place']}."
    if finding["ulp"] and finding["verdict"] == Verdict.FAULT:
        reason = "" if finding["reason"].endswith("nan") else f", and {finding['reason']}"
        case += f" The error is {ulp_text(finding['ulp'])} ulp{reason}."
    facts.append(case)
    if "printed" not in finding:
        facts.append("It has not been run by itself.")
    elif not finding["repeats"]:
        outcome = "gives another wrong result" if shows_fault(finding) else "does not show the fault"
        facts.append(f"Run by itself it {outcome}; among other calls it gave {finding['got']}.")
    printed = finding.get("printed", finding["got"])
    lines = [f"{mark} gives {printed}", f"{mark} right {finding['expected']} ({finding['check']})"]
    return [
        Heading(f"{subject_of(record).title} {record['version']}, {record['dtype']}: {finding['kind']}", 3),
        # The size is that of the case, which Arb has confirmed; a hunt's may come from another point.
        Paragraph(re.sub(_SIZE, "digits are lost", finding["statement"]) + "."),
        Bullets(facts),
        Code([*finding["reproducer"], *lines], finding["language"]),
    ]


def _findings(records: Sequence[Record], section: str) -> list[Block]:
    blocks = []
    for record in records:
        if section == FAULTS:
            found = faults_of(record)
        else:  # one of each kind is enough
            found = list({f["kind"]: f for f in reversed(record["findings"]) if section_of(f) == section}.values())
        blocks += [block for finding in found for block in _finding(record, finding)]
    return blocks


def library_page(records: Sequence[Record], older: Sequence[Record], sweeps: Sequence[Record]) -> list[Block]:
    """`records` are those of the newest release."""
    by_title: dict[str, list[Record]] = {}
    for record in records:
        by_title.setdefault(subject_of(record).title, []).append(record)
    compared = ", ".join(dict.fromkeys(record["version"] for record in older))
    blocks: list[Block] = [
        Heading(f"{records[0]['library']} {records[0]['version']}", 1),
        Paragraph(
            "Errors are in ulps, where the right value is a normal number. The atlas's first page gives the method."
            + (f" Also measured: {compared}." if older else "")
            + REMARKS.get(records[0]["library"], "")
        ),
        _table(records, older),
    ]
    for section in (FAULTS, SUBNORMAL, LIMITS, DOCUMENTED):
        blocks += [Heading(section), *found] if (found := _findings(records, section)) else []
    return [
        *blocks,
        *_sweeps(sweeps, records[0]["version"]),
        Heading("Plots"),
        Paragraph(
            "Over the everyday range, a solid line is the largest error and a dotted one the median. Both leave out "
            f"values below or above the normal range, and rise no higher than {ulp_text(plots.MOST_DRAWN)} ulp. "
            "A cross is a failure."
        ),
        Pictures([canvas.picture(slug(title), title, plots.draw_function, part) for title, part in by_title.items()]),
    ]
