"""D_e and D_a, the orbit averages in the mean rates under drag."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from verify.orbits.definitions.form import ECCENTRICITY
from verify.orbits.family import AVERAGES
from verify.quantities.argument import NU
from verify.quantities.definition import Quantity, Routes, bulk, on_first_use
from verify.quantities.family import Family
from verify.reals import Real
from verify.reference import arb, drag

DRAG_NU = replace(
    NU,
    outside=lambda nu: "is negative; for drag, nu = a e / H is at least 0" if nu < 0 else None,
    tabulated="0,1e-30,0.01,1,13,100,1e4,1e6,1e9",
)
T = TypeVar("T")

# (e, ν) from a near-circular orbit to a very eccentric one, all with a low perigee.
TYPICAL_ORBITS = (("0.001", "0.11"), ("0.01", "1.2"), ("0.1", "13"), ("0.2", "30"), ("0.73", "480"), ("0.9", "1500"))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DragAverage(Quantity):
    family: Family = AVERAGES
    for_a: bool  # it is the average in da/dt, and not that in de/dt
    rate: str

    def by_drag_method(self, method: Callable[..., T], *columns: object, **options: int) -> T:
        return method(*columns, self.name, **options)


def _limit(for_a: bool, e: Real, nu: Real) -> float | None:
    if not (0 <= e < 1 and nu >= 0):
        return math.nan
    if nu == math.inf:
        return 0.0
    return float(for_a) if e == 0 and nu == 0 else None


def _average(element: str) -> DragAverage:
    for_a = element == "a"
    return DragAverage(
        name=f"drag_{element}",
        meaning=f"D_{element}, the orbit average in the mean d{element}/dt under drag",
        arguments=(ECCENTRICITY, DRAG_NU),
        limit=functools.partial(_limit, for_a),
        on_balls=functools.partial(drag.mean, for_a),
        routes=Routes(tuple(drag.ROUTES), drag.route_costs),
        suits_arrays=lambda e, nu: (e >= 0) & (e < 1) & (nu >= 0) & (nu < math.inf),
        on_arrays=lambda e, nu, repeats: bulk("drag").of_floats(for_a, e, nu),
        in_arb=functools.partial(arb.drag, for_a),
        typical_points=TYPICAL_ORBITS,
        borders=lambda e: (1 / (1 - e),),
        soak_points=on_first_use("verify.orbits.definitions.soak_points", "drag"),
        slow_in_arb=True,
        for_a=for_a,
        rate=f"d{element}/dt",
    )


DRAG_E, DRAG_A = DEFINED = _average("e"), _average("a")
