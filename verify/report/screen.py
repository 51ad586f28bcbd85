"""What the terminal and a notebook show of an audit or a hunt: the verdict, and the findings that fit one screen."""

from __future__ import annotations

from collections.abc import Sequence

from verify.auditing.findings import Finding
from verify.auditing.measurement import Measurement
from verify.candidates.results.notes import Topic
from verify.report import findings, render, verdict
from verify.report.blocks import Block, Code, Heading, Paragraph
from verify.wording import counted, first_few

# The screen. It is not asked of the terminal, so that the same hunt prints the same text everywhere.
ROWS, COLUMNS = 40, 120
# So many findings are shown however long they are. Several candidates share them, and each gets at least one.
LEAST_SHOWN = 3


def _label(finding: Finding) -> str:
    return finding.cause or finding.point.failure or f"an error of {finding.peak.verdict}"


def _findings(found: Measurement, most: int) -> list[Block]:
    told = findings.told(found)
    blocks: list[Block] = [findings.entry(number, finding) for number, finding in enumerate(told[:most], 1)]
    if rest := told[most:]:
        kinds = first_few(list(dict.fromkeys(_label(finding) for finding in rest)))
        blocks.append(Paragraph(f"The report has {counted(len(rest), 'more finding')}: {kinds}."))
    return blocks + findings.nothing_outside(found) + findings.fit_remedy(told)


def blocks_of(measurements: Sequence[Measurement], closing: str) -> list[Block]:
    """`closing` is the last line, which says where the report is."""
    head = [Paragraph(verdict.scope(measurements)), *verdict.reporting(measurements).verdict(measurements, False)]
    tail = verdict.notes(measurements, but=Topic.HUNT_SAMPLE)
    tail += verdict.sections([found for found in measurements if not found.findings])
    tail += [Paragraph(closing)] if closing else []

    def showing(most: int) -> list[Block]:
        blocks: list[Block] = []
        for found in measurements:
            if found.findings:
                blocks += [Heading(f"Findings for {found.name}", 3)] if len(measurements) > 1 else []
                blocks += _findings(found, most)
            elif len(measurements) == 1:
                blocks += [Code(point.lines()) for point in verdict.shown_points(found, 1)]
        return [*head, *blocks, *tail]

    least = max(1, LEAST_SHOWN // len(measurements))
    for most in range(max(len(found.findings) for found in measurements), least, -1):
        if rows(render.as_text(blocks := showing(most))) <= ROWS:
            return blocks
    return showing(least)


def rows(text: str) -> int:
    """How many rows of the screen it takes, when long lines wrap."""
    return sum(max(1, -(-len(line) // COLUMNS)) for line in text.splitlines())


def as_text(measurements: Sequence[Measurement], closing: str) -> str:
    return render.as_text(blocks_of(measurements, closing))
