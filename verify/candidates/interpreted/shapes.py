"""From a function that takes more than our arguments, or returns more than a number, to the text of a call.

Nothing here runs code, so it serves any language whose calls are written `f(a, b)`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from verify.candidates.languages import parameter_names
from verify.candidates.languages.declarations import Declaration, Declared, UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.languages.matching import match, passed_of
from verify.candidates.signature import Signature
from verify.files.vocabulary import listed
from verify.quantities import Quantity

# A pick says how to take one number from a result, as in "{call}[0]", "{call}[{order}]" or "[~, y] = {call};".
CALL, ORDER = "{call}", "{order}"
# Each reading is tried, at the cost of a start of the interpreter.
MOST_READINGS = 16
# No method is in trouble here. The order is whole, and long enough to show an array of orders for what it is.
MILD_ORDER = 2.0

_LITERAL = re.compile(r"[-+]?\.?\d[\w.+-]*|true|false|'\w*'|\"\w*\"", re.IGNORECASE)


class Wording(NamedTuple):
    """How a language writes a call."""

    function: str
    truths: tuple[str, str] = ("false", "true")
    code: str = ""  # of the file, in which a call may show a plausible value

    def call(self, arguments: Sequence[str]) -> str:
        return f"{self.function}({', '.join(arguments)})"

    def choices(self, name: str) -> tuple[str, ...]:
        """All values of a parameter that is named like a flag."""
        return parameter_names.flag_values(name, self.truths)

    def example(self, name: str, place: int) -> str:
        last = re.escape(re.split(r"[.:$]", self.function)[-1])
        for inside in re.findall(rf"\b{last}\s*\(((?:[^()]|\([^()]*\))*)\)", self.code):
            given = re.sub(r"\([^()]*\)", "()", inside).split(",")
            if place < len(given) and _LITERAL.fullmatch(given[place].strip()):
                return given[place].strip()
        return parameter_names.plausible(name) or "1"


def names_of(signature: Signature, quantity: Quantity) -> tuple[str, ...]:
    return tuple(quantity.names[parameter.position] for parameter in signature.arguments)


def mild_point(quantity: Quantity) -> tuple[float, ...]:
    return tuple(MILD_ORDER if a.is_order else a.mild for a in quantity.arguments)


def _surplus(passed: Sequence[Declared], asked: Asked, wording: Wording) -> list[int]:
    """Those named like a setting; then, while there are too many, the last that is not named like an argument."""
    quantity, names = asked.quantity, [parameter.name.lower() for parameter in passed]
    titles = {title for a in quantity.arguments for title in (*a.titles, *a.library_titles)}
    room = len(asked.signature.arguments if asked.signature else quantity.arguments)
    settings = [
        i
        for i, name in enumerate(names)
        if name not in titles and (wording.choices(name) or parameter_names.plausible(name))
    ]
    others = sorted(set(range(len(names))) - set(settings), key=lambda i: (names[i] in titles, -i))
    least = len(names) - room
    return sorted([*settings, *others][: max(0, least if asked.signature else max(least, len(settings)))])


def refuse_surplus(name: str, parameters: Sequence[Declared], asked: Asked, wording: Wording) -> None:
    """`UnclearCall` if the function requires a parameter that is none of the quantity's arguments."""
    passed = passed_of(parameters, asked)
    surplus = _surplus(passed, asked, wording)
    ours = tuple(parameter for i, parameter in enumerate(passed) if i not in surplus)
    if not surplus or not ours:
        return
    signature = match(name, Declaration(ours), asked.quantity, asked.signature)[0]
    names = iter(names_of(signature, asked.quantity))
    values = [
        (wording.choices(parameter.name) or (wording.example(parameter.name, i),)) if i in surplus else (next(names),)
        for i, parameter in enumerate(passed)
    ]
    calls = [wording.call(arguments) for arguments in itertools.islice(itertools.product(*values), MOST_READINGS)]
    message = f"{name} also needs {listed([passed[i].name or f'argument {i + 1}' for i in surplus])}"
    if all(wording.choices(passed[i].name) for i in surplus):
        raise UnclearCall(message, calls)
    raise UnclearCall(message, example=calls[0])


def only_reading(name: str, call: str, picks: Sequence[str], order: str | None) -> str:
    """The call with its one pick, or `UnclearCall`. `order` is the variable that holds the order, if one does."""
    usable = [pick for pick in picks if order or ORDER not in pick]
    readings = list(dict.fromkeys(pick.replace(ORDER, order or "").replace(CALL, call) for pick in usable))
    if len(readings) != 1:
        raise UnclearCall(f"{name} returns several numbers", readings[:MOST_READINGS])
    return readings[0]
