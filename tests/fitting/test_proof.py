"""The proof refuses a program with a planted fault, whatever the fit has said of it."""

import functools
import math
from dataclasses import replace
from fractions import Fraction

import pytest

from verify.errors import LimitError
from verify.fitting.functions import Function
from verify.fitting.program import Constant, Entry, Fitted, Named, Operation, Operator
from verify.fitting.proof import proved_ulp
from verify.fitting.proved import proved
from verify.fitting.series import Unproved
from verify.floats import get_format
from verify.quantities import get_quantity


def fit(name, k, dtype="float64", low=-math.inf, high=math.inf, max_ulp=None):
    return proved(Function(get_quantity(name), Fraction(k), get_format(dtype)), low, high, max_ulp)


fitted = functools.cache(fit)


def bound_of(program):
    try:
        return proved_ulp(program)
    except Unproved:
        return math.inf


def with_branch(program, name, **changes):
    assert name in [branch.name for branch in program.branches]
    return replace(program, branches=tuple(replace(b, **changes) if b.name == name else b for b in program.branches))


def branch_of(program, name):
    return next(branch for branch in program.branches if branch.name == name)


def rebuilt(expression, change):
    """A copy in which `change` has replaced some nodes."""
    new = {}
    for node in expression.nodes():
        parts = [new[operand] for operand in node.operands]
        if isinstance(node, Operation):
            copy = Operation(node.operator, *parts)
        elif isinstance(node, Fitted):
            copy = Fitted(parts[0], new[node.variable], node.kernel)
        else:
            copy = Named(node.name, *parts) if parts else node
        new[node] = change(copy) or copy
    return new[expression]


@pytest.mark.parametrize(
    ("name", "row", "column", "factor"),
    [("small", 0, 0, 1 + 2**-50), ("small", 0, 6, 1 + 1e-9), ("middle", 7, 0, 1 + 2**-47), ("middle", 3, 2, 1 + 1e-13),
     ("middle", 11, 12, -1), ("large", 0, 5, 1.001)],
)  # fmt: skip
def test_a_wrong_coefficient_is_refused(name, row, column, factor):
    program, ulp = fitted("ive", 0)
    rows = [list(each) for each in branch_of(program, name).rows]
    rows[row][column] *= factor
    assert bound_of(with_branch(program, name, rows=tuple(map(tuple, rows)))) > ulp


@pytest.mark.parametrize("name", ["small", "middle", "large"])
def test_a_term_that_is_dropped_from_the_operations_is_refused(name):
    program, ulp = fitted("ive", 0)
    branch = branch_of(program, name)

    def dropped(node):
        product = node.operands[1] if isinstance(node, Operation) and node.operator == Operator.ADD else node
        if any(isinstance(part, Entry) and part.column == len(branch.rows[0]) - 2 for part in product.operands):
            return node.operands[0] if product is not node else None
        return None

    assert bound_of(with_branch(program, name, result=rebuilt(branch.result, lambda node: None))) <= ulp
    assert bound_of(with_branch(program, name, result=rebuilt(branch.result, dropped))) > ulp


@pytest.mark.parametrize(
    ("name", "below"),
    [("zero", 1e-310), ("zero", 0.0), ("small", 2.5), ("small", 1.99), ("middle", 24.0), ("middle", 32.01),
     ("large", 715.0), ("large", 713.0)],
)  # fmt: skip
def test_a_shifted_edge_is_refused(name, below):
    program, ulp = fitted("iv", 1)
    assert bound_of(with_branch(program, name, below=below)) > ulp


@pytest.mark.parametrize("way", [0, math.inf])
def test_an_overflow_that_starts_one_float_off_is_refused(way):
    program, _ = fitted("iv", 1)
    below = math.nextafter(branch_of(program, "large").below, way)
    assert bound_of(with_branch(program, "large", below=below)) == math.inf


def test_a_result_next_to_overflow_is_held_to_the_largest_float_and_to_no_other():
    program, _ = fitted("kv", 2, high=1e-100)
    value, limit = (result := branch_of(program, "small").result).operands
    assert result.operator == Operator.MIN and bound_of(program) < 10
    for wrong in (Operation(Operator.MIN, value, Constant(limit.value / 2)), result * Constant(1.0)):
        assert bound_of(with_branch(program, "small", result=wrong)) == math.inf
    assert bound_of(with_branch(program, "zero", below=1e-155)) == math.inf


def test_a_wrong_index_sign_or_limit_is_refused():
    program, ulp = fitted("iv", 1)
    middle = branch_of(program, "middle")
    assert bound_of(program) <= ulp
    for wrong in (
        with_branch(program, "middle", first=middle.first + 1),
        with_branch(program, "middle", rows=middle.rows[::-1]),
        with_branch(program, "zero", result=Constant(-0.0)),
        with_branch(program, "infinity", result=Constant(math.nan)),
        replace(program, is_odd=False),
        replace(program, exceptions=((1.0, 0.565),)),
        replace(program, k=1.0000001),
    ):
        assert bound_of(wrong) == math.inf


def test_a_formula_that_is_not_the_function_is_refused():
    program, _ = fitted("iv", 1)

    def without_root(node):
        return node.operands[0] if isinstance(node, Operation) and node.operator == Operator.SQRT else None

    with pytest.raises(Unproved, match="not that of the function"):
        proved_ulp(with_branch(program, "large", result=rebuilt(branch_of(program, "large").result, without_root)))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "k", "most"),
    [("ive", 0, 4), ("iv", 1, 10), slow("ive", 1, 4), slow("iv", 0, 10), slow("iv", 1000, 10)]
    + [slow("iv", 152, 10)]
    + [slow("kve", k, 16) for k in (0, 5e-324, 0.3, 0.5, 0.97, 1, 1 + 2**-52, 10)]
    + [slow(name, k, 16) for name in ("log_ive", "iv_ratio") for k in (0, 0.5, 1000)]
    + [slow("log_iv", k, 16) for k in (1e-300, 1, 20.350604474081724)],
)
def test_the_proved_bounds_are_small(name, k, most):
    assert 0.5 < fitted(name, k).ulp <= most


def test_a_larger_limit_or_a_narrower_range_gives_fewer_coefficients():
    found = [
        fitted("ive", 0),
        fit("ive", 0, max_ulp=1e3),
        fit("ive", 0, max_ulp=1e9),
        fit("ive", 0, low=0.0, high=1.0, max_ulp=1e9),
    ]
    sizes = [each.program.coefficients for each in found]
    assert sizes == sorted(set(sizes), reverse=True) and found[1].ulp <= 1e3 < found[2].ulp <= 1e9


def test_a_limit_that_cannot_be_proved_is_refused_with_one_that_can():
    with pytest.raises(LimitError, match="the best bound that can") as refusal:
        fit("ive", 0, low=1.0, high=2.0, max_ulp=0.6)
    best = float(str(refusal.value).split()[-1])
    assert 0.6 < fit("ive", 0, low=1.0, high=2.0, max_ulp=best).ulp <= best


@pytest.mark.parametrize(("low", "high"), [(1e200, math.inf), (-1e-300, 1e-300), (3.0, 3.0), (0.0, 0.0)])
def test_a_range_far_out_or_of_one_number_is_fitted(low, high):
    program, ulp = fit("log_iv", 2, low=low, high=high)
    assert ulp < 8 and program.pieces <= 1
