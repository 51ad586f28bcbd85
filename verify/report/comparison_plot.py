"""The errors of two candidates in one plot."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from verify.comparing.outcome import Outcome
from verify.report import canvas
from verify.report.plots import MOST_DOTS, POINTS_PER_BIN, UlpAxis
from verify.report.scales import Scale, binned_maximum

# A colour and a width for each side. The old is broader and lies below, so both show where they agree.
STYLES = {"old": ("#56B4E9", 3.5), "new": ("#AA4499", 1.2)}
MOST_BINS = 60


def draw_both(axes: Axes, outcome: Outcome) -> None:
    """For each side: errors as dots, a line over the largest, and a row of crosses for its failures."""
    change_tally, along = outcome.change_tally, outcome.old.job.spec.quantity.along
    kept = {
        side: np.concatenate([found.tally.kept(), changed])
        for (side, found), changed in zip(outcome.sides.items(), (change_tally.old, change_tally.new), strict=True)
    }
    sideways = Scale(np.concatenate([rows["along"] for rows in kept.values()]), along)
    edges = sideways.edges(int(np.clip(len(kept["old"]) // POINTS_PER_BIN, 1, MOST_BINS)))
    up, keys = UlpAxis(axes, max(found.max_ulp or 0 for found in outcome.sides.values())), []
    for (side, rows), (colour, width) in zip(kept.items(), STYLES.values(), strict=True):
        measured, failed = rows[rows["failure"] == 0], rows[rows["failure"] != 0]
        x, y = sideways(measured["along"]), up.heights(measured)
        few, dots = len(x) < 500, slice(None, None, 4 * len(x) // MOST_DOTS + 1)
        axes.scatter(x[dots], y[dots], width * (10 if few else 1.5), colour, linewidths=0, alpha=1 if few else 0.35)
        highest = binned_maximum(x, np.zeros(len(x)), y, edges, np.array([-1, 1]))[0]
        axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(highest, 2), color=colour, linewidth=width)
        keys.append(Line2D([], [], color=colour, linewidth=width, label=f"{side}: {canvas.label(outcome.names[side])}"))
        if len(failed):
            up.add_failures(f"{side} fails", failed, sideways, colour)
    up.dress("error (ulp); lines: largest; dashed: ½")
    totals = outcome.counts.totals()
    axes.set_title(", ".join(f"{totals[word]:,} {word}" for word in ("better", "worse", "same")), fontsize=11)
    sideways.dress(axes.xaxis)
    axes.figure.legend(handles=keys, loc="outside lower center", frameon=False, fontsize=9)
