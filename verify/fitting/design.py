"""From a function and a range to a program: which formula serves which inputs, and in how many pieces."""

from __future__ import annotations

import contextlib
import decimal
import math
from collections.abc import Iterator
from dataclasses import replace

from verify.fitting.formulas import Stretch, stretches
from verify.fitting.functions import Function, first_ordinal, number_at
from verify.fitting.intervals import UP
from verify.fitting.polynomials import Accuracy, Rows
from verify.fitting.program import Branch, Constant, Operation, Operator, Program, bits_of, from_bits
from verify.fitting.series import Unproved
from verify.lines.boxes import sizes_of
from verify.quantities.forms import Shape
from verify.running.progress import Progress, quiet

# The bits of a double after its exponent. A shift by all of them gives one piece an octave.
FRACTION_BITS = 52
# An octave is cut until its pieces need no higher degree, but into no more than 2^MAX_CUTS.
MAX_DEGREE, MAX_CUTS = 18, 7
# A further branch is about as long as so many rows.
BRANCH_IN_ROWS = 5
# No result is off by so many times the tolerance, of which the least is 1/32 of a rounding.
CLAMP_MARGIN = 512


def _branch(
    f: Function, stretch: Stretch, low: float, below: float, accuracy: Accuracy, cuts: int
) -> tuple[Branch, Rows]:
    edges, shift, first = [low, below], 0, 0
    if stretch.in_pieces:
        shift = FRACTION_BITS - cuts
        first, last = (bits_of(x) >> shift for x in (low, number_at(f.fmt, first_ordinal(f.fmt, below) - 1)))
        edges = [from_bits(index << shift) for index in range(first, last + 2)]
    rows = Rows(f.fmt, edges, low, below, accuracy)
    result = stretch.formula(rows)
    return Branch(stretch.name, stretch.about, below, result, tuple(map(tuple, rows.rows)), shift, first), rows


def _cuts(f: Function, stretch: Stretch, low: float, below: float, accuracy: Accuracy, least: int) -> int:
    """How often this octave must be halved."""
    for cuts in range(least, MAX_CUTS):
        with contextlib.suppress(Unproved):
            found = _branch(f, stretch, low, below, accuracy, cuts)[1].approximations
            if all(each.degree <= MAX_DEGREE and each.amplification <= accuracy.amplification for each in found):
                return cuts
    return MAX_CUTS


def _in_pieces(
    f: Function, stretch: Stretch, low: float, below: float, accuracy: Accuracy, progress: Progress
) -> Iterator[Branch]:
    """Neighbouring octaves share a table, cut as finely as the harder one needs, unless that adds too many rows."""
    octaves = range(math.frexp(low)[1], math.frexp(math.nextafter(below, 0))[1] + 1)
    groups: list[tuple[float, list[int]]] = []
    for done, exponent in enumerate(octaves):
        progress("fitting", done, len(octaves))
        start, end = max(low, 2.0 ** (exponent - 1)), min(below, 2.0**exponent)
        needs = groups[-1][1] if groups else []
        cuts = _cuts(f, stretch, start, end, accuracy, max(0, needs[-1] - 1) if needs else 0)
        if needs and sum(2 ** max(*needs, cuts) - 2**each for each in (*needs, cuts)) <= BRANCH_IN_ROWS:
            needs.append(cuts)
        else:
            groups.append((start, [cuts]))
    ends = [start for start, _ in groups[1:]] + [below]
    for number, ((start, needs), end) in enumerate(zip(groups, ends, strict=True), 1):
        branch = _branch(f, stretch, start, end, accuracy, max(needs))[0]
        yield replace(branch, name=f"{branch.name}{number}") if len(groups) > 1 else branch


def _clamped(f: Function, branch: Branch, low: float, accuracy: Accuracy) -> Branch:
    """Beside an overflow, a result that is a little too large must not become infinite."""
    ends = (low, number_at(f.fmt, first_ordinal(f.fmt, branch.below) - 1))
    safe = f.fmt.largest * max(0.5, 1 - CLAMP_MARGIN * accuracy.tolerance)
    if f.shape != Shape.VALUE or max(map(f.rounded, ends)) < safe:
        return branch
    return replace(branch, result=Operation(Operator.MIN, branch.result, Constant(float(f.fmt.largest))))


def _formulas(f: Function, low: float, below: float, accuracy: Accuracy, progress: Progress) -> Iterator[Branch]:
    for stretch in stretches(f):
        end = number_at(f.fmt, first_ordinal(f.fmt, min(below, stretch.below)))
        if low >= end:
            continue
        if stretch.in_pieces:
            branches = list(_in_pieces(f, stretch, low, end, accuracy, progress))
        else:
            branches = [_branch(f, stretch, low, end, accuracy, 0)[0]]
        for branch in branches:
            yield _clamped(f, branch, low, accuracy)
            low = branch.below


def design(f: Function, low: float, high: float, accuracy: Accuracy, progress: Progress = quiet) -> Program:
    """For nu from low to high, which are numbers of the format, and not both below zero unless f is real there."""
    parity, exceptions = f.parity, []
    if not parity and low < 0:
        if low == -math.inf and not math.isnan(limit := f.rounded(low)):
            exceptions.append((low, limit))
        low = 0.0
    (least, most), (start, stop) = sizes_of((low, high)), f.in_range()
    past = number_at(f.fmt, first_ordinal(f.fmt, most) + 1)
    with decimal.localcontext(UP):
        branches = list(_formulas(f, max(least, start), min(past, stop), accuracy, progress))
    if least < start:
        branches.insert(0, Branch("zero", "", start, Constant(f.rounded(0))))
    if most >= stop:
        branches.append(Branch("infinity", "", math.inf, Constant(f.rounded(math.inf))))
    return Program(f.quantity, float(f.k), f.fmt, low, high, parity < 0, tuple(branches), tuple(exceptions))
