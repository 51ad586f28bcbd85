"""The tables that the package ships."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from verify.orbits.definitions.rates import DEFINED, DragRate
from verify.quantities import QUANTITIES
from verify.running.progress import Progress, quiet
from verify.tables.making import table

DIGITS = 50
# The e and ν of `REAL_ORBITS`, to four digits. Their grid holds each orbit and its neighbours in kind.
_ORBITS: dict[str, Any] = {"e": "0.0006622,0.000989,0.7372,0.7283", "nu": "0.075,0.07778,261,394.8"}
# From circular and nearly circular orbits to the Moon's distance. The air is that which suits each perigee.
_HEIGHTS: dict[str, Any] = {
    "perigee_km": "150,250,413,600,693,1000",
    "apogee_km": "150,250,250.001,413,422,707,1000,1001,2000,10000,35786,39750,384400",
    "c": "0.011",
}

# file: (quantity, the other flags of `verify table`)
TABLES: dict[str, tuple[str, dict[str, Any]]] = {
    **{
        name: (name, {argument.name: argument.tabulated for argument in q.arguments} | {"hard": q.has_thresholds})
        for name, q in QUANTITIES.items()
        if not isinstance(q, DragRate)
    },
    **{rate.name: (rate.name, _HEIGHTS) for rate in DEFINED},
    "integral": (
        "ive",
        {"k": "0,1,2,3,10,40,100,1000,1e4", "nu": "0.001,0.1,1,10,100,1e4,1e8,1e12", "via": "integral"},
    ),
    **{f"orbits_{name}": (name, _ORBITS) for name in ("drag_e", "drag_a")},
}

# The float64 inputs of the orders 0 and 1 that are hardest to round, as far as a minute's search for each goes.
_TIES: dict[str, Any] = {"k": "0,1", "nu": "0.01:100", "dtype": "float64", "ties": 37, "points": 150}
TIE_TABLES = {f"ties_{name}": (name, _TIES) for name in ("iv", "kv")}


def write_tie_tables(folder: Path, progress: Progress = quiet) -> int:
    """Search for the tables of ties, which takes a minute or two, and return the number of rows."""
    return sum(
        table(name, folder / f"{file}.csv", progress=progress, **flags) for file, (name, flags) in TIE_TABLES.items()
    )


def write_reference_data(folder: Path, progress: Progress = quiet) -> int:
    """Write every table of digits, and return the number of rows."""
    return sum(
        table(name, folder / f"{file}.csv", digits=DIGITS, progress=progress, **flags)
        for file, (name, flags) in TABLES.items()
    )
