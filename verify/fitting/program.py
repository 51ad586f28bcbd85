"""The one description of a fitted function. The proof analyses it, and every language writes it out as it stands."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import TYPE_CHECKING

from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.reference.ball import Ball

if TYPE_CHECKING:
    from verify.fitting.series import Series

Row = tuple[float, ...]
# (row, reach): the function that a polynomial stands for, in the variable t/reach.
Kernel = Callable[[Row, Fraction], "Series"]


class Operator(Enum):
    """Each is one operation on doubles."""

    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE = "+", "-", "*", "/", "negate"
    SQRT, EXP, LOG, POW, MIN = "sqrt", "exp", "log", "pow", "min"


class Expression:
    """A double that depends on x and on the numbers of one row. Only `Named` and leaves are used twice."""

    operands: tuple[Expression, ...] = ()

    def __add__(self, other: Expression) -> Expression:
        return Operation(Operator.ADD, self, other)

    def __sub__(self, other: Expression) -> Expression:
        return Operation(Operator.SUBTRACT, self, other)

    def __mul__(self, other: Expression) -> Expression:
        return Operation(Operator.MULTIPLY, self, other)

    def __truediv__(self, other: Expression) -> Expression:
        return Operation(Operator.DIVIDE, self, other)

    def __neg__(self) -> Expression:
        return Operation(Operator.NEGATE, self)

    def nodes(self) -> list[Expression]:
        """All its parts, each once and after its operands."""
        found: dict[Expression, None] = {}

        def visit(node: Expression) -> None:
            if node not in found:
                for operand in node.operands:
                    visit(operand)
                found[node] = None

        visit(self)
        return list(found)


class Input(Expression):
    """x, the absolute value of the argument, as a double."""


X = Input()


class Constant(Expression):
    """A literal, which stands for `meant` if that is given, and otherwise for itself."""

    def __init__(self, value: float, meant: Ball | None = None) -> None:
        self.value, self.meant = value, meant


class Entry(Expression):
    """A number of the row."""

    def __init__(self, column: int) -> None:
        self.column = column


class Operation(Expression):
    def __init__(self, operator: Operator, *operands: Expression) -> None:
        self.operator, self.operands = operator, operands


class Named(Expression):
    """A local variable. Names are distinct within a branch, and none is c, i, x, y or nu."""

    def __init__(self, name: str, value: Expression) -> None:
        self.name, self.operands = name, (value,)


class Fitted(Expression):
    """A polynomial in `variable` that stands for a kernel. It is written as its one operand."""

    def __init__(self, polynomial: Expression, variable: Expression, kernel: Kernel) -> None:
        self.operands, self.variable, self.kernel = (polynomial,), variable, kernel


def bits_of(x: float) -> int:
    return int.from_bytes(struct.pack(">d", x))


def from_bits(bits: int) -> float:
    return float(struct.unpack(">d", bits.to_bytes(8))[0])


@dataclass(frozen=True)
class Branch:
    """The formula for every x below `below` that no earlier branch takes. The last branch takes all that is left.

    With several rows, that of x is number `(bits_of(x) >> shift) - first`. A branch with none returns a `Constant`.
    """

    name: str  # an identifier, distinct within the program
    about: str  # one ASCII sentence for a comment, or nothing
    below: float
    result: Expression
    rows: tuple[Row, ...] = ()
    shift: int = 0
    first: int = 0

    @property
    def steps(self) -> list[Named]:
        return [node for node in self.result.nodes() if isinstance(node, Named)]


@dataclass(frozen=True)
class Program:
    """For an argument nu of the format, in this order:

    1. at one of the `exceptions`, its value;
    2. NaN unless low <= nu <= high;
    3. the result of x's branch, in doubles, with the sign of nu (of a zero too) if `is_odd`, rounded to the format.
    """

    quantity: Quantity
    k: float
    fmt: FloatFormat
    low: float
    high: float
    is_odd: bool
    branches: tuple[Branch, ...]
    exceptions: tuple[tuple[float, float], ...] = ()

    def nodes(self) -> Iterator[Expression]:
        for branch in self.branches:
            yield from branch.result.nodes()

    @property
    def pieces(self) -> int:
        return sum(len(branch.rows) for branch in self.branches)

    @property
    def coefficients(self) -> int:
        """All the numbers of its tables."""
        return sum(len(row) for branch in self.branches for row in branch.rows)

    @property
    def assumes(self) -> tuple[str, ...]:
        """What the proof takes for granted."""
        used = {node.operator for node in self.nodes() if isinstance(node, Operation)}
        calls = [operator.value for operator in (Operator.EXP, Operator.LOG, Operator.POW) if operator in used]
        return (
            "IEEE 754 doubles with subnormals, rounded to nearest once (no x87 excess precision)",
            "no reassociation, as by -ffast-math; fused multiply-add may be on or off",
            *([f"{' and '.join(filter(None, [', '.join(calls[:-1]), calls[-1]]))} within 1 ulp"] if calls else []),
        )
