"""A hunt on orbits locates where code switches formula, and tells the place in the variable that the code tests.

Two formulas never agree exactly, so the signed error takes a step between them. Steps are located on a few lines along
each free input. A switch is in the variable that has one value at the steps of several lines. A switch whose two sides
meet without a step is not found, nor one next to orbits where the code fails.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats, Integers, Mask, Rows
from verify.auditing.findings import Finding, FindingKind, Point, Switch
from verify.floats import trim_exponent
from verify.hunting.faults import Hunting
from verify.hunting.probe import Probe, Spent
from verify.lines.steps import PLACES, Window, cuts, steps
from verify.orbits.definitions.form import INPUTS, KILOMETRE, Role
from verify.orbits.definitions.rates import Orbits
from verify.orbits.inputs.region import OrbitRegion
from verify.orbits.outputs.errors import OrbitErrors, percent_text, rate_of, signed_text
from verify.points.sampling import draw

# Along each input run this many lines, each of so many windows. They pass through some of DRAWN random orbits.
LINES, WINDOWS, DRAWN = 3, 12, 60
# A line starts this near a circle, in km of apogee or in e: code often treats e < 1e-6 apart.
LEAST_GAP_KM, LEAST_E = 0.004, 3e-7
# A step is located to this share of its place, or else to so many roundings of the format.
RESOLUTION, ROUNDINGS = 1e-8, 4
# A smaller step of the relative error is no news. One that no variable explains must be far larger, since sound
# adaptive quadratures take steps within their tolerance. Any step must be NOISE times what rounding can do.
LEAST_STEP, LEAST_UNEXPLAINED, NOISE = 1e-9, 1e-5, 4
# A step of this size is located before the search goes on, and is told beside others even if its variable is unknown.
LARGE_STEP = 0.01
# At least so many windows are narrowed in one batch.
LEAST_AT_ONCE = 4
# The search may take this share of what is left for explaining. The largest MOST_TOLD switches are told.
BUDGET_SHARE, MOST_TOLD = 0.75, 4
# Of variables that the region ties together, the one with the roundest value is tested, if it has at most these digits.
ROUND_DIGITS = 3
# A place this share away from a step is beside it, and yet beyond all rounding.
NEARBY = 0.01
SCALE_HEIGHTS = [name for name, one in INPUTS.items() if one.role is Role.H]


class Variable(NamedTuple):
    name: str  # in JSON
    wording: str
    of: Callable[[Orbits], Floats]


VARIABLES = (
    Variable("nu", "a·e/H = {}", lambda orbit: orbit.a * orbit.e / orbit.H),
    Variable("e", "e = {}", lambda orbit: orbit.e),
    Variable("perigee_km", "a perigee height of {} km", lambda orbit: orbit.perigee_km),
    Variable("apogee_km", "an apogee height of {} km", lambda orbit: orbit.apogee_km),
    Variable("mean_height_km", "a mean height of {} km", lambda orbit: (orbit.perigee_km + orbit.apogee_km) / 2),
    Variable("scale_height_km", "H = {} km", lambda orbit: orbit.H / KILOMETRE),
)


class Line(NamedTuple):
    through: tuple[np.floating, ...]
    moved: int  # the position of the column that changes
    origin: float  # from which its places count


class Crossing(NamedTuple):
    """A step on one line."""

    line: int
    size: float
    rows: Rows  # on its two sides
    spans: Floats  # [variable, end]: where it lies, with room for the code's roundings
    moves: Mask  # which variables change along the line there


def _lines(probe: Probe) -> Iterator[tuple[Line, float, float]]:
    """Each with its first and last place. Those along the apogee or e come first, since they cross most variables."""
    region = probe.region
    assert isinstance(region, OrbitRegion)
    rate, drawn = region.quantity, draw(region, DRAWN, 0)
    by_heights = not region.shape or rate.form.takes_heights
    shape = rate.names[:2] if by_heights else rate.form.inputs[:2]
    scale_height = [axis.name for axis in region.free_axes if axis.name in SCALE_HEIGHTS]
    for moved in map(rate.names.index, (*shape[::-1], *scale_height)):
        axis, is_apogee = region.axes[moved], by_heights and moved == 1
        # Lines along the apogee lie at a low, a middle and a high perigee. The others keep clear of circles.
        order = np.argsort(drawn[0]) if is_apogee else np.argsort(drawn[1] - drawn[0])[DRAWN // 3 :]
        for part in np.array_split(order, LINES) if axis.is_range else ():
            through = tuple(column[part[len(part) // 2]] for column in drawn)
            origin = float(through[0]) if is_apogee else 0.0
            low = max(float(axis.low) - origin, LEAST_E if axis.name == "e" else LEAST_GAP_KM)
            if low < (high := float(axis.high) - origin) < np.inf:
                yield Line(through, moved, origin), low, high


def _crossings(probe: Probe, until: float) -> Iterator[Crossing]:
    spec, lines, windows = probe.job.spec, list[Line](), list[Window]()
    rounding = ROUNDINGS * 2.0**-spec.fmt.precision
    for line, low, high in _lines(probe):
        for start, end in itertools.pairwise(cuts(low, high, WINDOWS)):
            windows.append(Window(len(lines), start, end, max(RESOLUTION * end, rounding * (line.origin + end))))
        lines.append(line)

    def errors_at(numbers: Integers, places: Floats) -> OrbitErrors:
        if probe.used > until:
            raise Spent
        through, moved, origin = (np.array(part)[numbers] for part in zip(*lines, strict=True))
        through[np.arange(len(places)), moved] = origin + places
        return OrbitErrors(spec, probe(tuple(through.T)))

    def measure(numbers: Integers, places: Floats) -> tuple[Errors, Errors]:
        errors = errors_at(numbers, places)
        return np.log(abs(errors.ratio)), np.maximum(NOISE * errors.rounding, LEAST_STEP)

    for step in steps(measure, windows, max(LEAST_AT_ONCE, probe.batch_size // PLACES), LARGE_STEP):
        sides = errors_at(np.full(3, step.line), np.array([step.low, step.high, step.low * (1 - NEARBY)]))
        orbits = sides.orbits
        # The code may work a variable out from radii, each of which is rounded.
        room = rounding * orbits.a
        vague = orbits._replace(
            e=orbits.e + rounding,
            perigee_km=orbits.perigee_km + room / KILOMETRE,
            apogee_km=orbits.apogee_km + room / KILOMETRE,
        )
        values = np.array([variable.of(orbits) for variable in VARIABLES])
        slack = abs(np.array([variable.of(vague) for variable in VARIABLES]) - values) + rounding * abs(values)
        spans = np.c_[(values - slack)[:, :2].min(axis=1), (values + slack)[:, :2].max(axis=1)]
        moves = abs(values[:, 2] - values[:, 0]) > slack[:, 0]
        # An H that follows the perigee is another name for that.
        moves[-1] &= spec.quantity.names[lines[step.line].moved] in SCALE_HEIGHTS
        yield Crossing(step.line, abs(step.size), sides.rows[:2], spans, moves)


def _shortest(low: float, high: float) -> tuple[int, float]:
    """The number of fewest digits in a span, after their count."""
    numbers = ((digits, float(f"{(low + high) / 2:.{digits}g}")) for digits in range(1, 18))
    return next(pair for pair in numbers if low <= pair[1] <= high)


def _sharing(crossings: list[Crossing], one: Crossing, variable: int) -> list[Crossing]:
    low, high = one.spans[variable]
    crossed = (other for other in crossings if other.moves[variable])
    return [other for other in crossed if other.spans[variable, 0] <= high and low <= other.spans[variable, 1]]


def _place(crossings: list[Crossing], one: Crossing) -> tuple[list[Switch], list[Crossing]]:
    """The variables that may be the one tested, and the crossings of the same switch."""
    groups = [_sharing(crossings, one, i) if one.moves[i] else [] for i in range(len(VARIABLES))]
    lines = [len({crossing.line for crossing in group}) for group in groups]
    found = []
    for i in np.flatnonzero(np.array(lines) == max(lines)) if max(lines) > 1 else ():
        spans = np.array([crossing.spans[i] for crossing in groups[i]])
        digits, value = _shortest(*sorted((spans[:, 0].max(), spans[:, 1].min())))
        found.append((digits, Switch(VARIABLES[i].name, value), groups[i]))
    fewest = min((digits for digits, *_ in found), default=0)
    found = [each for each in found if each[0] == fewest or fewest > ROUND_DIGITS]
    return [switch for _, switch, _ in found], found[0][2] if found else [one]


def _text(switch: Switch) -> str:
    wording = next(variable.wording for variable in VARIABLES if variable.name == switch.variable)
    return wording.format(trim_exponent(f"{switch.value:.7g}"))


def _finding(probe: Probe, places: list[Switch], group: list[Crossing]) -> Finding:
    spec, largest = probe.job.spec, max(group, key=lambda crossing: crossing.size)
    errors = OrbitErrors(spec, largest.rows)
    order = slice(None)
    if places:
        variable = next(variable for variable in VARIABLES if variable.name == places[0].variable)
        order = slice(None, None, 1 if np.diff(variable.of(errors.orbits))[0] >= 0 else -1)
    below, above = (signed_text(ratio - 1) for ratio in errors.ratio[order])
    point = Point(spec, largest.rows[np.argmax(largest.rows["relative"])])
    where = " or ".join(map(_text, places)) or "a place whose variable could not be named"
    tied = " (these orbits cannot tell which)" if len(places) > 1 else ""
    wording = (
        f"the code switches formula at {where}{tied}: the rate steps by {percent_text(np.expm1(largest.size), 2)}, "
        f"and its error from {below} to {above}, at {point.place}"
    )
    low, high = np.sort(largest.rows["along"])
    return Finding(FindingKind.JUMP, wording, point, (low, high), switch=places[0] if len(places) == 1 else None)


def switches(probe: Probe, until: float) -> list[Finding]:
    """The largest first. The steps at the bases of the air's layers are one finding."""
    crossings: list[Crossing] = []
    with contextlib.suppress(Spent), np.errstate(all="ignore"):
        for crossing in _crossings(probe, until):
            crossings.append(crossing)
    left = sorted(crossings, key=lambda crossing: -crossing.size)
    found, lone = list[Finding](), list[Crossing]()
    while left:
        places, group = _place(left, left[0])
        if places:
            found.append(_finding(probe, places, group))
        elif left[0].size > LEAST_UNEXPLAINED:
            lone.append(left[0])
        left = [crossing for crossing in left if not any(crossing is other for other in group)]
    air = rate_of(probe.job.spec).form.air
    bases = np.array(air.breaks if air else ()) / KILOMETRE
    apart = [one for one in lone if not np.isclose(one.rows["perigee_km"][0], bases).any()]
    lone = [one for one in apart if one.size > LARGE_STEP] if found else apart or lone
    unnamed = [_finding(probe, [], [one]) for one in lone[:1]]
    return _with_bases_joined(found, bases)[: MOST_TOLD - len(unnamed)] + unnamed


