"""JavaScript, as an ES module or as CommonJS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.braces import Braces, grouped
from verify.fitting.languages.language import has_pieces, indented, is_narrow
from verify.fitting.program import Branch, Operator, Program


class JavaScript(Braces):
    title, lexer = "JavaScript", "javascript"
    # An exported `then` would make the module look like a promise.
    taken = "DataView|ArrayBuffer|arguments|eval|await|enum|implements|interface|module|exports|require|then|sign"
    calls: ClassVar = {
        Operator.SQRT: "Math.sqrt({})",
        Operator.EXP: "Math.exp({})",
        Operator.LOG: "Math.log({})",
        Operator.POW: "Math.pow({}, {})",
        Operator.MIN: "Math.min({}, {})",
    }
    infinity, is_nan, declare, absolute = "Infinity", "isNaN(nu)", "const", "Math.abs({})"

    def equals(self, variable: str, value: float) -> str:
        return f"{variable} === {self.number(value)}"

    def nan(self, program: Program) -> str:
        return "NaN"

    def rounded(self, program: Program, value: str) -> str:
        return f"Math.fround({value})" if is_narrow(program) else value

    def with_sign(self, value: str, nu: str) -> str:
        return f"sign * {grouped(value)}"

    def pick_row(self, name: str, branch: Branch) -> list[str]:
        """The bits that pick a piece are all in the upper half of x."""
        if len(branch.rows) == 1:
            return [f"const c = {name}_{branch.name};"]
        index = f"({name}_bits.getUint32(0) >>> {branch.shift - 32}) - {branch.first}"
        return [f"{name}_bits.setFloat64(0, x);", f"const c = {name}_{branch.name}[{index}];"]

    def exported(self, name: str, function: list[str]) -> list[str]:
        return [f"export {function[0]}", *function[1:]]

    def code(self, program: Program, name: str) -> Iterator[str]:
        for branch in program.branches:
            if branch.rows:
                yield from self.table(branch, f"const {name}_{branch.name} = ", "[]", ";")
        if has_pieces(program):
            yield f"const {name}_bits = new DataView(new ArrayBuffer(8));"
        if program.pieces:
            yield ""
        lines = ["nu = Math.fround(nu);"] if is_narrow(program) else []
        if program.is_odd:
            lines.append("const sign = nu < 0 || Object.is(nu, -0) ? -1 : 1;")
        lines += self.body(program, name)
        yield from self.exported(name, [f"function {name}(nu) {{", *indented(lines), "}"])


class CommonJS(JavaScript):
    def exported(self, name: str, function: list[str]) -> list[str]:
        return [*function, "", f"module.exports = {{ {name} }};"]
