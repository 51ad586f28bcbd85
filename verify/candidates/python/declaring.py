"""How a Python function is to be called. Any shape but the plainest is reduced to the text of a call."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from verify.candidates.base import CandidateKind
from verify.candidates.languages.declarations import Declared, UnclearCall, WrittenCall
from verify.candidates.languages.several_results import chosen
from verify.candidates.naming import Named
from verify.candidates.python import project, reading
from verify.candidates.python.parameters import Placed, flag_values, place, plausible
from verify.candidates.python.portable import written
from verify.candidates.python.portable.importing import Setup, Unusable
from verify.candidates.python.portable.shapes import (
    MILD_NU,
    MILD_ORDER,
    NO_ORDERS,
    Shape,
    Slot,
    Tried,
    at_mild_point,
    slots_of,
)
from verify.candidates.signature import Signature
from verify.candidates.trees import Tree
from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.quantities import Quantity

# A value this near ours is the right one. With k and ν swapped, every quantity is several times as far away.
ROUGHLY = 0.05


class Prepared(NamedTuple):
    named: Named
    signature: Signature
    notes: tuple[str, ...] = ()
    imports_from: tuple[str, ...] = ()
    setup: Setup = Setup()
    used: str = ""
    is_guessed: bool = False  # whether a result chose the order of the arguments


@dataclass(frozen=True)
class _Calls:
    """The ways to call a function for a quantity."""

    name: str
    quantity: Quantity
    stated: Signature | None
    call: WrittenCall | None
    is_guessed: bool = False

    def placed(self, shape: Shape | None) -> Placed:
        return place(self.name, shape.slots if shape else None, self.quantity, self.stated)

    def names(self, signature: Signature) -> tuple[str, ...]:
        return tuple(self.quantity.names[argument.position] for argument in signature.arguments)

    def values(self, placed: Placed) -> dict[Slot, str]:
        names = self.names(placed.signature)
        return dict(zip(placed.slots or map(Slot, names), names, strict=True))

    def settled_by(self, shape: Shape | None, tried: Tried) -> _Calls:
        """The order to which the names only point is taken if the function gave the right value when called so."""
        hinted = self.placed(shape).hinted
        if not hinted or tried.value is None:
            return self
        with np.errstate(all="ignore"):
            exact = self.quantity.on_arrays(np.array([float(MILD_ORDER)]), np.array([MILD_NU]), 1)
        is_right = math.isclose(tried.value, float(np.ldexp(exact.hi, exact.exp)[0]), rel_tol=ROUGHLY)
        return replace(self, stated=hinted, is_guessed=True) if is_right else self

    def __call__(self, shape: Shape | None) -> str | None:
        """A call in k and nu, to be tried at a mild point. Other arguments get mild values in the shape of nu."""
        if self.quantity.across.is_order:
            return self._text(shape)
        if not (self.results and (text := self._text(shape))):
            return None
        values = "".join(f"{a.name} = {a.mild!r} + 0 * nu\n" for a in self.quantity.arguments)
        return NO_ORDERS + values + (text if self.call or (shape and shape.before) else f"y = {text}")

    @property
    def results(self) -> tuple[str, ...]:
        return self.stated.results if self.stated else ()

    def item(self, items: Sequence[str]) -> str:
        """Of the results that the signature names, the quantity's. One alone is taken as it is if no trial shows it."""
        return chosen(self.name, items, self.results, self.quantity) if items or len(self.results) > 1 else ""

    def _text(self, shape: Shape | None) -> str | None:
        placed = self.placed(shape)
        if self.call:
            arguments = ", ".join(self.names(placed.signature))
            return "\n".join([*written.definition(*self.call), f"y = {written.NAME}({arguments})"])
        if not shape:
            return None
        values = self.values(placed._replace(signature=placed.hinted or placed.signature))
        return shape.text({slot: _example(slot) for slot in _unfilled(shape, placed)} | values)


def _unfilled(shape: Shape, placed: Placed) -> list[Slot]:
    return [slot for slot in shape.slots or () if placed.slots and not slot.default and slot not in placed.slots]


def _example(slot: Slot) -> str:
    return plausible(slot) or next(iter(flag_values(slot)), "30" if slot.is_int or slot.name.lower() == "n" else "1")


def _call_for(calls: _Calls, shape: Shape, items: Sequence[str], file: str) -> str | None:
    """The text of the call, if it can take the arguments. `UnclearCall` if there is a choice."""
    placed = calls.placed(shape)
    values, unfilled = calls.values(placed), _unfilled(shape, placed)
    if shape.slots is not None and not placed.slots:
        return None  # it cannot take the arguments, which loading it will say
    if calls.results and not unfilled:
        items = [calls.item(items)]
    items = list(dict.fromkeys(x if "k" in values.values() else x.replace("k]", "0]") for x in items)) or [""]
    if unfilled:
        needs = f"{calls.name} also needs {listed([slot.name for slot in unfilled])}; give the whole call with --call"
        if all(map(flag_values, unfilled)):
            choices = [dict(zip(unfilled, c, strict=True)) for c in itertools.product(*map(flag_values, unfilled))]
            raise UnclearCall(needs, [shape.text(values | choice, item) for choice in choices for item in items])
        if calls.stated and not any(slot.of_owner or slot.by_name or plausible(slot) for slot in unfilled):
            return None  # likewise
        text = reading.parsed(file)
        examples = {slot: reading.value_in_a_call(text, shape, slot.name) or _example(slot) for slot in unfilled}
        raise UnclearCall(needs, example=shape.text(values | examples, items[0]))
    if len(items) > 1:
        several = f"{calls.name} returns several numbers; say which is meant with --call"
        raise UnclearCall(several, [shape.text(values, item) for item in items])
    return shape.text(values, items[0])


