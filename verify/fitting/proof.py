"""The proof of a program's largest error, over every input. It reads the program alone, and trusts nothing of the fit.

For a range of inputs, it follows each operation with an interval and an error bound. A polynomial is read back from its
operations and set against its kernel's Taylor model. Ranges are halved where the bound is worst. That a formula with
exact kernels is the function is an identity, which `formulas` states; it is checked at both ends of every piece.
"""

from __future__ import annotations

import decimal
import heapq
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import chain, repeat, zip_longest
from typing import NamedTuple

from verify.fitting import chebyshev
from verify.fitting.functions import Function, first_ordinal, number_at
from verify.fitting.intervals import UP, Interval, power_of_two
from verify.fitting.kernels import reference
from verify.fitting.program import (
    Branch,
    Constant,
    Entry,
    Expression,
    Fitted,
    Input,
    Named,
    Operation,
    Operator,
    Program,
    Row,
    bits_of,
    from_bits,
)
from verify.fitting.rounding_errors import PRECISION, Value, operate
from verify.fitting.series import BITS, Series, Unproved
from verify.floats import FloatFormat
from verify.lines.boxes import sizes_of
from verify.reference.ball import Ball
from verify.running.progress import Progress, quiet

HALF, UNBOUNDED = Decimal("0.5"), Decimal("Infinity")
# A piece is left once so many halvings in a row have not brought its bound below this share. That costs only tightness.
PATIENCE, GAIN = 16, Decimal("0.99")
# Closing in on a zero takes about a hundred halvings.
MAX_HALVINGS = 600
# A kernel's reach has this many bits, which keeps its fractions short.
REACH_BITS = 6


class Piece(NamedTuple):
    """The inputs of one row, by their first and last ordinal."""

    branch: Branch
    row: Row
    first: int
    last: int


class Model(NamedTuple):
    """A kernel over the values that its variable takes in a piece."""

    series: Series
    reach: Fraction
    span: Interval  # of the variable over the reach

    @staticmethod
    def of(node: Fitted, row: Row, span: Interval) -> Model:
        size = Fraction(span.most) or Fraction(1)
        unit = Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - REACH_BITS)
        reach = math.ceil(size / unit) * unit
        return Model(node.kernel(row, reach), reach, span / Interval.around(Ball.of(reach, BITS)))


class _Distance(NamedTuple):
    """A polynomial in t is within at_zero + slope × abs(t) of its kernel."""

    at_zero: Decimal
    slope: Decimal


def _expanded(node: Expression, variable: Expression, row: Row) -> list[Fraction]:
    """The exact coefficients of what the operations compute."""
    if node is variable:
        return [Fraction(0), Fraction(1)]
    if isinstance(node, Entry):
        return [Fraction(row[node.column])]
    parts = [_expanded(operand, variable, row) for operand in node.operands]
    if isinstance(node, Named):
        return parts[0]
    if isinstance(node, Operation) and node.operator == Operator.ADD:
        return [a + b for a, b in zip_longest(*parts, fillvalue=Fraction(0))]
    if isinstance(node, Operation) and node.operator == Operator.MULTIPLY:
        product = [Fraction(0)] * (len(parts[0]) + len(parts[1]) - 1)
        for i, a in enumerate(parts[0]):
            for j, b in enumerate(parts[1] if a else ()):
                product[i + j] += a * b
        return product
    raise Unproved("a polynomial holds another operation")


def _distance(node: Fitted, row: Row, span: Interval) -> _Distance:
    series, reach, scaled = Model.of(node, row, span)
    written = _expanded(node.operands[0], node.variable, row)
    if len(written) > len(series.terms):
        raise Unproved("a polynomial is longer than its model")
    pairs = enumerate(zip(series.terms, chain(written, repeat(Fraction(0))), strict=False))
    first, *rest = (Interval.around(term - coefficient * reach**j) for j, (term, coefficient) in pairs)
    # Each term is taken at its upper end, and its width counted beside the model's remainder.
    slope = chebyshev.largest_size([term.high for term in rest], scaled)
    slope += sum((term.high - term.low for term in rest), Interval.around(series.remainder).most)
    return _Distance(first.most, slope / Interval.around(Ball.of(reach, BITS)).low)


def inputs(fmt: FloatFormat, first: int, last: int) -> Value:
    low = number_at(fmt, first)
    grid = max(math.frexp(low)[1] - fmt.precision, fmt.tiny_exponent)
    return Value(Interval.of(low, number_at(fmt, last)), grid=grid)


