"""Plot axes that hold any range of a long double, with zero and negative numbers too.

Matplotlib's own logarithmic axes overflow near the ends of float64, so numbers are mapped here first.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from verify.array_types import Errors, Floats
from verify.quantities.argument import Argument, Spacing

# Numbers that span less than this factor are shown on a linear axis, as are orders up to LINEAR_ORDERS.
LOG_SPAN, LINEAR_ORDERS = 30, 1000


class Scale:
    def __init__(self, numbers: Floats, argument: Argument) -> None:
        numbers = numbers[np.isfinite(numbers)].astype(np.longdouble)
        sizes = abs(numbers[numbers != 0])
        self.name = argument.label
        spread = len(sizes) > 0 and sizes.max() / LOG_SPAN > sizes.min()
        extreme = len(sizes) > 0 and not 1e-200 < sizes.max() < 1e200
        self.logarithmic = extreme or (
            spread and (argument.spacing is Spacing.LOGARITHMIC or sizes.max() > LINEAR_ORDERS)
        )
        # With zero or negative numbers, place 0 is zero and places ±1 are ±10^floor.
        self.floor = int(np.floor(np.log10(sizes.min()))) if self.logarithmic and numbers.min() <= 0 else None
        self.whole = not self.logarithmic and argument.is_order and not (numbers % 1).any()
        places = self(numbers) if len(numbers) else np.zeros(1)
        self.low, self.high = float(places.min()), float(places.max())
        if self.whole or self.high - self.low <= 1e-12 * abs(self.high):
            margin = 0.5 if self.whole or not self.high else abs(self.high) / 20
            self.low, self.high = self.low - margin, self.high + margin

    def __call__(self, numbers: Floats) -> Errors:
        """The places of numbers on the axis; NaN for those that have none."""
        with np.errstate(all="ignore"):
            places = np.where(np.isfinite(numbers), numbers, np.nan).astype(np.promote_types(numbers.dtype, "f8"))
            if self.logarithmic:
                logs = np.log10(abs(places))
                places = (
                    logs if self.floor is None else np.where(places == 0, 0, np.sign(places) * (logs - self.floor + 1))
                )
            return places.astype(np.float64)

    def edges(self, most: int) -> Errors:
        if self.whole:
            step = -(-(self.high - self.low) // most)
            return np.arange(self.low, self.high + step - 0.5, step)
        return np.linspace(self.low, self.high, most + 1)

    def _label(self, place: float, _: int | None = None) -> str:
        if self.floor is None:
            return f"1e{place:g}"
        return f"{('-' if place < 0 else '')}1e{abs(place) + self.floor - 1:g}" if place else "0"

    def dress(self, axis: Axis) -> None:
        axis.set_label_text(self.name)
        axis.set_major_locator(
            MaxNLocator(7 if self.logarithmic else 5, integer=self.logarithmic or self.whole, min_n_ticks=1)
        )
        if self.logarithmic:
            axis.set_major_formatter(FuncFormatter(self._label))


def binned_maximum(x: Floats, y: Floats, values: Floats, x_edges: Errors, y_edges: Errors) -> Errors:
    """[y, x]: the largest value in each bin, and NaN in an empty one."""
    placed = np.isfinite(x) & np.isfinite(y)
    column, row = (
        np.clip(np.searchsorted(edges, v[placed], "right") - 1, 0, len(edges) - 2)
        for v, edges in ((x, x_edges), (y, y_edges))
    )
    grid = np.full((len(y_edges) - 1, len(x_edges) - 1), -np.inf)
    np.maximum.at(grid, (row, column), values[placed])
    return np.where(grid == -np.inf, np.nan, grid)
