"""The atlas's records as pages for a code host: a first page that says what to use, and one for each library."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np

from verify.auditing.findings import ulp_text
from verify.candidates import known
from verify.floats import trim_exponent
from verify.hunting.causes import STABLE_ULPS
from verify.hunting.evidence import ORDINARY_ULPS
from verify.report import canvas, render
from verify.report.blocks import Block, Bullets, Code, Grid, Heading, Links, Paragraph, Pictures
from verify.studies.atlas import library_pages, plots, subjects
from verify.studies.atlas.library_pages import cause_of, faults_of, is_scattered, kinds_text, library_page, slug
from verify.studies.atlas.reproducing import shows_fault
from verify.studies.atlas.store import Record, Store, subject_of
from verify.wording import counted

LIBRARIES = list(dict.fromkeys(entry.library for entry in known.IN_ATLAS.values()))
NEEDS = {"iv": "I", "ive": "the scaled I", "kv": "K", "kve": "the scaled K"}
# The first table names faults that lose six digits or more, the widest within these ν first.
GRAVE_ULPS, LIKELY_NU, NAMED_FAULTS = 1e6, (1e-3, 1e12), 2
EVERYDAY = f"orders in {subjects.ORDERS} and ν from {subjects.EVERYDAY_NU[0]:g} to {subjects.EVERYDAY_NU[1]:,.0f}"


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _doubles(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record["dtype"] == "float64"]


def _in_short(finding: Record) -> str:
    def rough(number: str) -> str:
        return trim_exponent(f"{float(number):.4g}")

    order, nu = re.findall(r"= ([^,]+)", finding["place"])
    k, nu = f"{'=' if float(rough(order)) == float(order) else '≈'} {rough(order)}", rough(nu)
    low, high = map(rough, finding["interval"] or (nu, nu))
    where = f"near ν = {low}" if low == high else f"for ν from {low} to {high}"
    if finding["ulp"]:
        return f"{finding['kind']} {where} at k {k} ({ulp_text(finding['ulp'])} ulp at {nu})"
    return f"{finding['kind']}{' here and there' if is_scattered(finding) else ''} {where} at k {k}"


def _where_not(records: Sequence[Record]) -> str:
    def width(finding: Record) -> float:
        low, high = np.clip(np.array(finding["interval"] or LIKELY_NU[:1] * 2, float), *LIKELY_NU)
        return float(high / low)

    # A NaN in place of an infinity spoils no number that anyone could have used.
    grave = [
        (record, f)
        for record in records
        for f in faults_of(record)
        if (f["ulp"] or np.inf) >= GRAVE_ULPS and np.isfinite(float(f["expected"])) and not is_scattered(f)
    ]
    named: dict[str, str] = {}
    for record, f in sorted(grave, key=lambda pair: -width(pair[1])):
        named.setdefault(f["kind"], f"{subject_of(record).title}: {_in_short(f)}")
    return "; ".join(list(named.values())[:NAMED_FAULTS]) or "none found"


def _summary(records: Sequence[Record]) -> tuple[str, ...]:
    """One library in float64, in a line."""

    def span(errors: Sequence[float], text: Callable[[float], str]) -> str:
        return " to ".join(dict.fromkeys(map(text, (min(errors), max(errors)))))

    def worst(any_order: bool) -> str:
        errors = [r["everyday_ulp"] for r in values if (subject_of(r).entry.order is None) == any_order]
        if not errors:
            return "-"
        proved = [r["proved_ulp"] for r in values if "proved_ulp" in r]
        return span(errors, ulp_text) + (f" (proved: {span(proved, str)})" if proved else "")

    values = [record for record in _doubles(records) if not record["grad"]]
    return f"{records[0]['library']} {records[0]['version']}", worst(False), worst(True), _where_not(_doubles(records))


def _use(lead: str, records: Sequence[Record]) -> str:
    """Recommend one function, or a library's pair for the orders 0 and 1."""
    names, its = " and ".join(record["name"] for record in records), "its" if len(records) == 1 else "their"
    text = f"{lead}, use {names}: {its} largest error was {ulp_text(max(r['everyday_ulp'] for r in records))} ulp"
    if not (count := sum(len(faults_of(record)) for record in records)):
        return f"{text}, and no fault was found."
    return f"{text}, but see {its} {counted(count, 'fault')} in the list below."


