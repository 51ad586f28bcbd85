"""What all plots share: their size, colours that colour-blind readers can tell apart, and small PNGs."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from PIL import Image

from verify.array_types import Errors, Floats
from verify.files.escape import one_line
from verify.report.blocks import Picture

# Small enough that the lettering stays legible at the width of a phone.
SIZE, DPI, PALETTE_COLOURS = (5.2, 3.9), 130, 128
# Okabe and Ito's colours, then Tol's. Failures have the first to themselves.
FAILURE = "#D55E00"
CATEGORIES = (
    "#56B4E9",
    "#E69F00",
    "#009E73",
    "#F0E442",
    "#CC79A7",
    "#0072B2",
    "#999933",
    "#DDCC77",
    "#44AA99",
    "#AA4499",
)
NONE = "#DDDDDD"
LONGEST_TITLE = 44


def label(text: str, longest: int = LONGEST_TITLE) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    text = one_line(text)
    return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, NDArray[np.object_]]:
    figure = Figure((SIZE[0] * columns, SIZE[1] * rows), DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False)


def picture(name: str, description: str, draw: Callable[..., None], *arguments: object) -> Picture:
    """draw(axes, *arguments), as a PNG with a palette."""
    figure, axes = new_figure()
    draw(axes[0, 0], *arguments)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        canvas.draw()
    image, stream = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    image.quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE).save(stream, "PNG")
    return Picture(name, description, stream.getvalue())


def centres(edges: Errors) -> Errors:
    return (edges[1:] + edges[:-1]) / 2


def failure_key(text: str = "failure") -> Line2D:
    return Line2D([], [], color=FAILURE, marker="x", linestyle="", markeredgewidth=1.5, label=text)


def draw_levels(axes: Axes, x_edges: Errors, y_edges: Errors, grid: Floats, steps: Sequence[float], title: str) -> None:
    """A map of errors on fixed steps, darker for worse. An infinite one is a failure, and is crossed."""
    colours = ListedColormap(colormaps["cividis_r"](np.linspace(0, 1, len(steps) + 1)))
    norm = BoundaryNorm([np.nextafter(step, np.inf) for step in steps], colours.N, extend="both")
    mesh = axes.pcolormesh(
        x_edges, y_edges, np.minimum(np.where(np.isinf(grid), np.nan, grid), 1e300), cmap=colours, norm=norm
    )
    bar = axes.figure.colorbar(mesh, ax=axes, label=title, ticks=steps)
    bar.set_ticklabels([f"{step:g}" if 0.1 < step < 1e3 else f"1e{np.log10(step):.0f}" for step in steps])
    if np.isinf(grid).any():
        axes.pcolormesh(x_edges, y_edges, np.where(np.isinf(grid), 1, np.nan), cmap=ListedColormap([FAILURE]))
        rows, columns = np.nonzero(np.isinf(grid))
        axes.plot(centres(x_edges)[columns], centres(y_edges)[rows], "wx", markersize=3, markeredgewidth=0.7)
        axes.legend(
            handles=[failure_key()], loc="upper left", bbox_to_anchor=(0.82, -0.07), frameon=False, handletextpad=0
        )


def draw_choices(
    axes: Axes, x_edges: Errors, y_edges: Errors, choice: Errors, names: Sequence[str], nobody: str
) -> None:
    """A map of which name is chosen: an index, −1 for none, NaN for no data. Numbers back up the colours."""
    colours = [NONE, *(CATEGORIES[i % len(CATEGORIES)] for i in range(len(names)))]
    axes.pcolormesh(x_edges, y_edges, choice, cmap=ListedColormap(colours), vmin=-1.5, vmax=len(names) - 0.5)
    step_y, step_x = (max(1, size // most) for size, most in zip(choice.shape, (7, 12), strict=True))
    for row in range(step_y // 2, choice.shape[0], step_y):
        for column in range(step_x // 2, choice.shape[1], step_x):
            if choice[row, column] >= 0:
                place = centres(x_edges)[column], centres(y_edges)[row]
                number = int(choice[row, column]) + 1
                ink = "black" if np.dot(to_rgb(colours[number]), (0.3, 0.59, 0.11)) > 0.45 else "white"
                axes.text(*place, str(number), color=ink, ha="center", va="center_baseline", fontsize=7)
    chosen = np.unique(choice[~np.isnan(choice)]).astype(int)
    keys = [Patch(color=colours[i + 1], label=f"{i + 1} {label(names[i], 28)}" if i >= 0 else nobody) for i in chosen]
    axes.figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
