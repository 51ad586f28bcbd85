"""What `verify.compare` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verify.comparing.outcome import Difference, Outcome
from verify.comparing.rule import BETTER, SAME, WORSE, Change
from verify.environment import shielded
from verify.report import comparison as report
from verify.report import render
from verify.result import AuditResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Comparison:
    """The new candidate against the old. The counts cover every point that was tried."""

    outcome: Outcome

    @property
    def points(self) -> int:
        return self.outcome.counts.of(*Change)

    @property
    def better(self) -> int:
        return self.outcome.counts.of(*BETTER)

    @property
    def worse(self) -> int:
        return self.outcome.counts.of(*WORSE)

    @property
    def same(self) -> int:
        return self.outcome.counts.of(*SAME)

    @property
    def changes(self) -> dict[str, int]:
        """The finer counts, such as "broken", "clearly_worse" and "slightly_worse"."""
        return self.outcome.counts.details()

    @property
    def regressions(self) -> list[Difference]:
        """The worst first, each with the `old` and the `new` point."""
        return self.outcome.largest(WORSE)

    @property
    def improvements(self) -> list[Difference]:
        return self.outcome.largest(BETTER)

    @property
    def old(self) -> AuditResult:
        """The audit of the old candidate on these points."""
        return AuditResult((self.outcome.old,))

    @property
    def new(self) -> AuditResult:
        return AuditResult((self.outcome.new,))

    @property
    def notes(self) -> list[str]:
        return self.outcome.notes

    @cached_property
    def summary(self) -> DataFrame:
        """A row of counts for each order band and ν range."""
        from pandas import DataFrame

        return DataFrame(
            {**dict(zip(self.outcome.cell_names, labels, strict=True)), **counts.totals(), **counts.details()}
            for labels, counts in self.outcome.by_cell().items()
        )

    @shielded
    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return self.outcome.to_json()

    @shielded
    def to_markdown(self) -> str:
        """Text to paste into a pull request."""
        return report.markdown(self.outcome)

    @shielded
    def plot(self) -> Figure:
        """The errors of both against ν."""
        from verify.report import canvas, plots

        figure, axes = canvas.new_figure()
        plots.draw_both(axes[0, 0], self.outcome)
        return figure

    @shielded
    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the Markdown, the plot, the HTML page and the JSON, and return their paths."""
        return report.save(self.outcome, Path(folder))

    @shielded
    def __repr__(self) -> str:
        return render.as_text(report.blocks_of(self.outcome))

    @shielded
    def _repr_html_(self) -> str:
        return render.as_html(report.blocks_of(self.outcome), page=False)
