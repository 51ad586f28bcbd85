"""What all languages share: expressions, tests, tables and comments. A language gives the spelling."""

from __future__ import annotations

import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import ClassVar

from pygments.lexers import get_lexer_by_name
from pygments.token import Keyword, Name
from pygments.token import Operator as OperatorToken

from verify.errors import InputError
from verify.fitting.functions import number_at
from verify.fitting.languages.head import Head, command_of, paragraphs
from verify.fitting.program import Branch, Constant, Entry, Expression, Fitted, Named, Operation, Operator, Program, X
from verify.fitting.rounding_errors import PRECISION

WIDTH, INDENT = 120, "    "
SUMS, PRODUCTS = (Operator.ADD, Operator.SUBTRACT), (Operator.MULTIPLY, Operator.DIVIDE)
# Fortran allows 63 characters, of which a module's name needs a few more than the function's.
LONGEST_NAME = 56
# The variables of a written function, with the steps of every formula.
LOCALS = r"nu|[abcipqtwxy]|[twx][24]|[abpq]_(even|odd)"


def is_narrow(program: Program) -> bool:
    """Whether it takes and returns float32."""
    return program.fmt.precision < PRECISION


def reads_x(program: Program) -> bool:
    return len(program.branches) > 1 or X in program.nodes() or has_pieces(program)


def has_pieces(program: Program) -> bool:
    return any(len(branch.rows) > 1 for branch in program.branches)


def indented(lines: Iterable[str]) -> list[str]:
    return [INDENT + line if line else line for line in lines]


def filled(parts: Iterable[str], width: int, hanging: str) -> list[str]:
    """As many parts on each line as fit."""
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += f" {part}"
        else:
            lines.append(hanging + part if lines else part)
    return lines


def folded(statement: str, depth: int, spare: int = 0) -> list[str]:
    """For a place so many indents deep. It breaks before a plus or a minus, and leaves `spare` columns free."""
    return filled(re.split(r" (?=[+-] )", statement), WIDTH - depth * len(INDENT) - spare, INDENT)


def _written(node: Expression) -> Expression:
    return _written(node.operands[0]) if isinstance(node, Fitted) else node


def operator_of(node: Expression) -> Operator | None:
    return node.operator if isinstance(node := _written(node), Operation) else None


