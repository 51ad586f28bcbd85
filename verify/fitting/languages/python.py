"""Python: one function for numbers, which need only `math`, and for NumPy's arrays. The two share each formula."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.language import Language, folded, has_pieces, indented, is_narrow, reads_x
from verify.fitting.program import Branch, Operator, Program

# The few arrays that are alive at once stay in the cache, and each is below the 128 KiB from which malloc maps pages.
BLOCK = 16000

MATH = '''\
class _Math:
    """What the formulas take from NumPy, for plain numbers."""

    sqrt, exp, log, minimum = math.sqrt, math.exp, math.log, min'''
BITS = '''\
def _bits(x):
    """Those of a positive double, as an integer."""
    exponent = max(math.frexp(x)[1], -1021)
    return ((exponent + 1021) << 52) + int(math.ldexp(x, 53 - exponent))'''
FLOAT32 = '''\
def _float32(x):
    """The nearest float32, with ties to even."""
    if not abs(x) < 2.0**128 - 2.0**103:
        return x * math.inf
    unit = max(math.frexp(x)[1] - 24, -149)
    return math.copysign(math.ldexp(round(math.ldexp(x, -unit)), unit), x)'''
ROWS = '''\
_TRANSPOSED = {}


class _Rows:
    """The rows i of a table. A column is gathered when it is read, so that it is still in the cache."""

    def __init__(self, table, i, np):
        if id(table) not in _TRANSPOSED:
            _TRANSPOSED[id(table)] = np.array(table).T.copy()
        self.columns, self.i = _TRANSPOSED[id(table)], i

    def __getitem__(self, column):
        return self.columns[column].take(self.i)'''
CLAIM = '''\
def _claim(left, test):
    """The places that are left and pass the test. They are then no longer left."""
    test &= left
    left ^= test
    return test.nonzero()[0]'''
PUBLIC = '''\
def {name}(nu):
    """A float for a number. For a NumPy array, a NumPy scalar or a list, {dtype} in the same shape."""
    if not hasattr(nu, "shape") and not hasattr(nu, "__len__"):
        return {number}
    import numpy as np

    with np.errstate(all="ignore"):
        nu = np.asarray(nu, dtype=np.{dtype})
        flat, y = nu.ravel(), np.empty(nu.size, dtype=np.{dtype})
        for start in range(0, nu.size, {block}):
            block = slice(start, start + {block})
            y[block] = _of_block(flat[block]{widen}, np)
    return y.reshape(nu.shape)[()]'''


def _function(signature: str, body: list[str]) -> str:
    return "\n".join([f"def {signature}:", *indented(body)])


def _statement(start: str, value: str) -> list[str]:
    lines = folded(f"{start} {value}", 1)
    return lines if len(lines) == 1 else [f"{start} (", *indented(line.lstrip() for line in folded(value, 2)), ")"]


class Python(Language):
    """The proof shows that no `exp` or `**` overflows, and no formula sees NaN, so nothing raises."""

    title, lexer, taken = "Python", "python", "math|np|numpy|True|False|None|[lIO]"
    remark, either = "#", "or"
    calls: ClassVar = {
        Operator.SQRT: "m.sqrt({})",
        Operator.EXP: "m.exp({})",
        Operator.LOG: "m.log({})",
        Operator.MIN: "m.minimum({}, {})",
    }
    infinity, is_nan = "math.inf", "math.isnan(nu)"

    def _formula(self, branch: Branch) -> str:
        steps, result = self.steps(branch)
        lines = [line for step, value in steps.items() for line in _statement(f"{step} =", value)]
        return _function(
            f"_{branch.name}(x, c, m)", [*self.comment(branch.about, 1), *lines, *_statement("return", result)]
        )

    def _of_number(self, program: Program) -> Iterator[str]:
        for at, value in program.exceptions:
            yield from (f"if {self.equals('nu', at)}:", f"    return {self.number(value)}")
        yield from (f"if {self.outside(program, 'nu')}:", "    return math.nan")
        if reads_x(program) or program.pieces:
            yield "x = abs(nu)"
        for branch in program.branches:
            index = f"[(_bits(x) >> {branch.shift}) - {branch.first}]" if len(branch.rows) > 1 else ""
            y = (
                f"_{branch.name}(x, _{branch.name.upper()}{index}, _Math)"
                if branch.rows
                else self.expression(branch.result)
            )
            line = f"return math.copysign({y}, nu)" if program.is_odd else f"return {y}"
            yield from (
                [line] if branch is program.branches[-1] else [f"if {self.test(program, branch)}:", f"    {line}"]
            )

    def _of_block(self, program: Program) -> Iterator[str]:
        upper = f"nu <= {self.number(program.high)}"
        if reads_x(program) or program.pieces:
            yield "x = np.abs(nu)"
        yield "y = np.full(nu.size, math.nan)"
        yield f"left = (nu >= {self.number(program.low)}) & ({upper})" if program.low > -math.inf else f"left = {upper}"
        for branch in program.branches:
            is_last = branch is program.branches[-1]
            at = "left.nonzero()[0]" if is_last else f"_claim(left, {self.test(program, branch)})"
            if not branch.rows:
                yield f"y[{at}] = {self.expression(branch.result)}"
                continue
            row, lines = f"_{branch.name.upper()}", ["part = x.take(at)"]
            if len(branch.rows) > 1:
                lines.append(f"i = (part.view(np.int64) >> {branch.shift}) - {branch.first}")
                row = f"_Rows({row}, i, np)"
            yield from (f"at = {at}", "if at.size:", *indented([*lines, f"y[at] = _{branch.name}(part, {row}, np)"]))
        if program.is_odd:
            yield "np.copysign(y, nu, out=y)"
        for nu, value in program.exceptions:
            yield f"y[{self.equals('nu', nu)}] = {self.number(value)}"
        yield "return y"

    def code(self, program: Program, name: str) -> Iterator[str]:
        fitted = [branch for branch in program.branches if branch.rows]
        tables = [line for branch in fitted for line in self.table(branch, f"_{branch.name.upper()} = ", "[]")]
        public = PUBLIC.format(
            name=name,
            dtype=program.fmt.name,
            block=BLOCK,
            number="_float32(_of_number(_float32(float(nu))))" if is_narrow(program) else "_of_number(float(nu))",
            widen=".astype(np.float64)" if is_narrow(program) else "",
        )
        parts = [
            "\n".join(["import math", *([""] if tables else []), *tables]),
            *map(self._formula, fitted),
            *([MATH] if fitted else []),
            *([BITS, ROWS] if has_pieces(program) else []),
            *([FLOAT32] if is_narrow(program) else []),
            *([CLAIM] if len(program.branches) > 1 else []),
            _function("_of_number(nu)", list(self._of_number(program))),
            _function("_of_block(nu, np)", list(self._of_block(program))),
            public,
        ]
        yield "\n\n\n".join(parts)
