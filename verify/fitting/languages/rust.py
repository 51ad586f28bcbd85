"""Rust, as a library's root, a module or the text of `include!`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.braces import Braces, grouped
from verify.fitting.languages.language import indented, is_narrow
from verify.fitting.program import Branch, Operator, Program

# The digits are those that the proof saw, whichever constant they resemble.
LINTS = "clippy::excessive_precision, clippy::approx_constant"


class Rust(Braces):
    title, lexer = "Rust", "rust"
    taken = "main|gen|try|abstract|become|box|do|final|macro|override|priv|typeof|unsized|virtual|yield"
    calls: ClassVar = {
        Operator.SQRT: "f64::sqrt({})",
        Operator.EXP: "f64::exp({})",
        Operator.LOG: "f64::ln({})",
        Operator.POW: "f64::powf({}, {})",
        Operator.MIN: "f64::min({}, {})",
    }
    infinity, is_nan, declare, absolute = "f64::INFINITY", "nu.is_nan()", "let", "{}.abs()"
    last_return = "{}"

    def argument(self, program: Program) -> str:
        return "f64::from(nu)" if is_narrow(program) else "nu"

    def outside(self, program: Program, nu: str) -> str:
        if (program.low, program.high) == (-math.inf, math.inf):
            return self.is_nan
        return f"!({self.number(program.low)}..={self.number(program.high)}).contains(&{nu})"

    def nan(self, program: Program) -> str:
        return "f32::NAN" if is_narrow(program) else "f64::NAN"

    def rounded(self, program: Program, value: str) -> str:
        return f"{grouped(value)} as f32" if is_narrow(program) else value

    def with_sign(self, value: str, nu: str) -> str:
        return f"f64::copysign({value}, {nu})"

    def guarded(self, test: str, lines: list[str]) -> list[str]:
        return [f"if {test} {{", *indented(lines), "}"]

    def pick_row(self, name: str, branch: Branch) -> list[str]:
        index = f"[(x.to_bits() >> {branch.shift}) as usize - {branch.first}]" if len(branch.rows) > 1 else ""
        return [f"let c = &{name.upper()}_{branch.name.upper()}{index};"]

    def code(self, program: Program, name: str) -> Iterator[str]:
        for branch in program.branches:
            if branch.rows:
                row = f"[f64; {len(branch.rows[0])}]"
                shape = f"[{row}; {len(branch.rows)}]" if len(branch.rows) > 1 else row
                yield from ("#[rustfmt::skip]", f"#[allow({LINTS})]")
                yield from (
                    *self.table(branch, f"static {name.upper()}_{branch.name.upper()}: {shape} = ", "[]", ";"),
                    "",
                )
        real = "f32" if is_narrow(program) else "f64"
        yield f"#[allow({LINTS}{'' if name.islower() and '__' not in name else ', non_snake_case'})]"
        yield from (f"pub fn {name}(nu: {real}) -> {real} {{", *indented(self.body(program, name)), "}")