class Language(ABC):
    title: ClassVar[str]
    lexer: ClassVar[str]  # Pygments knows the keywords
    taken: ClassVar[str]  # a pattern for the other names that a function may not have
    remark: ClassVar[str] = "//"
    comment_width: ClassVar[int | None] = None  # if the language limits it; a command is best left on one line
    calls: ClassVar[dict[Operator, str]]
    infinity: ClassVar[str]
    is_nan: ClassVar[str]
    either: ClassVar[str] = "||"

    def check_name(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > LONGEST_NAME:
            rule = f"a letter and then up to {LONGEST_NAME - 1} letters, digits or underscores"
            raise InputError(f"--name {name!r} cannot name a function; it must be {rule}")
        kind = next(iter(get_lexer_by_name(self.lexer).get_tokens(f"{name} ")))[0]
        is_known = any(kind in known for known in (Keyword, Name.Builtin, OperatorToken.Word))
        if is_known or re.fullmatch(f"{LOCALS}|{self.taken}", self.canonical(name)):
            raise InputError(f"--name {name} has a meaning in {self.title} or in the written code; choose another")

    def canonical(self, name: str) -> str:
        return name

    def candidate(self, path: str | Path, name: str) -> str:
        """What `verify hunt` takes for the written function."""
        return f"{path}:{name}"

    def write(self, program: Program, name: str, head: Head) -> str:
        lines = [line for text in paragraphs(program, name, head) for line in self.comment(text)]
        command = command_of(head)
        parts = textwrap.wrap(command, self.comment_width, break_on_hyphens=False) if self.comment_width else [command]
        # A backslash at the end would join the next line to the comment.
        lines += [re.sub(r"\\$", r"\\x5c", f"{self.remark}   {part}".rstrip()) for part in parts]
        return "\n".join([*lines, "", *self.code(program, name), ""])

    @abstractmethod
    def code(self, program: Program, name: str) -> Iterator[str]:
        """The lines after the head."""

    def comment(self, text: str, depth: int = 0) -> list[str]:
        width = WIDTH - depth * len(INDENT) - len(self.remark) - 1
        return [f"{self.remark} {line}" for line in textwrap.wrap(text, width, break_on_hyphens=False)]

    def number(self, value: float) -> str:
        """The shortest literal that reads back as this double."""
        if math.isinf(value):
            return self.infinity if value > 0 else f"-{self.infinity}"
        return re.sub(r"e\+?(-?)0*", r"e\1", repr(float(value)))

    def row(self, numbers: Iterable[float], start: str, end: str, width: int, hanging: str) -> list[str]:
        return filled(re.split(r"(?<=,) ", start + ", ".join(map(self.number, numbers)) + end), width, hanging)

    def table(self, branch: Branch, start: str, brackets: str, end: str = "") -> list[str]:
        """One row stands by itself, and several make a table of rows."""
        left, right = brackets[0], brackets[1]
        if len(branch.rows) == 1:
            return self.row(branch.rows[0], start + left, right + end, WIDTH, INDENT)
        lines = [line for row in branch.rows for line in self.row(row, left, f"{right},", WIDTH - len(INDENT), " ")]
        return [start + left, *indented(lines), right + end]

    def entry(self, column: int) -> str:
        return f"c[{column}]"

    def expression(self, node: Expression) -> str:
        """The same operations in the same order."""
        node = _written(node)
        if isinstance(node, Constant):
            return self.number(node.value)
        if isinstance(node, Entry):
            return self.entry(node.column)
        if not isinstance(node, Operation):
            return node.name if isinstance(node, Named) else "x"
        if node.operator in self.calls:
            return self.calls[node.operator].format(*map(self.expression, node.operands))
        operands = [self._operand(node, place) for place in range(len(node.operands))]
        if node.operator == Operator.NEGATE:
            return f"-{operands[0]}"
        return f" {'**' if node.operator == Operator.POW else node.operator.value} ".join(operands)

    def _operand(self, parent: Operation, place: int) -> str:
        node = parent.operands[place]
        text, inner = self.expression(node), operator_of(node)
        if inner is None or inner in self.calls:
            is_bare = not text.startswith("-") or (parent.operator in SUMS and place == 0)
        else:
            is_bare = inner in PRODUCTS and parent.operator in SUMS and self.keeps_products_in(parent)
        return text if is_bare else f"({text})"

    def keeps_products_in(self, total: Operation) -> bool:
        """Whether the terms of this sum are computed as they are written, without parentheses."""
        return True

    def steps(self, branch: Branch) -> tuple[dict[str, str], str]:
        """The variables in their order, and the result, which needs none of its own."""
        steps = {step.name: self.expression(step.operands[0]) for step in branch.steps}
        result = self.expression(branch.result)
        return steps, steps.pop(result, result)

    def equals(self, variable: str, value: float) -> str:
        return f"{variable} == {self.number(value)}"

    def outside(self, program: Program, nu: str) -> str:
        """The test for an argument that gives NaN."""
        ends = (("<", program.low, -math.inf), (">", program.high, math.inf))
        tests = [f"{nu} {sign} {self.number(end)}" for sign, end, no_end in ends if end != no_end]
        return f" {self.either} ".join([self.is_nan, *tests])

    def test(self, program: Program, branch: Branch) -> str:
        """Whether x, which no earlier branch took, is this one's."""
        return (
            self.equals("x", 0.0) if branch.below == number_at(program.fmt, 1) else f"x < {self.number(branch.below)}"
        )
