"""What `verify.audit` and `verify.hunt` return."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verify.auditing.findings import Finding
from verify.auditing.frames import points_frame, summary_frame
from verify.auditing.measurement import Measurement
from verify.environment import shielded
from verify.report import document, render, screen, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class AuditResult:
    """One measurement for each candidate. pandas and Matplotlib load only when they are asked for."""

    measurements: tuple[Measurement, ...]

    @cached_property
    @shielded
    def points(self) -> DataFrame:
        """A row for each point kept: its error, correct digits, condition number and failure."""
        return points_frame(self.measurements)

    @cached_property
    @shielded
    def summary(self) -> DataFrame:
        """A row for each candidate, order band and ν range."""
        return summary_frame(self.measurements)

    @property
    @shielded
    def max_ulp(self) -> float | None:
        """Over all candidates; None if no point could be measured."""
        return max((m.max_ulp for m in self.measurements if m.max_ulp is not None), default=None)

    @property
    def failures(self) -> int:
        return sum(found.tally.failures for found in self.measurements)

    @property
    def findings(self) -> list[Finding]:
        return [finding for found in self.measurements for finding in found.findings]

    @property
    def notes(self) -> list[str]:
        return [note for found in self.measurements for note in found.notes]

    @shielded
    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return document.results_json(self.measurements)

    @shielded
    def plot(self) -> Figure:
        """Two plots for each candidate: as a rule its error against ν, and its heat map."""
        from verify.report.canvas import new_figure

        figure, axes = new_figure(2, len(self.measurements))
        for (left, right), found in zip(axes, self.measurements, strict=True):
            verdict.reporting([found]).draw_pair(left, right, found)
        return figure

    @shielded
    def save(self, folder: str | os.PathLike[str], *, parquet: bool = False, brief: bool = False) -> list[Path]:
        """Write the report's files, and return their paths."""
        return document.save(self.measurements, Path(folder), parquet, brief)

    @property
    def _closing(self) -> str:
        return "For each finding with its reproducer, write the report with .save(folder)." if self.findings else ""

    @shielded
    def __repr__(self) -> str:
        return screen.as_text(self.measurements, self._closing)

    @shielded
    def _repr_html_(self) -> str:
        blocks = render.as_html(screen.blocks_of(self.measurements, self._closing), page=False)
        return blocks + self.summary.to_html(max_rows=20, index=False, float_format="{:.3g}".format)
