"""A comparison in words and tables, short enough for a terminal or a pull request, and its files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from verify.comparing.outcome import FORMAT_VERSION, Counts, Difference, Outcome
from verify.comparing.rule import BETTER, SAME, WORSE, Change
from verify.files.atomic import replacing, write_text
from verify.files.escape import strict_json
from verify.report import render, verdict
from verify.report.blocks import Block, Bullets, Code, Grid, Heading, Paragraph, Pictures
from verify.version import __version__
from verify.wording import counted, first_few

FILES = ("comparison.md", "comparison.png", "comparison.html", "comparison.json")
# More regressions than this would not fit on a screen. The JSON and the HTML page have more.
SHOWN = 3
# So many files are named for each side. The JSON has all.
FILES_SHOWN = 12

_PHRASES = {
    Change.BROKEN: "failing where the old gave a number",
    Change.CLEARLY_WORSE: "by more than an ulp",
    Change.SLIGHTLY_WORSE: "slightly",
    Change.MENDED: "giving a number where the old failed",
    Change.CLEARLY_BETTER: "by more than an ulp",
    Change.SLIGHTLY_BETTER: "slightly",
    Change.IDENTICAL: "identical",
    Change.EQUALLY_FAR: "different but equally far off",
    Change.OTHER_FAILURE: "failing in another way",
}


def _headline(outcome: Outcome) -> str:
    counts = outcome.counts
    worse, better = counts.of(*WORSE), counts.of(*BETTER)
    everywhere = counted(counts.of(*Change), "point")
    if outcome.is_identical:
        return f"The results are identical at the {everywhere} tried."
    if not worse and not better:
        return f"The new is no better and no worse at the {everywhere} tried."
    text = f"Of {everywhere}, the new is better at {f'{better:,}' if better else 'none'}"
    text += f" and worse at {f'{worse:,}' if worse else 'none'}."
    if counts.of(Change.SLIGHTLY_WORSE, Change.SLIGHTLY_BETTER) == worse + better:
        return f"{text} Every change is slight."
    return text + (" Every change for the worse is slight." if 0 < worse == counts.of(Change.SLIGHTLY_WORSE) else "")


def _shared_failures(outcome: Outcome) -> str:
    """Without this, two versions that never gave a number would read as a clean result."""
    count = outcome.old.tally.failures - outcome.counts.of(Change.MENDED)
    return f" Both fail at {counted(count, 'point')}." if count else ""


def _breakdown(counts: Counts) -> Bullets:
    items = [
        f"{word} at {counts.of(*group):,}: "
        + ", ".join(f"{counts.of(c):,} {_PHRASES[c]}" for c in group if counts.of(c))
        for word, group in (("worse", WORSE), ("better", BETTER), ("the same", SAME))
        if counts.of(*group)
    ]
    return Bullets(items)


def _grid(titles: tuple[str, ...], rows: Iterable[tuple[tuple[str, ...], Counts]], folded: str = "") -> Grid:
    columns = {
        "worse": WORSE,
        "clearly worse": (Change.BROKEN, Change.CLEARLY_WORSE),
        "better": BETTER,
        "clearly better": (Change.MENDED, Change.CLEARLY_BETTER),
        "same": SAME,
    }
    lines = [(*labels, *(f"{counts.of(*c):,}" for c in columns.values())) for labels, counts in rows]
    return Grid((*titles, *columns), lines, range(len(titles), len(titles) + len(columns)), folded)


def _where(title: str, rows: Mapping[str, Counts]) -> list[Block]:
    """The ranges in which something changed, and one line for the rest."""
    moved: dict[tuple[str, ...], Counts] = {(label,): c for label, c in rows.items() if c.of(*WORSE, *BETTER)}
    if not moved or len(rows) == 1:
        return []
    if rest := [counts.by_change for label, counts in rows.items() if (label,) not in moved]:
        moved["elsewhere",] = Counts(sum(rest[1:], rest[0]))
    return [_grid((title,), moved.items())]


def _lines(found: Difference) -> list[str]:
    old, new = found.old, found.new
    return [
        f"# from {old.verdict} to {new.verdict} at {new.place}",
        f"#   old       {old.got}",
        f"#   new       {new.got}",
        f"#   expected  {new.expected}",
        *dict.fromkeys((old.command, new.command)),
    ]


def _listing(title: str, found: list[Difference]) -> list[Block]:
    return [Heading(title, 4), *(Code(_lines(each)) for each in found)] if found else []


def _overview(outcome: Outcome) -> Grid:
    rows = [(side, outcome.names[side], *verdict.error_cells(found)) for side, found in outcome.sides.items()]
    return Grid(("", "candidate", *verdict.ERROR_TITLES), rows, range(2, 6))


def _short(path: str) -> str:
    return min(os.path.relpath(path), path, key=len)


def _loaded(outcome: Outcome) -> Bullets:
    """The same bits everywhere may mean that one code ran twice. Files that only one side loaded come first."""
    items, shared = [], set(outcome.files["old"]) & set(outcome.files["new"])
    for side, found in outcome.sides.items():
        files = [_short(path) for path in sorted(outcome.files[side], key=lambda path: path in shared)]
        digest = f" (digest {found.ran.digest[:12]})" if found.ran.digest else ""
        items.append(f"{side} loaded {first_few(files, FILES_SHOWN) or 'no file that we can name'}{digest}")
    return Bullets(items)


def blocks_of(outcome: Outcome, shown: int | None = SHOWN, level: int = 3) -> list[Block]:
    """Doubts come before the counts, which may then judge the call or the printing, and not the code."""
    quantity, counts = outcome.old.job.spec.quantity, outcome.counts
    notes = [note for note in outcome.notes if note not in outcome.doubts]
    if counts.of(Change.SLIGHTLY_WORSE, Change.SLIGHTLY_BETTER):
        notes.append("a change is slight if the error moves by at most one ulp, or by at most 1% of itself")
    closing: list[Block] = [Paragraph("Notes:"), Bullets(notes)] if notes else []
    old, new = outcome.names.values()
    return [
        Heading(f"{new} (new) against {old} (old)", level),
        Paragraph(verdict.scope([outcome.old])),
        *(Paragraph(f"Hint for {hint}.") for hint in outcome.doubts),
        Paragraph(_headline(outcome) + _shared_failures(outcome)),
        _loaded(outcome) if outcome.is_identical else _breakdown(counts),
        _overview(outcome),
        *_where(quantity.along.label, outcome.by_range()),
        *_where(quantity.across.label, outcome.by_band()),
        *_listing("Worst regressions", outcome.largest(WORSE)[:shown]),
        *closing,
    ]


def _signed(outcome: Outcome) -> Paragraph:
    seed = outcome.old.job.region.seed
    return Paragraph(f"Measured by bessel-verify {__version__} with seed {seed}; comparison format {FORMAT_VERSION}.")


def markdown(outcome: Outcome) -> str:
    """It refers to no other file, so it can be pasted anywhere."""
    return render.as_markdown([*blocks_of(outcome), _signed(outcome)])


def save(outcome: Outcome, folder: Path) -> list[Path]:
    from verify.report import canvas, plots

    quantity = outcome.old.job.spec.quantity
    across, along = quantity.across.label, quantity.along.label
    picture = canvas.picture("comparison", f"the errors of both against {along}", plots.draw_both, outcome)
    page = [
        *blocks_of(outcome, None, level=1),
        *_listing("Largest improvements", outcome.largest(BETTER)[:SHOWN]),
        Pictures([picture]),
        _grid((across, along), outcome.by_cell().items(), f"By {across} and {along}"),
        _signed(outcome),
    ]
    text, image, html, document = paths = [folder / name for name in FILES]
    write_text(text, markdown(outcome))
    with replacing(image, binary=True) as stream:
        stream.write(picture.png)
    write_text(html, render.as_html(page))
    write_text(document, strict_json(outcome.to_json()) + "\n")
    return paths