class Evaluation:
    """An expression with the numbers of one row."""

    def __init__(self, expression: Expression, row: Row) -> None:
        self.nodes, self.row = expression.nodes(), row
        self.constants = {node: self._constant(node) for node in self.nodes if isinstance(node, Constant | Entry)}
        self.distances: dict[Fitted, _Distance] = {}
        clamps = (node for node in self.nodes if isinstance(node, Operation) and node.operator == Operator.MIN)
        self.clamped = {node.operands[0] for node in clamps}

    def _constant(self, node: Constant | Entry) -> Value:
        written = Value.exactly(self.row[node.column] if isinstance(node, Entry) else node.value)
        if isinstance(node, Entry) or node.meant is None:
            return written
        meant = Interval.around(node.meant)
        return written.standing_for(meant, (written.span + -meant).most)

    def __call__(self, x: Value) -> Value:
        values: dict[Expression, Value] = dict(self.constants.items())
        for node in self.nodes:
            if isinstance(node, Operation):
                values[node] = operate(node.operator, [values[a] for a in node.operands], node in self.clamped)
            elif isinstance(node, Fitted):
                values[node] = self._fitted(node, values[node.operands[0]], values.get(node.variable), x)
            elif isinstance(node, Named | Input):
                values[node] = values[node.operands[0]] if node.operands else x
        return values[self.nodes[-1]]

    def _fitted(self, node: Fitted, polynomial: Value, variable: Value | None, x: Value) -> Value:
        span = (variable or Evaluation(node.variable, self.row)(x)).span  # a polynomial of degree 0 does not compute it
        distance = self.distances[node].at_zero + self.distances[node].slope * span.most
        return polynomial.standing_for(polynomial.span.widened(distance), distance)

    def cover(self, x: Value) -> Evaluation:
        """Set each polynomial against its kernel, for these inputs. It can then be called for any of them."""
        for node in self.nodes:
            if isinstance(node, Fitted):
                self.distances[node] = _distance(node, self.row, Evaluation(node.variable, self.row)(x).span)
        return self


def _ulps(result: Value, fmt: FloatFormat) -> Decimal:
    """In ulps of the right value, which are above 2^−precision of it. A narrower format adds its rounding: half an ulp,
    or where the double has crossed a power of two, a whole one and no more than the double's own error."""
    least = float(min(result.span.least, Decimal(fmt.largest)))
    exponent = math.frexp(math.nextafter(least, 0))[1] - fmt.precision if least > math.ulp(0) else fmt.tiny_exponent
    ulp = power_of_two(max(exponent, fmt.tiny_exponent)).low
    ulps = result.relative * min(result.span.most / ulp, Decimal(2**fmt.precision)) + result.absolute / ulp
    if ulps > 2 ** (fmt.precision - 2):
        raise Unproved("no digit is left")
    return ulps if fmt.precision == PRECISION else ulps + min(max(HALF, ulps), Decimal(1))


