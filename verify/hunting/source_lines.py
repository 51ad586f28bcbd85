"""The line of the audited code at which a fault starts or ends.

A comparison is meant if its outcome differs on the two sides of the fault's edge. One whose variable cannot be
followed may be meant if it holds the edge's number. A line is named only where no other may be meant.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.findings import Cause, Finding, SourceLine
from verify.auditing.measurement import Measurement
from verify.candidates.base import CandidateKind, Spec
from verify.candidates.languages.outline import NAME, Dialect, dialect_of, listed
from verify.candidates.python.portable.imported_files import is_own
from verify.floats import rough_text
from verify.hunting.explain import is_typed
from verify.hunting.source.arithmetic import UNKNOWN, Sides, Values, values_of
from verify.hunting.source.comparisons import INEQUALITIES, Comparison, LostError, Program, Walk
from verify.region import Region

# An edge lies at a constant if it is this near, relatively. That allows for a single-precision literal in double
# code, and tells a guard at 709.78 from the overflow at 709.7827. A narrower format is allowed a few roundings.
NEAR, ROUNDINGS = 2.0**-22, 4
# Our own arithmetic cannot tell the two sides of a subnormal edge apart, and would take the argument for a constant.
SMALLEST_EDGE = sys.float_info.min
# Code holds these numbers for many reasons, so with a variable that cannot be followed they prove nothing.
COMMON_NUMBERS = (1, 2)
# A value that changes by less across an edge does so by our own rounding, as x * (1 / x) may.
NOISE = 2.0**-40


class Variable(Enum):
    ALONG = auto()
    ORDER = auto()
    DERIVED = auto()  # from several arguments, as the height of a perigee is


class Edge(NamedTuple):
    variable: Variable
    name: str
    value: float
    sides: tuple[Sides, ...]  # in each unit that the code may use


def _with_neighbours(edges: Sequence[Edge], region: Region) -> Floats:
    ends = region.fmt.cast(np.array([edge.value for edge in edges]))
    with np.errstate(all="ignore"):  # next to the largest float, or a subnormal one
        return np.concatenate([ends, np.nextafter(ends, -np.inf), np.nextafter(ends, np.inf)])


def _edges(finding: Finding, region: Region) -> Iterator[Edge]:
    """The fault's own edges, the most telling first: a switch, where it starts and ends, and its orders. An end of
    the range is one only for a fault outside the everyday range, which is known not to go on inside. The end of
    the floats is none."""
    near = max(NEAR, ROUNDINGS * 2.0**-region.fmt.precision)

    def around(value: float) -> Sides:
        return value - abs(value) * near, value + abs(value) * near

    if finding.switch:
        name, value = finding.switch
        in_metres = (around(value * 1000),) if name.endswith("_km") else ()
        yield Edge(Variable.DERIVED, name, value, (around(value), *in_metres))
        return
    ends = [float(end) for span in (finding.along, finding.extent) if span for end in span]
    variable = Variable.ALONG if region.is_independent else Variable.DERIVED
    inner, outer, largest = list[Edge](), list[Edge](), float(region.fmt.scalar(region.fmt.largest))
    for end in (end for end in dict.fromkeys(ends) if SMALLEST_EDGE <= abs(end) < largest):
        ends_range = any(math.isclose(end, limit, rel_tol=near) for limit in region.along.finite_ends(region.fmt))
        (outer if ends_range else inner).append(Edge(variable, region.along.name, end, (around(end),)))
    yield from inner
    if finding.cause == Cause.UNGUARDED_ARGUMENT:  # a test that lacks an absolute value turns at the mirror of the edge
        yield from (edge._replace(sides=(around(-edge.value),)) for edge in inner if edge.value < 0)
    # A fault that sets in along the line is not made by a test of the order, which only leads to the code that has it.
    # A limit of the order may still be cut short by another fault, at a number that nobody wrote.
    is_limit = finding.cause == Cause.CUTOFF and not is_typed(region.fmt, _with_neighbours(inner, region))
    if finding.orders and region.quantity.across.is_order and (is_limit or not inner):
        axis, (low, high) = region.across, map(float, finding.orders)
        for order, step, is_inside in ((low, -1, low > axis.low), (high, 1, high < axis.high)):
            if is_inside:
                is_counted = axis.whole or not (axis.is_range or order % 1)
                sides = (order, order + step) if is_counted else around(order)
                yield Edge(Variable.ORDER, axis.name, order, (sides,))
    if finding.outside:
        yield from outer


def _written_call(spec: Spec, program: Program) -> tuple[str, Sequence[str]]:
    """The call that is audited, and its name for each argument of the signature."""
    target = spec.target
    call = spec.call or (target.declaration.reading if spec.kind == CandidateKind.SOURCE else None)
    if call:
        return call.text, call.names
    if spec.kind == CandidateKind.SOURCE:
        function = target.function or Path(target.file).stem
    else:
        function = spec.kind.address(target) or getattr(target, "__name__", "")
    function = "".join(re.findall(NAME, program.spelt(re.split(r"[<({]", function)[0]))[-1:])
    names = [f"argument{i}" for i in range(len(spec.signature.arguments))]
    return f"{function}({', '.join(names)})", names


def _comparisons(program: Program, finding: Finding, edge: Edge) -> Iterator[Comparison]:
    """At an edge in the order, ν is left unknown: such an edge is the same for every ν."""
    spec, order = finding.point.spec, float(finding.point.row["across"])
    quantity, moved = spec.quantity, edge.sides[0]
    sides = {
        Variable.ALONG: {quantity.along_at: moved, quantity.across_at: (order, order)},
        Variable.ORDER: {quantity.across_at: moved},
        Variable.DERIVED: {},
    }[edge.variable]
    text, names = _written_call(spec, program)
    text, given = text.lower() if program.dialect is Dialect.FORTRAN else text, dict[str, Values]()
    for name, parameter in zip(names, spec.signature.arguments, strict=False):
        if pair := sides.get(parameter.position):
            given[program.spelt(name)] = frozenset([(pair[0] + parameter.offset, pair[1] + parameter.offset)])
    walk = Walk(program)
    for call in re.finditer(rf"({NAME}) *\(", text):
        arguments = walk.arguments(
            listed(text, call.end() - 1),
            lambda item: values_of(item, program.dialect, lambda name: given.get(name, UNKNOWN)),
        )
        yield from walk.call(call[1], next(iter(program.texts)), arguments)


def _turns(comparison: Comparison) -> bool:
    """Whether one side passes the other, which is constant. An overflow in our own arithmetic shows nothing."""

    def passes(moving: Sides, fixed: Sides) -> bool:
        is_finite = all(abs(x) < math.inf for x in (*moving, *fixed))
        return is_finite and fixed[0] == fixed[1] and not math.isclose(*moving, rel_tol=NOISE)

    return any(
        comparison.holds(left[0], right[0]) != comparison.holds(left[1], right[1])
        for left, right in itertools.product(filter(None, comparison.left), filter(None, comparison.right))
        if passes(left, right) or passes(right, left)
    )


def _holds_number(comparison: Comparison, edge: Edge) -> bool:
    """Whether it compares the edge's number with something that cannot be followed."""
    both_ways = ((comparison.left, comparison.right), (comparison.right, comparison.left))
    known = (value for one, other in both_ways if None in other for value in one if value)
    constants = [value[0] for value in known if value[0] == value[1]]
    return comparison.sign in INEQUALITIES and any(
        min(s) <= number <= max(s) for s in edge.sides for number in constants
    )


