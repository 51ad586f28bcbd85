"""Gappa, which shares nothing with our analysis, proves the same bounds on the roundings of sample pieces."""

import decimal
import functools
import math
import subprocess
from fractions import Fraction

import pytest

from verify.fitting.design import design
from verify.fitting.functions import Function, first_ordinal
from verify.fitting.intervals import UP
from verify.fitting.program import Constant, Entry, Fitted, Named, Operation, Operator, X
from verify.fitting.proof import Evaluation, inputs, pieces
from verify.fitting.proved import USUAL
from verify.floats import get_format
from verify.quantities import get_quantity

from support import needs_program

pytestmark = [pytest.mark.slow, needs_program("gappa")]
DOUBLE, REFUSED = get_format("float64"), "some properties were not satisfied"
# The quantity, its order, and x within one piece. Our bound is tightest on a narrow range, as the proof ends up with.
SAMPLES = {
    "ive near zero": ("ive", 0, 0.25, 0.2578125),
    "ive in a whole middle piece": ("ive", 0, 4.0, 4.99),
    "ive far out": ("ive", 0, 40.0, 41.0),
    "kve in the middle": ("kve", 1, 2.125, 2.1875),
    "kve far out": ("kve", 2.5, 1000.0, 1010.0),
    "iv_ratio near zero": ("iv_ratio", 0.5, 0.75, 0.78125),
    "iv_ratio in the middle": ("iv_ratio", 0.5, 9.0, 9.125),
    "a steep iv": ("iv", 20, 12.0, 12.125),
}


def without_kernels(expression):
    copies = {}
    for node in expression.nodes():
        operands = [copies[operand] for operand in node.operands]
        if isinstance(node, Fitted | Named):
            copies[node] = operands[0]
        else:
            copies[node] = Operation(node.operator, *operands) if operands else node
    return copies[expression]


@functools.cache
def sample(name):
    """The operations of a piece of the whole function, its row, the range of x, and our bound on their roundings."""
    quantity, k, low, high = SAMPLES[name]
    first, last = (first_ordinal(DOUBLE, x) for x in (low, high))
    (piece,) = (p for p in pieces(program(quantity, k)) if p.first <= first and last <= p.last)
    expression = without_kernels(piece.branch.result)
    with decimal.localcontext(UP):
        bound = Evaluation(expression, piece.row)(inputs(DOUBLE, first, last)).share
    return expression, piece.row, low, high, bound


@functools.cache
def program(quantity, k):
    return design(Function(get_quantity(quantity), Fraction(k), DOUBLE), 0, math.inf, USUAL)


def literal(node, row):
    return row[node.column] if isinstance(node, Entry) else node.value


def script(expression, row, low, high, bound, fused):
    """Each operation has a real value r and a double d. Gappa has no exp. It must show that the argument is exact, and
    is then given the range of the real value, and that the double is within 1 ulp of that."""
    real, double, unrounded = {X: "x"}, {X: "x"}, {}
    lines, given, goals = ["@rnd = float<ieee_64, ne>;", "x = rnd(any);"], [f"x in [{low.hex()}, {high.hex()}]"], []
    for n, node in enumerate(expression.nodes()):
        if isinstance(node, Constant | Entry):
            real[node] = double[node] = f"({literal(node, row).hex()})"
        elif node is not X:
            real[node], double[node] = f"r{n}", f"d{n}"
            exact, computed = ([names[operand] for operand in node.operands] for names in (real, double))
            if node.operator == Operator.EXP:
                least, most = sorted(math.exp(evaluated(node.operands[0], row, x)) for x in (low, high))
                least, most = least * (1 - 2**-50), most * (1 + 2**-50)
                given += [f"r{n} in [{least.hex()}, {most.hex()}]", f"|d{n} -/ r{n}| <= 1b-52"]
                given += [f"|d{n} - r{n}| <= {math.ulp(most).hex()}"]
                goals += [f"{computed[0]} - {exact[0]} in [0, 0]"]
                continue
            if fused and node.operator == Operator.ADD:
                computed[1] = unrounded.get(node.operands[1], computed[1])
            form = "sqrt({})" if node.operator == Operator.SQRT else f"({{}} {node.operator.value} {{}})"
            lines += [f"r{n} = {form.format(*exact)};", f"d{n} = rnd({form.format(*computed)});"]
            if node.operator == Operator.MULTIPLY:
                unrounded[node] = form.format(*computed)
    goals.append(f"|{double[expression]} -/ {real[expression]}| <= {bound}")
    both = " /\\ ".join
    return "\n".join([*lines, f"{{ {both(given)} -> {both(goals)} }}", ""])


def evaluated(expression, row, x, number=float):
    if expression is X or isinstance(expression, Constant | Entry):
        return number(x if expression is X else literal(expression, row))
    a, b = (evaluated(operand, row, x, number) for operand in expression.operands)
    return {Operator.ADD: a + b, Operator.SUBTRACT: a - b, Operator.MULTIPLY: a * b}[expression.operator]


def gappa(text):
    options = ["-Eprecision=160", "-Echange-threshold=0", "-Eno-auto-dichotomy"]
    return subprocess.run(["gappa", *options], input=text, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("fused", [False, True], ids=["plain", "fused"])
@pytest.mark.parametrize("name", SAMPLES)
def test_gappa_confirms_our_bound_on_the_roundings(name, fused):
    done = gappa(script(*sample(name), fused))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", SAMPLES)
def test_no_script_proves_whatever_it_is_asked(name):
    *piece, bound = sample(name)
    assert REFUSED in gappa(script(*piece, bound / 8, False)).stderr


def test_gappa_refuses_a_bound_below_an_error_that_occurs():
    expression, row, low, high, bound = sample("ive near zero")
    points = [low + (high - low) * i / 199 for i in range(200)]
    seen = max(
        abs(Fraction(evaluated(expression, row, x)) / evaluated(expression, row, x, Fraction) - 1) for x in points
    )
    assert bound / 2 < seen <= bound
    done = gappa(script(expression, row, low, high, float(seen) * 0.9, False))
    assert done.returncode and REFUSED in done.stderr