def _with_bases_joined(found: list[Finding], bases: Floats) -> list[Finding]:
    def is_at_base(switch: Switch | None) -> bool:
        return bool(switch and switch.variable == "perigee_km" and np.isclose(switch.value, bases).any())

    at_bases = [finding for finding in found if is_at_base(finding.switch)]
    if len(at_bases) < 2:
        return found
    wording = (
        f"{at_bases[0].wording}. That is the base of a layer of the air, and the error steps at {len(at_bases) - 1} "
        "more of them, as it does when one scale height is taken at the perigee"
    )
    return [finding for finding in found if not is_at_base(finding.switch)] + [replace(at_bases[0], wording=wording)]


def _tells(switch: Finding, jump: Finding) -> bool:
    """Whether a jump along the apogee lies on this switch."""
    if not (switch.switch and jump.kind == FindingKind.JUMP and jump.along):
        return False
    rate = rate_of(jump.point.spec)
    orbits = rate.orbits(tuple(np.full(2, x) for x in jump.point.numbers))
    apogee = np.array(jump.along, float) * (1 + NEARBY * np.array([-1, 1]))
    a = orbits.a + (apogee - orbits.apogee_km) * KILOMETRE / 2
    moved = orbits._replace(a=a, e=(apogee - orbits.perigee_km) * KILOMETRE / 2 / a, apogee_km=apogee)
    low, high = next(variable for variable in VARIABLES if variable.name == switch.switch.variable).of(moved)
    return bool(low <= switch.switch.value <= high)


def _is_noise(point: Point) -> bool:
    return bool(OrbitErrors(point.spec, np.array([point.row])).noise[0])


class HuntingRates(Hunting):
    def faults(self, probe: Probe, seen: Rows, until: float) -> list[Finding]:
        found = switches(probe, probe.used + (until - probe.used) * BUDGET_SHARE)
        others = super().faults(probe, seen, until)
        for i, switch in enumerate(found):
            if same := [jump for jump in others if _tells(switch, jump)]:
                found[i] = replace(switch, extent=same[0].extent)
                others = [other for other in others if not any(other is jump for jump in same)]
        noise = [other for other in others if other.point.failure and _is_noise(other.point)]
        others = [other for other in others if not any(other is zero for zero in noise)]
        last = [replace(zero, wording=f"{zero.wording}; that is rounding noise beside a zero") for zero in noise[:1]]
        return sorted(found + others, key=lambda finding: not finding.point.failure) + last