def _line(program: Program, finding: Finding, edge: Edge) -> SourceLine | None:
    comparisons = list(_comparisons(program, finding, edge))
    turning = {one.source for one in comparisons if _turns(one)}
    lines = turning | {one.source for one in comparisons if _holds_number(one, edge)}
    is_telling = edge.variable != Variable.ORDER and round(edge.value, 3) not in COMMON_NUMBERS
    return lines.pop() if len(lines) == 1 and (turning or is_telling) else None


def _as_typed(path: str, spec: Spec) -> str:
    typed = spec.target.file if spec.kind == CandidateKind.SOURCE else spec.kind.address(spec.target) or ""
    relative = os.path.relpath(path)
    leads_up = relative.startswith(os.pardir + os.sep) and not typed.startswith(os.pardir)
    return path if os.path.isabs(typed) or leads_up else relative


def _with_line(program: Program, finding: Finding, region: Region) -> Finding:
    with contextlib.suppress(LostError, RecursionError):
        for edge in _edges(finding, region):
            if source := _line(program, finding, edge):
                source = source._replace(file=_as_typed(source.file, finding.point.spec))
                place = f"{source.file}:{source.line}".replace("{", "{{").replace("}", "}}")
                what = "switch" if finding.switch else f"edge at {edge.name} = {rough_text(edge.value)}"
                wording = f"{finding.wording}; the {what} is the comparison at {place}"
                return replace(finding, wording=wording, source=source)
    return finding


def with_source_lines(found: Measurement, files: Sequence[str]) -> Measurement:
    """`files` are those that the candidate loaded, its own first."""
    spec = found.job.spec
    dialect = dialect_of(files[0]) if files else None
    has_source = spec.kind in (CandidateKind.SOURCE, CandidateKind.PYTHON, CandidateKind.OTHER_PYTHON)
    if not (dialect and has_source and any(finding.along or finding.extent for finding in found.findings)):
        return found
    others = [path for path in files[1:] if dialect.reads(path) and is_own(path)]
    try:
        program = Program([files[0], *others], dialect)
    except OSError:  # it has gone since it was loaded
        return found
    return replace(found, findings=[_with_line(program, finding, found.job.region) for finding in found.findings])
