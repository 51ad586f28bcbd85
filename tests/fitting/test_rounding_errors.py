"""The bounds on random expressions hold what doubles give, fused or not, with exp and log a whole ulp off."""

import decimal
import math
import random
from fractions import Fraction

import flint
import pytest

from verify.fitting.intervals import UP
from verify.fitting.program import Constant, Input, Operation, Operator, X
from verify.fitting.proof import Evaluation, inputs
from verify.floats import get_format

DOUBLE = get_format("float64")
EXACTLY = {
    Operator.ADD: lambda a, b: a + b,
    Operator.SUBTRACT: lambda a, b: a - b,
    Operator.MULTIPLY: lambda a, b: a * b,
    Operator.DIVIDE: lambda a, b: a / b,
    Operator.POW: lambda a, b: a**b,
    Operator.NEGATE: lambda a: -a,
    Operator.SQRT: lambda a: a.sqrt(),
    Operator.EXP: lambda a: a.exp(),
    Operator.LOG: lambda a: a.log(),
}
FROM_A_LIBRARY = (Operator.EXP, Operator.LOG, Operator.POW)


def expression(chance, depth):
    if not depth:
        return chance.choice([X, X, Constant(chance.choice([2.0, 0.5, 1.25, 2.0**-1060, chance.uniform(-3, 3)]))])
    operator = chance.choice([*EXACTLY, Operator.ADD, Operator.MULTIPLY, Operator.MULTIPLY])
    count = EXACTLY[operator].__code__.co_argcount
    return Operation(operator, *(expression(chance, chance.randrange(depth)) for _ in range(count)))


def as_fraction(number):
    mantissa, exponent = number.mid().man_exp()
    return int(mantissa) * Fraction(2) ** max(int(exponent), -5000)


def run(node, x, chance=None, parent=None):
    """In real numbers, or with a chance in doubles."""
    if isinstance(node, Input | Constant):
        return flint.arb(x if node is X else node.value)
    exact = EXACTLY[node.operator](*(run(operand, x, chance, node.operator) for operand in node.operands))
    if not chance or (node.operator == Operator.MULTIPLY and parent == Operator.ADD and chance.random() < 0.5):
        return exact
    nearest = float(DOUBLE.round(as_fraction(exact)))
    if node.operator in FROM_A_LIBRARY and exact != nearest:  # the other neighbour
        nearest = math.nextafter(nearest, math.inf if exact > nearest else -math.inf)
    return flint.arb(nearest)


@pytest.mark.parametrize("seed", range(3))
def test_no_double_lies_outside_its_bound_and_some_come_close(seed):
    chance, shares = random.Random(seed), []
    with flint.ctx.workprec(2400), decimal.localcontext(UP):
        while len(shares) < 1500:
            formula, start = expression(chance, 4), chance.choice([1e-320, 1e-160, 0.3, 0.99, 1.2, 7.0, 1e100])
            first = DOUBLE.ordinal(Fraction(start * chance.uniform(1, 1.1)))
            last = first + int(2 ** chance.uniform(0, 56))
            try:
                bound = Evaluation(formula, ())(inputs(DOUBLE, first, last))
            except ArithmeticError:
                continue
            for _ in range(5):
                x = float(DOUBLE.at_ordinal(chance.randint(first, last)))
                real, double = run(formula, x), run(formula, x, chance)
                low, high, relative, absolute = (
                    flint.arb(str(d)) for d in (bound.span.low, bound.span.high, *bound[1:3])
                )
                allowed = relative * abs(real) + absolute
                assert not (real < low or real > high or abs(double - real) > allowed)
                shares.append(float(abs(double - real) / allowed) if allowed > 0 else 0)
    assert sum(share > 0.8 for share in shares) > 20


def test_a_difference_from_the_centre_and_its_product_with_a_short_slope_are_exact():
    x = inputs(DOUBLE, DOUBLE.ordinal(Fraction(1)), DOUBLE.ordinal(Fraction(5, 4)))
    with decimal.localcontext(UP):
        errors = [Evaluation((X - Constant(1.125)) * Constant(slope), ())(x).error for slope in (15.0, 17.0)]
    assert errors[0] == 0 < errors[1]