def _formula_bound(function: Function, piece: Piece, enough: Decimal) -> Decimal:
    """No work is spent on lowering it below `enough`."""
    fmt, result, causes = function.fmt, piece.branch.result, ["halving does not narrow the bound"]
    evaluate = Evaluation(result, piece.row).cover(inputs(fmt, piece.first, piece.last))
    is_clamped = isinstance(result, Operation) and result.operator == Operator.MIN
    if len(evaluate.clamped) > is_clamped or (is_clamped and not _is_sound_clamp(function, piece)):
        raise Unproved("the result is held below a limit that the value may pass")

    def entry(first: int, last: int) -> tuple[Decimal, int, int]:
        try:
            value = evaluate(inputs(fmt, first, last))
            if fmt.precision < PRECISION and not is_clamped and value.most > _overflow(fmt):
                raise Unproved("the result may overflow")
            return _ulps(value, fmt).copy_negate(), first, last
        except ArithmeticError as error:
            causes.append(str(error) if isinstance(error, Unproved) else "a step leaves its domain")
            return UNBOUNDED.copy_negate(), first, last

    ranges, record, stale = [entry(piece.first, piece.last)], UNBOUNDED, 0
    for _ in range(MAX_HALVINGS):
        worst, first, last = ranges[0]
        record, stale = (-worst, 0) if -worst < GAIN * record else (record, stale + worst.is_finite())
        if -worst <= enough or first == last or stale > PATIENCE:
            break
        heapq.heapreplace(ranges, entry(first, middle := (first + last) // 2))
        heapq.heappush(ranges, entry(middle + 1, last))
    if not ranges[0][0].is_finite():
        raise Unproved(causes[-1])
    for end in (piece.first, piece.last):
        right = Interval.around(reference(function.quantity, function.k, fmt.at_ordinal(end)))
        if not evaluate(inputs(fmt, end, end)).span.meets(right):
            raise Unproved("the formula is not that of the function")
    return ranges[0][0].copy_negate()


def _overflow(fmt: FloatFormat) -> int:
    """The last integer that still rounds to a finite number."""
    return fmt.largest + (1 << (fmt.max_exponent - fmt.precision - 1)) - 1


def _at_ends(function: Function, piece: Piece) -> list[float]:
    """The rounded values at both ends, which enclose all others."""
    ends = [number_at(function.fmt, end) for end in (piece.first, piece.last)]
    if piece.first < piece.last and not function.is_monotonic(ends[1]):
        raise Unproved("the function may not be monotonic")
    return [function.rounded(x) for x in ends]


def _is_sound_clamp(function: Function, piece: Piece) -> bool:
    limit = piece.branch.result.operands[1]
    is_largest = isinstance(limit, Constant) and limit.value == function.fmt.largest
    return is_largest and math.inf not in _at_ends(function, piece)


def _is_same(a: float, b: float) -> bool:
    return bits_of(a) == bits_of(b) or (math.isnan(a) and math.isnan(b))


def _bound(function: Function, piece: Piece, enough: Decimal) -> Decimal:
    result = piece.branch.result
    if isinstance(result, Constant):
        if not all(_is_same(result.value, value) for value in _at_ends(function, piece)):
            raise Unproved("the value does not round to the constant that is returned")
        return HALF
    if not piece.first or piece.last == first_ordinal(function.fmt, math.inf):
        raise Unproved("0 or infinity enters a formula")
    return _formula_bound(function, piece, enough)


def pieces(program: Program) -> Iterator[Piece]:
    """Where the written tests and indices send each input."""
    fmt, (least, most) = program.fmt, sizes_of((program.low, program.high))
    start, end = first_ordinal(fmt, least), first_ordinal(fmt, most) + 1
    for branch in program.branches:
        stop = end if branch is program.branches[-1] else min(end, first_ordinal(fmt, branch.below))
        while start < stop:
            index, after = 0, stop
            if len(branch.rows) > 1:
                index = (bits_of(number_at(fmt, start)) >> branch.shift) - branch.first
                if not 0 <= index < len(branch.rows):
                    raise Unproved(f"x = {number_at(fmt, start)!r} lies outside the table of its branch")
                after = min(stop, first_ordinal(fmt, from_bits((branch.first + index + 1) << branch.shift)))
            yield Piece(branch, branch.rows[index] if branch.rows else (), start, after - 1)
            start = after


def _check_signs(program: Program, function: Function) -> None:
    for nu, value in program.exceptions:
        if not _is_same(value, function.rounded(nu)):
            raise Unproved(f"the value given for {nu!r} is wrong")
    parity = function.parity
    if program.low < 0 and (not parity or program.is_odd != (parity < 0)):
        raise Unproved("the function has another symmetry")
    if program.is_odd and parity >= 0:
        raise Unproved("the function is not odd")


def proved_ulp(program: Program, progress: Progress = quiet) -> float:
    """A bound on the error at every input, in ulps of the right value. It raises `Unproved` if it finds none."""
    function, worst = Function(program.quantity, Fraction(program.k), program.fmt), HALF
    _check_signs(program, function)
    with decimal.localcontext(UP):
        for done, piece in enumerate(every := list(pieces(program))):
            progress("proving", done, len(every))
            try:
                worst = max(worst, _bound(function, piece, worst))
            except ArithmeticError as error:
                low, high = (number_at(program.fmt, end) for end in (piece.first, piece.last))
                cause = error if isinstance(error, Unproved) else "a step leaves its domain"
                raise Unproved(f"for x from {low:g} to {high:g}, {cause}") from None
    return math.nextafter(float(worst), math.inf) if Decimal(float(worst)) < worst else float(worst)