def _advice(records: Sequence[Record]) -> list[Block]:
    """For each need, the fast function with the smallest everyday error, and any better pair for orders 0 and 1."""

    def worst(choice: Sequence[Record]) -> float:
        return float(max(record["everyday_ulp"] for record in choice))

    advice, fast = [], [r for r in _doubles(records) if not r["grad"] and r["library"] not in subjects.SLOW]
    for quantity, need in NEEDS.items():
        own = [(r, entry.order) for r in fast if (entry := subject_of(r).entry).quantity == quantity]
        if general := [[r] for r, order in own if order is None]:
            best = min(general, key=worst)
            pairs = [[a, b] for a, j in own for b, k in own if (j, k) == (0, 1) and a["library"] == b["library"]]
            better = sorted((pair for pair in pairs if worst(pair) < worst(best)), key=worst)[:1]
            uses = [_use(f"For {need}", best), *(_use("If the orders 0 and 1 are enough", pair) for pair in better)]
            advice.append(" ".join(uses))
    text = (
        f"This advice is for values in float64, and not for gradients. The errors are for {EVERYDAY}. An ulp is one "
        "unit in the last place, at most 2.2e-16 of the value. Faults were sought at every ν ≥ 0, but those among "
        f"subnormal numbers or at 0 and infinity are not counted here. {', '.join(subjects.SLOW)} is left out because "
        "it is slow."
    )
    return [Bullets(advice), Paragraph(text)] if advice else []


def _fault_list(records: Sequence[Record]) -> list[Block]:
    rows = [
        (subject_of(record).title, record["dtype"], _in_short(f), cause_of(record, f))
        for record in records
        for f in faults_of(record)
    ]
    return [
        Heading("Distinct faults"),
        Paragraph(
            "Arb has confirmed the right value of each. Its library's page has its interval in full, the evidence for "
            "its cause and its reproducer, and also the faults among subnormal numbers and at 0 and infinity. A "
            "failure has no size in ulps: nan stands where a value exists, overflow is an infinity in place of a "
            "number, finite a number in place of an infinity, and underflow zero in place of a normal number. Erratic "
            "results depend on earlier calls, so they have one case and no interval."
        ),
        Grid(("function", "format", "fault", "cause"), rows),
    ]


def _releases(records: Sequence[Record], older: Sequence[Record]) -> list[Block]:
    rows = []
    for r in records:
        if earlier := library_pages.difference(r, older):
            newest = f"{r['version']}: everyday worst {ulp_text(r['everyday_ulp'])}; faults: {kinds_text(r)}"
            rows.append((subject_of(r).title, r["dtype"], newest, earlier))
    names = Counter(f"{record['library']} {record['version']}" for record in older)
    counts = ", ".join(f"{name} ({count} records)" for name, count in names.items())
    text = (
        f"Also measured: {counts}. A row is one function and format whose kinds of fault or everyday errors differ. "
        "A narrow or erratic fault can be seen in one release and missed in another."
    )
    grid = [Grid(("function", "format", "newest release", "older release"), rows)] if rows else []
    return [Heading("Older releases"), Paragraph(text), *grid] if older else []


def _method(records: Sequence[Record], older: Sequence[Record]) -> list[Block]:
    every = [*records, *older]
    other = [r for r in every if r["settings"] != subjects.fingerprint(subject_of(r), False)]
    names = ", ".join(dict.fromkeys(f"{r['name']} {r['version']}" for r in other))
    machines = ", ".join(sorted({r["machine"] for r in every if "machine" in r})) or "one machine"
    findings = [finding for record in every for finding in record["findings"]]
    run = [finding for finding in findings if "printed" in finding]
    same = sum(finding["repeats"] for finding in run)
    notes = [
        f"Everyday is {EVERYDAY}. There each function and format gets an audit of {subjects.SAMPLE_POINTS:,} points "
        f"and a hunt of {subjects.HUNT_POINTS:,}, and another hunt at real orders if it takes them. A further hunt "
        "covers every ν from 0 to infinity. Each place where an earlier record of the function had a fault or its "
        f"worst error is tried too. {', '.join(subjects.SLOW)} and --quick get an eighth of the points. A hunt ends "
        f"after {subjects.HUNT_SECONDS} s at the latest, and a call outside the array libraries "
        f"after {subjects.CALL_SECONDS} s.",
        f"So a worst error is a lower bound, and a narrow fault can be missed. Only {subjects.SWEPT_FORMAT} is tried "
        "at every non-negative input, and float32 in the sweeps, which name the release that was swept.",
        f"A finding is a failure, or an error above {ORDINARY_ULPS} ulp. It is a documented limit if the library says "
        "so. It is no fault if the condition number c = |d ln f / d ln ν| explains it: if it is at most "
        f"{STABLE_ULPS} (1 + c) ulp, or only moves the threshold of overflow by up to {STABLE_ULPS} ulp of ν. "
        "Findings of one kind and cause in one function and format count once inside the everyday range and once "
        "outside it, unless one is far worse than the other. The gradient at ν = 0 is not judged.",
        "An interval holds at the order that it names; other orders have intervals of their own. A failure's ends are "
        "exact to the last bit, and every ν means both ends and at least 48 between. Lost digits fade out, so their "
        "range is that over which they were seen, and may reach further. "
        "A cause is named only if exactly one of the hunt's tests fits.",
        f"The records hold {len(findings):,} findings, and the reproducers of {len(run):,} were run apart from our "
        f"code. {same:,} printed the very result that was measured, {sum(map(shows_fault, run)) - same:,} another "
        f"wrong one, and {sum(not shows_fault(f) for f in run):,} no fault. Their pages say which.",
        f"The library {known.FITTED} is our own: the C that verify fit writes. It is measured like the others, and its "
        "bounds are proved for every input.",
        "GSL runs with its error handler off, so a wrong value of its may come with an error status, which we do "
        "not read, and on which its default handler would abort.",
        "Boost runs with IEEE results in place of its exceptions for overflow and "
        "domain; unpromoted is Boost without its use of a wider type inside. PyTorch and JAX run on the processor. "
        "mpmath runs at 53 bits and has no subnormals; rounding its result to one adds up to a quarter of an ulp.",
        *([f"These were measured with --quick or with earlier settings: {names}."] if other else []),
        f"Measured with seed 0 on {machines}. "
        "This measures what is new or has changed, and docs/atlas.md says how to point it at any build:",
    ]
    return [Heading("Method"), Bullets(notes), Code(["verify atlas --out reports/libraries"], "sh")]


