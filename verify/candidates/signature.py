"""Which arguments a candidate takes, in what order and of what type."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from verify.errors import InputError, unknown
from verify.files.vocabulary import argument_titles, listed
from verify.quantities import Quantity

FLOAT_TYPES = {"float": "float32", "double": "float64", "long double": "longdouble"}
INTEGER_TYPES = ("int", "long")
INT_LIMIT = 2**31 - 1
_ARGUMENT = re.compile(r"(?:const )?(?:([a-z ]+?)(?: ?([*&]) ?| ))?(\w+)(?: ?([+-]) ?(\d{1,3}))?")


class Parameter(NamedTuple):
    position: int  # of its argument among the quantity's
    ctype: str = ""
    by_reference: bool = False
    offset: int = 0
    limits: tuple[int, int] | None = None  # of an integer type that the code declares


class Signature(NamedTuple):
    arguments: tuple[Parameter, ...]
    returns: str = ""
    results: tuple[str, ...] = ()  # the quantities that it names after its arrow, with "_" for any other result

    def takes(self, position: int) -> bool:
        return any(parameter.position == position for parameter in self.arguments)

    @property
    def wants_integers(self) -> bool:
        return any(argument.ctype in INTEGER_TYPES for argument in self.arguments)

    @property
    def integer_orders(self) -> tuple[int, int]:
        """The least and the greatest order that arrive unchanged as an integer."""
        low, high = -INT_LIMIT, INT_LIMIT
        for argument in self.arguments:
            if argument.limits:
                low, high = (
                    max(low, argument.limits[0] - argument.offset),
                    min(high, argument.limits[1] - argument.offset),
                )
        return low, high

    @property
    def float_types(self) -> list[str]:
        """The formats of the arguments whose float type is stated."""
        return [FLOAT_TYPES[a.ctype] for a in self.arguments if a.ctype in FLOAT_TYPES]

    def text(self, quantity: Quantity) -> str:
        """As `parse_signature` reads it, for a Python function."""
        names = (f"{quantity.names[a.position]}{a.offset:+d}".removesuffix("+0") for a in self.arguments)
        inputs = ", ".join(f"{a.ctype} {name}".strip() for a, name in zip(self.arguments, names, strict=True))
        return f"{inputs} -> {quantity.result_unit}" if quantity.result_unit else inputs

    def arrange(self, columns: Sequence[Any]) -> list[Any]:
        """The arguments of a call, in order."""
        return [columns[a.position] + a.offset if a.offset else columns[a.position] for a in self.arguments]


def default_signature(quantity: Quantity) -> Signature:
    return Signature(tuple(map(Parameter, quantity.input_places)))


def names_in(text: str) -> tuple[str, ...]:
    """The names of a signature's arguments as they were typed, without their types, units and offsets."""
    inputs = re.sub(r"\[.*?\]", "", text.partition("->")[0]).split(",")
    return tuple(name for part in inputs for name in re.findall(r"[^\W\d]\w*", part)[-1:])


def parse_signature(text: str, quantity: Quantity) -> Signature:
    """From text like "nu", "nu, k", "k+1, nu", "int k, double nu" or "int *k, float *nu -> double"."""
    inputs, _, returns = (" ".join(part.split()) for part in text.lower().partition("->"))
    matches = [_ARGUMENT.fullmatch(part.strip()) for part in inputs.strip("()").split(",")]
    titles = argument_titles(quantity.arguments, [match[3] for match in matches if match], loosely=True)
    # A name of its own comes before one that it only stands in for.
    positions = {title: i for i, own in enumerate(titles) for title in own}
    positions |= {title: i for i, own in enumerate(titles) for title in own if title in quantity.arguments[i].titles}
    arguments = []
    for ctype, pointer, name, sign, offset in (match.groups("") for match in matches if match):
        if name not in positions:
            raise unknown("argument in --signature", name, quantity.names)
        if ctype and ctype not in (*FLOAT_TYPES, *INTEGER_TYPES):
            raise unknown("type in --signature", ctype, (*INTEGER_TYPES, *FLOAT_TYPES))
        arguments.append(Parameter(positions[name], ctype, bool(pointer), int(sign + offset or 0)))
    taken = {a.position for a in arguments}
    as_orders = {a.position for a in arguments if a.offset or a.ctype in INTEGER_TYPES}
    if (
        not all(matches)
        or len(taken) < len(arguments)
        or quantity.along_at not in taken
        or as_orders - {quantity.across_at}
    ):
        others = listed(quantity.setting_of(quantity.names))
        example = ", ".join(f"{'int' if a.is_order else 'double'} {a.name}" for a in quantity.arguments)
        raise InputError(
            f'--signature "{text}" must name {quantity.along.name} once and {others} at most once, as in "{example}"'
        )
    if returns and returns not in FLOAT_TYPES:
        raise unknown("result type in --signature", returns, FLOAT_TYPES)
    return Signature(tuple(arguments), returns)