def prepare(
    named: Named, quantity: Quantity, stated: Signature | None, folder: str, tree: Tree, may_move: bool
) -> Prepared:
    """With `may_move`, the project's own Python may take the place of ours."""
    calls = _Calls(named.name, quantity, stated, named.call)
    if not named.address:
        shape = Shape(written.OBJECT, None if named.known else slots_of(named.target))
        if calls.placed(shape).hinted and (text := calls(shape)):
            with contextlib.suppress(ImportError):
                tried = at_mild_point(written.function_from(text, quantity.names, {written.OBJECT: named.target}, ""))
                calls = calls.settled_by(shape, tried)
        items: Sequence[str] = [""]
        if calls.results and (text := calls(shape)):
            trial = written.function_from(text, ("k", "nu"), {written.OBJECT: named.target}, "")
            items = at_mild_point(trial, has_orders=False).items
        return _with_shape(Prepared(named, calls.placed(shape).signature), calls, shape, items, "")
    asked = project.place_of(named, folder, tree)
    if named.call:
        try:
            written.definition(*named.call)
        except Unusable as refusal:
            raise InputError(str(refusal)) from None
    found = project.Found(asked) if named.known else project.find(asked, calls, may_move, bool(calls.results))
    if calls.placed(found.shape).hinted:
        found = project.find(asked, calls, may_move, must_run=True)
        calls = calls.settled_by(found.shape, found.tried)
    where = found.place
    if found.lacks not in ("", where.source) and named.kind == CandidateKind.PYTHON:
        raise InputError(
            f"{named.name} needs {found.lacks}, which is not installed; "
            f"install it, or name a Python that has it, as in {named.name}@venv/bin/python"
        )
    if where.target != asked.target:
        named = named._replace(kind=CandidateKind.OTHER_PYTHON, target=where.target)
    signature = calls.placed(found.shape).signature
    prepared = Prepared(named, signature, (), where.imports_from, where.setup, project.used(where, asked))
    if not found.shape:
        if found.works and calls.results and (item := calls.item(found.tried.items)) and (call := named.call):
            text = f"{call.text}\ny = y{item}" if call.sets_result else f"({call.text}){item}"
            return prepared._replace(named=named._replace(call=call._replace(text=text)))
        return prepared
    return _with_shape(prepared, calls, found.shape, found.tried.items, os.path.join(folder, where.source))


def _replaced_defaults(calls: _Calls, placed: Placed) -> Iterator[str]:
    """A constant such as μ is given our value, since sound code may be for another planet or round it otherwise.
    A default that differs from ours may still be a slip, so it is told."""
    for slot, parameter in zip(placed.slots, placed.signature.arguments, strict=False):
        ours = calls.quantity.arguments[parameter.position].default_range
        with contextlib.suppress(ValueError):  # either may be no single number
            if (own := float(slot.default)) != float(ours or ""):
                yield (
                    f"its default {slot.name}={own:.12g} is not the usual {ours} and was not used; "
                    f"to judge it, give a --signature without {slot.name}"
                )


def _with_shape(prepared: Prepared, calls: _Calls, shape: Shape, items: Sequence[str], file: str) -> Prepared:
    named, names = prepared.named, calls.names(prepared.signature)
    text, notes = _call_for(calls, shape, items, file), calls.placed(shape).notes
    notes += tuple(_replaced_defaults(calls, calls.placed(shape)))
    if calls.is_guessed:
        notes += (f'its arguments are guessed to be "{", ".join(names)}"; if they are not, say so with --signature',)
        prepared = prepared._replace(is_guessed=True)
    function = named.address.rpartition(":")[2] if named.address else written.OBJECT
    if text in (None, f"{function}({', '.join(names)})"):
        return prepared._replace(notes=notes)
    if named.address and not shape.before:
        notes += (f"it is called as {text}",)
    return prepared._replace(named=named._replace(call=WrittenCall(str(text), names)), notes=notes)


def _no_trial(shape: Shape | None) -> None:
    return None


def parameters_of(named: Named, folder: str, may_move: bool) -> tuple[Declared, ...]:
    """There are none if the function does not tell."""
    slots: Sequence[Slot] | None = slots_of(named.target) if callable(named.target) else None
    if named.address:
        shape = project.find(project.place_of(named, folder, named.tree(folder)), _no_trial, may_move).shape
        slots = shape.slots if shape else None
    return tuple(Declared(s.name, optional=bool(s.default)) for s in slots or () if not (s.by_name and s.default))
