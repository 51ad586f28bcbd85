"""Fortran 2008: a module with one elemental function."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.language import (
    INDENT,
    WIDTH,
    Language,
    filled,
    folded,
    has_pieces,
    indented,
    is_narrow,
    reads_x,
)
from verify.fitting.program import Branch, Entry, Operation, Operator, Program, bits_of

MAX_CONTINUATIONS = 255
CONTINUED = " &"
# The kind and the bits of what has no literal. `ieee_value` gives no constant.
SPECIALS = {
    "nan": ("dp", "7FF8000000000000"),
    "nan_sp": ("sp", "7FC00000"),
    "infinity": ("dp", "7FF0000000000000"),
    "infinity_sp": ("sp", "7F800000"),
}


def _continued(lines: list[str]) -> list[str]:
    return [line + CONTINUED for line in lines[:-1]] + lines[-1:]


def _rounded(program: Program, value: str) -> str:
    """gfortran refuses to convert a constant that is infinite."""
    if not is_narrow(program):
        return value
    return f"{value}_sp" if value.removeprefix("-") in SPECIALS else f"real({value}, sp)"


class Fortran(Language):
    title, lexer = "Fortran", "fortran"
    taken = (
        "dp|sp|int(32|64)|table_.*|real(32|64)|(nan|infinity)(_sp)?|iso_fortran_env|bessel_[jy][01n]|erfc_scaled|log_gamma|hypot|norm2"
        "|d?a?(sin|cos|tan)[hd]?|[acd]?(log|log10|exp|sqrt|abs)|[ad]?(max|min)[01]?|shift[alr]|d?atan2|leadz|pop(cnt|par)|size|rank"
    )
    remark, comment_width = "!", WIDTH - 8
    calls: ClassVar = {
        Operator.SQRT: "sqrt({})",
        Operator.EXP: "exp({})",
        Operator.LOG: "log({})",
        Operator.MIN: "min({}, {})",
    }
    infinity = "infinity"

    def canonical(self, name: str) -> str:
        return name.lower()

    def number(self, value: float) -> str:
        """A compiler may round a subnormal literal twice, or flush it."""
        if 0 < abs(value) < sys.float_info.min:
            return f"{'-' if value < 0 else ''}transfer({bits_of(abs(value))}_int64, 1.0_dp)"
        return super().number(value) + ("" if math.isinf(value) else "_dp")

    def entry(self, column: int) -> str:
        return f"c({column + 1})"

    def keeps_products_in(self, total: Operation) -> bool:
        """Fortran may take a common factor out of a sum, but a number of the row stands nowhere else."""
        return any(isinstance(term, Entry) for term in total.operands)

    def equals(self, variable: str, value: float) -> str:
        """Without ==, of which compilers warn."""
        number = self.number(value)
        if value == -math.inf or (variable, value) == ("x", 0):
            return f"{variable} <= {number}"
        return f"{variable} >= {number} .and. {variable} <= {number}"

    def outside(self, program: Program, nu: str) -> str:
        upper = f" .and. {nu} <= {self.number(program.high)}" if program.high < math.inf else ""
        return f".not. ({nu} >= {self.number(program.low)}{upper})"

    def _table(self, name: str, branch: Branch) -> Iterator[str]:
        """One that is too long for a statement is joined from parts."""
        width, size = WIDTH - 2 * len(INDENT) - len(CONTINUED), len(branch.rows[0])
        if len(branch.rows) == 1:
            yield from _continued(
                self.row(branch.rows[0], f"real(dp), parameter :: {name}({size}) = [", "]", width, INDENT)
            )
            return
        rows = [self.row(row, "", ",", width, " ") for row in branch.rows]
        at_once = (MAX_CONTINUATIONS - 1) // max(map(len, rows))
        parts = [[line for row in rows[at : at + at_once] for line in row] for at in range(0, len(rows), at_once)]
        if len(parts) > 1:
            names = [f"{name}_{number}" for number in range(1, len(parts) + 1)]
            for part, lines in zip(names, parts, strict=True):
                yield from self._list(f"{part}(*) = [", lines, "]")
            parts = [filled([f"{part}," for part in names], width, "")]
        shape = f"{size}, {len(rows)}"
        yield from self._list(f"{name}({shape}) = reshape([", parts[0], f"], [{shape}])")

    def _list(self, start: str, lines: list[str], end: str) -> list[str]:
        return _continued([f"real(dp), parameter :: {start}", *indented([*lines[:-1], lines[-1][:-1]]), end])

    def _branch(self, program: Program, branch: Branch, nu: str) -> list[str]:
        steps, result = self.steps(branch)
        steps["y"] = _rounded(program, f"sign({result}, {nu})" if program.is_odd else result)
        statements = (folded(f"{step} = {value}", 4, len(CONTINUED)) for step, value in steps.items())
        lines = [line for statement in statements for line in _continued(statement)]
        if branch.rows:
            row = "(:, i)" if len(branch.rows) > 1 else ""
            lines = [f"associate (c => table_{branch.name}{row})", *indented(lines), "end associate"]
        if len(branch.rows) > 1:
            lines.insert(0, f"i = shiftr(transfer(x, 1_int64), {branch.shift}) - {branch.first - 1}")
        return self.comment(branch.about, 3) + lines

    def _body(self, program: Program) -> Iterator[str]:
        kind, nu = ("sp", "real(nu, dp)") if is_narrow(program) else ("dp", "nu")
        yield from (f"real({kind}), intent(in) :: nu", f"real({kind}) :: y")
        steps = dict.fromkeys(step for branch in program.branches for step in self.steps(branch)[0])
        if variables := ["x", *steps] if reads_x(program) else list(steps):
            yield f"real(dp) :: {', '.join(variables)}"
        yield from ["integer(int64) :: i", ""] if has_pieces(program) else [""]
        if reads_x(program):
            yield f"x = abs({nu})"
        cases = [(self.equals(nu, at), [f"y = {_rounded(program, self.number(y))}"]) for at, y in program.exceptions]
        cases.append((self.outside(program, nu), [f"y = {_rounded(program, 'nan')}"]))
        cases += [(self.test(program, branch), self._branch(program, branch, nu)) for branch in program.branches]
        for number, (test, lines) in enumerate(cases, 1):
            start = "else" if number == len(cases) else f"{'else if' if number > 1 else 'if'} ({test}) then"
            yield from (*_continued(filled(re.split(r" (?=\.and)", start), WIDTH - 10, INDENT)), *indented(lines))
        yield "end if"

    def code(self, program: Program, name: str) -> Iterator[str]:
        body = list(self._body(program))
        kinds = "sp => real32, dp => real64, int32, int64" if is_narrow(program) else "dp => real64, int64"
        lines = [f"use, intrinsic :: iso_fortran_env, only: {kinds}", "implicit none", "private"]
        lines += [f"public :: {name}", ""]
        words = {word for line in body for word in re.findall(r"\w+", line.partition(self.remark)[0])}
        for special, (kind, bits) in SPECIALS.items():
            if special in words:
                value = f"transfer(int(z'{bits}', int{4 * len(bits)}), 1.0_{kind})"
                lines.append(f"real({kind}), parameter :: {special} = {value}")
        lines += [line for each in program.branches if each.rows for line in self._table(f"table_{each.name}", each)]
        function = [f"pure elemental function {name}(nu) result(y)", *indented(body), f"end function {name}"]
        yield from (
            f"module {name}_mod",
            *indented(lines),
            "",
            "contains",
            "",
            *indented(function),
            f"end module {name}_mod",
        )
