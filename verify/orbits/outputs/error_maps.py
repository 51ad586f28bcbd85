"""The maps of a drag rate's errors over perigee and apogee height, and of the methods that would do better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from verify.array_types import Errors, Floats
from verify.auditing.measurement import Measurement
from verify.orbits.comparing import DRAG_METHODS
from verify.orbits.definitions.averaging import RULE
from verify.orbits.outputs.better_method import GAIN
from verify.orbits.outputs.errors import OrbitErrors, errors_of
from verify.orbits.outputs.height_axes import mark_orbits, places_of
from verify.report import canvas
from verify.report.blocks import Block, Heading, Paragraph, Pictures
from verify.report.scales import binned_maximum

# The same for every candidate and every audit.
PERCENT_STEPS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.1, 1, 10, 100)
METRE_STEPS = (1e-12, 1e-9, 1e-6, 1e-3, 1e-2, 0.1, 1, 10, 100, 1e3)
# A map has about this many points in a bin, and between these many bins along a side.
POINTS_PER_BIN, LEAST_BINS, MOST_BINS = 10, 8, 24
# A map of one perigee is this high, in km, and one of a single apogee this wide, in decades.
LEAST_HEIGHT, LEAST_WIDTH = 2.0, 0.02


def _edges(errors: OrbitErrors, points: int) -> tuple[Errors, Errors]:
    bins = int(np.clip((points / POINTS_PER_BIN) ** 0.5, LEAST_BINS, MOST_BINS))

    def side(places: Floats, least: float) -> Errors:
        places = places[np.isfinite(places)] if np.isfinite(places).any() else np.zeros(1)
        low, high = places.min(), places.max()
        least = max(least, abs(high) / 1e6)
        return np.linspace(low, high, bins + 1) if high - low > least else np.array([low - least, high + least])

    x, y = places_of(errors.orbits)
    return side(x, LEAST_WIDTH), side(y, LEAST_HEIGHT)


def draw_sizes(axes: Axes, found: Measurement, sizes: Errors, steps: Sequence[float], label: str) -> None:
    errors = errors_of(found)
    places, edges = places_of(errors.orbits), _edges(errors, len(sizes))
    fails = (errors.rows["failure"] != 0) & ~errors.noise
    grid = binned_maximum(*places, np.where(fails, np.inf, np.nan_to_num(sizes, nan=-1)), *edges)
    canvas.draw_levels(axes, *edges, np.where(grid < 0, np.nan, grid), steps, label)
    rows, columns = np.nonzero(binned_maximum(*places, errors.too_fast.astype(float), *edges) == 1)
    if len(rows):
        x, y = canvas.centres(edges[0])[columns], canvas.centres(edges[1])[rows]
        (marks,) = axes.plot(x, y, "v", color="white", markeredgecolor="black", markersize=4, markeredgewidth=0.5)
        marks.set_label("averaging no longer holds")
        keys = [marks, *([canvas.failure_key()] if np.isinf(grid).any() else [])]
        axes.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(0, -0.16),
            ncols=2,
            frameon=False,
            fontsize=9,
            handletextpad=0,
        )
    mark_orbits(axes, canvas.label(found.name), "≤1")


def draw_percent(axes: Axes, found: Measurement) -> None:
    draw_sizes(axes, found, 100 * errors_of(found).telling, PERCENT_STEPS, "largest error (%)")


def draw_metres(axes: Axes, found: Measurement) -> None:
    draw_sizes(axes, found, errors_of(found).metres_per_day, METRE_STEPS, "largest error (m/day)")


def _draw_better(axes: Axes, found: Measurement) -> None:
    errors, measured = errors_of(found), errors_of(found).rivals
    edges = _edges(errors, len(measured.positions))
    column, row = (
        np.digitize(place[measured.positions], side[1:-1])
        for place, side in zip(places_of(errors.orbits), edges, strict=True)
    )
    grid = np.full((len(edges[1]) - 1, len(edges[0]) - 1), np.nan)
    for i, j in set(zip(row, column, strict=True)):
        choice = measured.cheapest(np.flatnonzero((row == i) & (column == j)))
        grid[i, j] = DRAG_METHODS.index(choice.method) if choice else -1
    canvas.draw_choices(axes, *edges, grid, DRAG_METHODS, "none does better")
    mark_orbits(axes, f"Our cheapest that does {GAIN} times better", "≤1")


def section(measurements: Sequence[Measurement]) -> list[Block]:
    rivals = (
        f" The last map names our method of fewest terms whose largest error is {GAIN} times smaller, on a sample of "
        "the same orbits."
    )
    blocks: list[Block] = [
        Heading("Over perigee and apogee height"),
        Paragraph(
            "Darker is worse, and a white cell holds no orbit. Circular orbits stand at the left edge, and for de/dt "
            f"count only in metres a day. A triangle marks a cell with an orbit where {RULE}."
            + (rivals if any(len(errors_of(found).rivals.positions) for found in measurements) else "")
        ),
    ]
    for i, found in enumerate(measurements, 1):
        maps = [("percent", "error in percent", draw_percent), ("metres", "error in metres a day", draw_metres)]
        if len(errors_of(found).rivals.positions):
            maps.append(("better", "methods that do better", _draw_better))
        pictures = [canvas.picture(f"{name}-{i}", f"{found.name}: {what}", draw, found) for name, what, draw in maps]
        blocks.append(Pictures(pictures))
    return blocks
