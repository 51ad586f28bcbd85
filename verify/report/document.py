"""The full report of an audit or a hunt, and its files."""

from __future__ import annotations

import importlib.metadata
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from verify.auditing.findings import ulp_text
from verify.auditing.frames import point_columns, points_frame, summary_rows
from verify.auditing.measurement import WORST_SHOWN, Measurement
from verify.candidates.base import CandidateKind
from verify.errors import import_extra
from verify.files.atomic import replacing, write_text
from verify.files.escape import strict_json
from verify.floats import short_text
from verify.report import findings, render, verdict
from verify.report.blocks import Block, Bullets, Code, Grid, Heading, Paragraph
from verify.report.csv_files import write_csv
from verify.version import __version__

# Of everything that an audit writes.
FORMAT_VERSION = 1
# Fewer points than this make no plot worth its time.
LEAST_PLOTTED = 2


def machine() -> str:
    return " ".join(filter(None, (platform.system(), platform.machine(), *platform.libc_ver())))


def _what_ran(found: Measurement) -> str:
    """A file under the current folder is named from there, as in the report's commands, since reports are shared."""
    file, version, digest = found.ran
    labelled = (("file", file and file.removeprefix(os.getcwd() + os.sep)), ("version", version), ("SHA-256", digest))
    return ", ".join(f"{label} {text}" for label, text in labelled if text)


def provenance(measurements: Sequence[Measurement]) -> list[str]:
    versions = {name: importlib.metadata.version(name) for name in ("mpmath", "numpy", "pandas")}
    return [
        f"bessel-verify {__version__}, report format {FORMAT_VERSION}",
        f"Python {platform.python_version()} on {machine()}",
        ", ".join(f"{name} {version}" for name, version in versions.items()),
        *(f"{found.name}: {ran}" for found in measurements if (ran := _what_ran(found))),
        "seed " + ", ".join(dict.fromkeys(str(found.job.region.seed) for found in measurements)),
    ]


def _facts(found: Measurement) -> list[str]:
    """What a maintainer asks first."""
    spec = found.job.spec
    python = f", Python {platform.python_version()}" if spec.kind == CandidateKind.PYTHON else ""
    return [
        f"Function: {found.name}, as {spec.quantity.name} in {spec.fmt.name}",
        *([f"Code: {ran}"] if (ran := _what_ran(found)) else []),
        f"Platform: {machine()}{python}",
        f"Found by: bessel-verify {__version__}",
        *(f"Take care: {doubt}" for doubt in found.doubts),
    ]


def _findings(measurements: Sequence[Measurement]) -> list[Block]:
    blocks: list[Block] = []
    for found in measurements:
        blocks += [findings.bug_report(i, finding, _facts(found)) for i, finding in enumerate(findings.told(found), 1)]
        blocks += findings.nothing_outside(found)
    lead = "The gravest come first. Each stands by itself, and its Markdown can be pasted into a bug report."
    return [Heading("Findings"), Paragraph(lead), *blocks] if blocks else []


def _summary_grid(found: Measurement) -> Grid:
    quantity = found.job.spec.quantity
    across, along = quantity.across, quantity.along
    rows = [
        (
            row[f"{across.name}_band"],
            row[f"{along.name}_range"],
            f"{row['failures']:,} {row['failure_kinds']}".strip(),
            f"{row['points']:,}",
            *(ulp_text(row[name]) for name in ("median_ulp", "p99_ulp", "max_ulp")),
            *(short_text(found.job.spec.fmt.dtype.type(row[f"worst_{name}"])) for name in quantity.names),
        )
        for row in summary_rows([found])
    ]
    header = [across.label, along.label, "failures", "points", "median ulp", "p99 ulp", "max ulp"]
    header += [f"worst {argument.label}" for argument in quantity.arguments]
    return Grid(header, rows, range(2, len(header)), f"{found.name}, by {across.label} and {along.label}")


def blocks_of(measurements: Sequence[Measurement]) -> list[Block]:
    plotted = [found for found in measurements if found.tally.points >= LEAST_PLOTTED]
    subject = measurements[0].name if len(measurements) == 1 else f"{len(measurements)} candidates"
    blocks: list[Block] = [
        Heading(f"Accuracy of {subject}", 1),
        Paragraph(verdict.scope(measurements)),
        *verdict.reporting(measurements).verdict(measurements, in_full=True),
        *verdict.notes(measurements),
        *_findings(measurements),
        *verdict.sections(measurements),
        *(verdict.reporting(plotted).plots(plotted) if plotted else ()),
        *(block for part, own in verdict.by_part(plotted) for block in part.further_plots(own)),
        Heading("Worst points"),
    ]
    for found in measurements:
        points = verdict.shown_points(found, WORST_SHOWN)
        blocks += [Heading(found.name, 3), *(Code(point.lines()) for point in points), _summary_grid(found)]
    return [*blocks, Heading("How this was made"), Bullets(provenance(measurements))]


def results_json(measurements: Sequence[Measurement]) -> dict[str, Any]:
    results = [found.to_json() | verdict.reporting([found]).fields(found) for found in measurements]
    return {"format_version": FORMAT_VERSION, "results": results}


def _write_parquet(path: Path, measurements: Sequence[Measurement]) -> None:
    import_extra("pyarrow", "parquet", "Parquet")
    frame = points_frame(measurements)
    # Parquet has no long double.
    as_text: Any = {name: frame[name].map(short_text) for name in frame if frame[name].dtype == "g"}
    with replacing(path, binary=True) as stream:
        frame.assign(**as_text, format_version=FORMAT_VERSION).to_parquet(stream, index=False)


def save(measurements: Sequence[Measurement], folder: Path, parquet: bool = False, brief: bool = False) -> list[Path]:
    """Write the report. A brief one, meant for a repository, has no points, HTML or JSON."""
    blocks, written = blocks_of(measurements), [folder / "report.md", folder / "summary.csv"]
    render.write_markdown(written[0], blocks)
    write_csv(written[1], summary_rows(measurements), FORMAT_VERSION)
    if brief:
        return written
    html, results = folder / "report.html", folder / "results.json"
    write_text(html, render.as_html(blocks))
    if parquet:
        _write_parquet(points := folder / "points.parquet", measurements)
    else:
        write_csv(points := folder / "points.csv", list(map(point_columns, measurements)), FORMAT_VERSION)
    write_text(results, strict_json(results_json(measurements)) + "\n")
    return [html, *written, points, results]
