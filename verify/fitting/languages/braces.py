"""The body of a function in C, Rust and JavaScript: a chain of tests, each of which returns."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.language import Language, folded, indented, reads_x
from verify.fitting.program import Branch, Program


class Braces(Language):
    declare: ClassVar[str]  # a double that does not change
    absolute: ClassVar[str]
    last_return: ClassVar[str] = "return {};"

    def argument(self, program: Program) -> str:
        """nu as a double."""
        return "nu"

    @abstractmethod
    def nan(self, program: Program) -> str: ...

    @abstractmethod
    def rounded(self, program: Program, value: str) -> str:
        """A double as a number of the format."""

    @abstractmethod
    def with_sign(self, value: str, nu: str) -> str: ...

    @abstractmethod
    def pick_row(self, name: str, branch: Branch) -> list[str]:
        """The statements that make c the row of x."""

    def declarations(self, steps: list[str]) -> list[str]:
        return [f"{self.declare} {step};" for step in steps]

    def guarded(self, test: str, lines: list[str]) -> list[str]:
        return [f"if ({test}) {lines[0]}"] if len(lines) == 1 else [f"if ({test}) {{", *indented(lines), "}"]

    def body(self, program: Program, name: str) -> Iterator[str]:
        nu = self.argument(program)
        for at, value in program.exceptions:
            yield from self.guarded(self.equals(nu, at), [f"return {self.rounded(program, self.number(value))};"])
        yield from self.guarded(self.outside(program, nu), [f"return {self.nan(program)};"])
        if reads_x(program):
            yield f"{self.declare} x = {self.absolute.format(nu)};"
        *earlier, last = program.branches
        for branch in earlier:
            yield from self.guarded(self.test(program, branch), self._branch(program, name, branch, "return {};", 2))
        yield from self._branch(program, name, last, self.last_return, 1)

    def _branch(self, program: Program, name: str, branch: Branch, returning: str, depth: int) -> list[str]:
        steps, result = self.steps(branch)
        if program.is_odd:
            result = self.with_sign(result, self.argument(program))
        statements = self.declarations([f"{step} = {value}" for step, value in steps.items()])
        statements.append(returning.format(self.rounded(program, result)))
        lines = self.comment(branch.about, depth) + (self.pick_row(name, branch) if branch.rows else [])
        return lines + [line for statement in statements for line in folded(statement, depth)]


def grouped(value: str) -> str:
    """In parentheses if it has an operator outside any, so that a cast takes all of it."""
    is_sum_or_product = any(value[:at].count("(") == value[:at].count(")") for at, c in enumerate(value) if c == " ")
    return f"({value})" if is_sum_or_product else value
