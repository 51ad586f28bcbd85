"""Which parameter of a Python function takes which argument. They are read like a C function's, but where the
names leave a doubt a function is given k and then ν."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from verify.candidates.languages import parameter_names
from verify.candidates.languages.declarations import Declaration, Declared
from verify.candidates.languages.matching import match
from verify.candidates.python.portable.shapes import Slot
from verify.candidates.signature import Parameter, Signature, default_signature
from verify.quantities import Quantity

# Python code often integrates or recurses, and then has these names too for a number of terms.
_EFFORT = re.compile(r"(.*_|n|num|max)?(nodes|points|depth)(_.*)?|max_?[nkm]")
# An optional "n" whose default is at least this counts terms, and is no order.
LEAST_TERMS = 5
# Beside an x or a z these are orders too.
_MORE_ORDERS = ("m", "l", "ell")


class Placed(NamedTuple):
    signature: Signature
    slots: Sequence[Slot]  # the one that takes each argument of the signature; none if they are simply passed
    notes: tuple[str, ...] = ()
    hinted: Signature | None = None  # another order, to which the names point without settling it


def plausible(slot: Slot) -> str | None:
    """A value for a parameter that steers the method."""
    return (
        parameter_names.EXAMPLE_TERMS if _EFFORT.fullmatch(slot.name.lower()) else parameter_names.plausible(slot.name)
    )


def flag_values(slot: Slot) -> tuple[str, ...]:
    return parameter_names.flag_values(slot.name, ("False", "True"))


def _is_setting(slot: Slot) -> bool:
    counts_terms = slot.default.isdecimal() and int(slot.default) >= LEAST_TERMS and slot.name.lower() == "n"
    is_switch = slot.default in ("True", "False") or slot.default[:1] in ("'", '"')
    return bool(plausible(slot) or flag_values(slot)) or counts_terms or is_switch


def _passed(slots: Sequence[Slot], quantity: Quantity) -> list[Slot]:
    """The required ones, and the optional ones that have an argument's name or are needed to make up k and ν."""
    titles = {title for a in quantity.arguments for title in (*a.titles, *a.library_titles)}
    open_ones = [slot for slot in slots if not _is_setting(slot)]
    passed = [slot for slot in open_ones if not slot.default] or open_ones[:1]
    spare = [slot for slot in open_ones if slot not in passed]
    if len(passed) == 1:
        is_named = passed[0].name.lower() in quantity.along.library_titles
        named = [slot for slot in spare if slot.name.lower() in titles]
        second = [] if is_named else [slot for slot in slots[1:2] if slot in spare and not slot.by_name]
        passed += (second or named)[:1]
    if len(passed) > len(quantity.arguments):
        passed = [slot for slot in passed if slot.name.lower() in titles] or passed
    return [slot for slot in slots if slot in passed[: len(quantity.arguments)]]


def place(name: str, slots: Sequence[Slot] | None, quantity: Quantity, stated: Signature | None) -> Placed:
    """An `int` annotation shows which parameter is the order. It narrows nothing, as it does not in Python."""
    if stated:
        count, slots = len(stated.arguments), slots or ()
        by_need = sorted(slots, key=lambda slot: (bool(slot.default), _is_setting(slot)))
        chosen = by_need[:count] if any(slot.by_name or slot.of_owner for slot in slots) else slots[:count]
        return Placed(stated, [slot for slot in slots if slot in chosen] if len(chosen) == count else ())
    usual = default_signature(quantity)
    if not slots or not (passed := _passed(slots, quantity)):
        return Placed(usual, ())
    has_x = passed[0].name.lower() in quantity.along.library_titles
    declared = tuple(
        Declared(
            quantity.across.name if has_x and slot.name in _MORE_ORDERS else slot.name,
            "int" if slot.is_int and len(passed) > 1 and sum(other.is_int for other in passed) == 1 else "",
        )
        for slot in passed
    )
    signature, _, guessed = match(name, Declaration(declared), quantity, None)
    signature = Signature(tuple(Parameter(argument.position) for argument in signature.arguments))
    is_plain = has_x or any(p.ctype for p in declared) or passed[-1].name.lower() == "order" or len(passed) == 1
    is_plain = is_plain or any(slot.of_owner or slot.by_name for slot in passed)  # these have no usual order
    if signature != usual and (guessed or not is_plain):
        note = f'it is given "{usual.text(quantity)}" in this order; if that is wrong, say so with --signature'
        return Placed(usual, passed, (note,), signature)
    return Placed(signature, passed)