def _missing(newest: dict[str, list[Record]]) -> list[str]:
    absent = [library for library in LIBRARIES if library not in newest and not known.version(library)]
    measured = {subject_of(record) for part in newest.values() for record in part}
    left: dict[str, list[str]] = {}
    for subject in subjects.all_subjects():
        if subject not in measured and subject.entry.library not in absent:
            left.setdefault(subject.title, []).append(subject.dtype)
    names = ", ".join(f"{title} ({', '.join(formats)})" for title, formats in left.items())
    notes = [f"{name}: not measured, because it is not installed ({known.install_command(name)})" for name in absent]
    return notes + ([f"not measured yet: {names}"] if left else [])


def _index(newest: dict[str, list[Record]], older: Sequence[Record]) -> list[Block]:
    records = [record for part in newest.values() for record in part]
    about = "The largest error of each library along ν, the best at the top"
    header = (
        "library",
        "everyday worst, orders 0 and 1",
        "everyday worst, any order",
        "where not: its widest grave faults",
    )
    return [
        Heading("Which library's I and K should I use, and where not?", 1),
        *_advice(records),
        Pictures([canvas.picture("overview", about, plots.draw_overview, records)] if _doubles(records) else []),
        Grid(header, [_summary(part) for part in newest.values()]),
        Paragraph(
            f"The picture and the table are for float64. Errors are in ulps, and everyday means {EVERYDAY}, where the "
            "value is a normal number. A range runs over a library's functions, documented limits included. "
            "A grave fault is a failure where the value is finite, or a loss of six digits somewhere in a range where "
            f"the error was seen to pass {ORDINARY_ULPS} ulp. GSL's wrong values may come with an error status, and "
            "R's with a warning. Each library's page has every format, and reproducers that need nothing but that "
            "library."
        ),
        Links([(f"{library} {part[0]['version']}", f"{slug(library)}.md") for library, part in newest.items()]),
        Bullets(_missing(newest)),
        *_releases(records, older),
        *_fault_list(records),
        *_method(records, older),
    ]


def write_pages(folder: Path, store: Store, changed: Collection[str]) -> None:
    """The first page, and those of the libraries that have `changed` or have none."""
    places = {
        subject: (list(known.IN_ATLAS).index(subject.name), subject.grad, i)
        for i, subject in enumerate(subjects.all_subjects())
    }
    records = sorted(
        (r for r in store.records.values() if subject_of(r) in places), key=lambda r: places[subject_of(r)]
    )
    newest: dict[str, list[Record]] = {}
    older: list[Record] = []
    for library in LIBRARIES:
        if own := [record for record in records if record["library"] == library]:
            version = max((record["version"] for record in own), key=_release)
            newest[library] = [record for record in own if record["version"] == version]
            older += (earlier := [record for record in own if record["version"] != version])
            if not (path := folder / f"{slug(library)}.md").exists() or library in changed:
                sweeps = [sweep for sweep in store.sweeps.values() if sweep["library"] == library]
                render.write_markdown(path, library_page(newest[library], earlier, sweeps))
    render.write_markdown(folder / "README.md", _index(newest, older))
