"""The plots of an audit or a comparison: error against ν, a heat map, and which candidate to use where."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from verify.array_types import Errors, Floats, Rows
from verify.auditing.measurement import Measurement
from verify.candidates.base import CandidateKind, Failure
from verify.comparing.outcome import Outcome
from verify.quantities import Quantity
from verify.report import canvas
from verify.report.blocks import Block, Heading, Paragraph, Pictures
from verify.report.scales import Scale, binned_maximum

# The same for every candidate and every audit.
ULP_STEPS = (0.5, 1, 4, 16, 100, 1e3, 1e6, 1e9, 1e12, 1e15)
# Errors are drawn between these powers of ten. Past the second no digit is right in any format.
LEAST, MOST = -2, 20
# Up to this many orders each get a colour and a key; more get a colour scale.
FEW_ORDERS = 6
# Candidates within this factor of the best, or under this many ulps, are as good as each other.
TIE_FACTOR, TIE_ULPS = 2, 4
# Bins are sized to hold about this many points, and dots are thinned to the second number.
POINTS_PER_BIN, MOST_DOTS = 10, 20_000
# It starts from correctly rounded values, which nobody who needs a method has.
NOT_A_CHOICE = "forward-recursion"
# A colour and a width for each side. The old is broader and lies below, so both show where they agree.
STYLES = {"old": ("#56B4E9", 3.5), "new": ("#AA4499", 1.2)}
MOST_BINS = 60


def _draw_dots(axes: Axes, x: Errors, y: Errors, across: Floats, scale: Scale) -> None:
    size, orders = 3 if len(x) > 500 else 16, np.unique(across)
    if len(orders) > FEW_ORDERS:
        shades = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 16)))
        key = ScalarMappable(Normalize(scale.low, scale.high), shades)
        share = np.nan_to_num((scale(across) - scale.low) / (scale.high - scale.low))
        level = np.clip((share * shades.N).astype(int), 0, shades.N - 1)
        axes.scatter(x, y, size, shades(level), linewidths=0, antialiased=False)
        scale.dress(axes.figure.colorbar(key, ax=axes).ax.yaxis)
        return
    for order, colour in zip(orders, ("#0072B2", *canvas.CATEGORIES), strict=False):
        at = across == order
        axes.scatter(
            x[at], y[at], size, colour, linewidths=0, antialiased=False, label=f"{scale.name} = {float(order):g}"
        )
    if len(orders):
        axes.legend(markerscale=2 if size == 3 else 1, fontsize=8, loc="lower right", ncols=2, handletextpad=0)


class _UlpAxis:
    """Errors upward by their logarithm, and above them rows of crosses for failures."""

    def __init__(self, axes: Axes, largest: float) -> None:
        self.axes, self.top = axes, int(np.clip(np.ceil(np.log10(max(largest, 1))), 1, MOST))
        self.ticks: list[float] = list(range(self.top, LEAST - 1, -1 if self.top < 7 else -2 if self.top < 13 else -4))
        self.labels = [f"{10.0**t:g}" if -2 <= t <= 3 else f"1e{t}" for t in self.ticks]
        self.labels[0] = ("≥" if largest > 10.0**self.top else "") + self.labels[0]
        self.gap = (self.top - LEAST) / 13

    def heights(self, rows: Rows) -> Errors:
        return np.clip(np.log10(np.maximum(rows["ulp"], 10.0**LEAST)), LEAST, self.top)

    def add_failures(self, label: str, rows: Rows, sideways: Scale, colour: str) -> None:
        self.ticks.insert(0, self.ticks[0] + self.gap)
        self.labels.insert(0, label)
        places = np.nan_to_num(sideways(rows["along"]), nan=sideways.high)
        self.axes.plot(places, np.full(len(places), self.ticks[0]), "x", color=colour, markersize=5)

    def dress(self, label: str) -> None:
        self.axes.axhline(np.log10(0.5), color="black", linewidth=0.7, linestyle="--")
        self.axes.set_yticks(self.ticks, self.labels)
        self.axes.set(ylim=(LEAST - self.gap / 2, self.ticks[0] + self.gap * 0.7), ylabel=label)


def draw_errors(axes: Axes, found: Measurement) -> None:
    sample, up = found.tally.sample, _UlpAxis(axes, found.max_ulp or 0)
    rows = np.concatenate([sample[:: len(sample) // MOST_DOTS + 1], found.tally.notable])
    quantity = found.job.spec.quantity
    sideways, orders = Scale(rows["along"], quantity.along), Scale(rows["across"], quantity.across)
    measured = rows[rows["failure"] == 0]
    _draw_dots(axes, sideways(measured["along"]), up.heights(measured), measured["across"], orders)
    for kind in np.unique(rows["failure"][rows["failure"] != 0]):
        up.add_failures(Failure(kind).label, rows[rows["failure"] == kind], sideways, canvas.FAILURE)
    up.dress("error (ulp); dashed: ½")
    axes.set_title(canvas.label(found.name))
    sideways.dress(axes.xaxis)


def draw_both(axes: Axes, outcome: Outcome) -> None:
    """For each side: errors as dots, a line over the largest, and a row of crosses for its failures."""
    change_tally, along = outcome.change_tally, outcome.old.job.spec.quantity.along
    kept = {
        side: np.concatenate([found.tally.kept(), changed])
        for (side, found), changed in zip(outcome.sides.items(), (change_tally.old, change_tally.new), strict=True)
    }
    sideways = Scale(np.concatenate([rows["along"] for rows in kept.values()]), along)
    edges = sideways.edges(int(np.clip(len(kept["old"]) // POINTS_PER_BIN, 1, MOST_BINS)))
    up, keys = _UlpAxis(axes, max(found.max_ulp or 0 for found in outcome.sides.values())), []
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


class _Plane:
    """The quantity's plane as far as these rows reach, in bins that suit so many points: at most `most` each way."""

    def __init__(self, quantity: Quantity, rows: Rows, points: int, most: tuple[int, int]) -> None:
        self.sideways, self.up = Scale(rows["along"], quantity.along), Scale(rows["across"], quantity.across)
        side = max(1, int((points / POINTS_PER_BIN) ** 0.5))
        y_edges = self.up.edges(min(side, most[1]))
        x_edges = self.sideways.edges(max(1, min(most[0], points // POINTS_PER_BIN // (len(y_edges) - 1))))
        self.edges = x_edges, y_edges

    def worst(self, rows: Rows, column: str) -> Errors:
        values = np.where(rows["failure"] != 0, np.inf, rows[column])
        return binned_maximum(self.sideways(rows["along"]), self.up(rows["across"]), values, *self.edges)

    def dress(self, axes: Axes, title: str) -> None:
        axes.set_title(title)
        self.sideways.dress(axes.xaxis)
        self.up.dress(axes.yaxis)


def draw_heat(axes: Axes, found: Measurement) -> None:
    rows = found.tally.kept()
    plane = _Plane(found.job.spec.quantity, rows, len(rows), (42, 26))
    rows = rows[~np.isinf(rows["got"]) | (rows["ulp"] != 0)]  # an infinity that is right has no digit to judge
    canvas.draw_levels(axes, *plane.edges, plane.worst(rows, "ulp"), ULP_STEPS, "largest error (ulp)")
    plane.dress(axes, canvas.label(found.name))


def draw_best(axes: Axes, measurements: Sequence[Measurement]) -> None:
    """In each bin the most accurate candidate; of several as good, the one with the fewest terms."""
    spec, kept = measurements[0].job.spec, [found.tally.kept() for found in measurements]
    plane = _Plane(spec.quantity, np.concatenate(kept), min(map(len, kept)), (28, 17))
    errors, terms = (np.array([plane.worst(rows, column) for rows in kept]) for column in ("ulp", "terms"))
    empty = np.isnan(errors).all(axis=0)
    errors[np.isnan(errors)] = np.inf
    errors[[found.name == NOT_A_CHOICE for found in measurements]] = np.inf
    terms[[found.job.spec.kind != CandidateKind.METHOD for found in measurements]] = np.inf  # nobody has counted theirs
    best = errors.min(axis=0)
    as_good = errors / TIE_FACTOR <= np.maximum(best, TIE_ULPS / TIE_FACTOR)
    fewest = as_good & (terms == np.where(as_good, terms, np.inf).min(axis=0))
    choice = np.where(best < 2.0 ** (spec.fmt.precision - 3), np.where(fewest, errors, np.inf).argmin(axis=0), -1)
    names = [found.name for found in measurements]
    canvas.draw_choices(axes, *plane.edges, np.where(empty, np.nan, choice), names, "none has a digit right")
    plane.dress(axes, "Which to use where")


def section(shown: Sequence[Measurement]) -> list[Block]:
    across, along = shown[0].job.spec.quantity.across.label, shown[0].job.spec.quantity.along.label
    numbered = list(enumerate(shown, 1))
    blocks: list[Block] = [
        Heading(f"Error against {along}"),
        Paragraph(
            f"A dot for each point, coloured by {across}. Below the dashed line a result is correctly "
            "rounded. Failures are crosses above the errors."
        ),
        Pictures(
            [canvas.picture(f"errors-{i}", f"error of {m.name} against {along}", draw_errors, m) for i, m in numbered]
        ),
        Heading(f"Largest error over {across} and {along}"),
        Paragraph(
            "Darker is worse, and a white cell holds no point, or only values that overflow. "
            "Where the value rounds to zero, zero is right."
        ),
        Pictures([canvas.picture(f"heat-{i}", f"heat map of {m.name}", draw_heat, m) for i, m in numbered]),
    ]
    first = shown[0].job.spec
    rivals = [m for m in shown if (m.job.spec.quantity, m.job.spec.fmt) == (first.quantity, first.fmt)]
    if len(rivals) > 1:
        is_left_out = any(m.name == NOT_A_CHOICE for m in rivals)
        aside = f" {NOT_A_CHOICE} is left out: it starts from exact values." if is_left_out else ""
        blocks += [
            Heading("Which to use where"),
            Paragraph(
                f"The most accurate candidate. Of those within {TIE_FACTOR} times its error or under "
                f"{TIE_ULPS} ulp, the built-in method that takes the fewest terms.{aside}"
            ),
            Pictures([canvas.picture("best", "map of the best candidate", draw_best, rivals)]),
        ]
    return blocks
