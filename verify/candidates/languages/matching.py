"""Which parameter of a function takes which argument of a quantity: by type, by name, and last by place."""

from __future__ import annotations

from collections.abc import Sequence

from verify.candidates.languages.declarations import Declaration, Declared
from verify.candidates.languages.language import Asked
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES, Parameter, Signature, default_signature
from verify.errors import InputError
from verify.files.vocabulary import listed
from verify.floats import get_format
from verify.quantities import Quantity
from verify.wording import counted


def _titles(quantity: Quantity, position: int, placed: dict[int, int]) -> tuple[str, ...]:
    """The names that settle an argument. Most libraries call the order ν, so ν settles nothing while that is open."""
    argument = quantity.arguments[position]
    order_is_open = any(a.is_order and i not in placed.values() for i, a in enumerate(quantity.arguments))
    return argument.library_titles + (() if argument.library_titles and order_is_open else argument.titles)


def _settled(parameters: Sequence[Declared], quantity: Quantity) -> dict[int, int]:
    """The position of the argument for each parameter whose type or name leaves no doubt."""
    if len(parameters) == 1:
        return {0: quantity.along_at}
    integers = [i for i, p in enumerate(parameters) if p.ctype in INTEGER_TYPES]
    placed = {integers[0]: quantity.across_at} if len(integers) == 1 else {}
    for position in 2 * list(range(len(quantity.arguments))):  # twice, since the order's place may settle ν
        titles = _titles(quantity, position, placed)
        named = [i for i, p in enumerate(parameters) if i not in placed and p.name.lower().strip("_") in titles]
        if len(named) == 1 and position not in placed.values():
            placed[named[0]] = position
    return placed


def _places(parameters: Sequence[Declared], quantity: Quantity) -> tuple[list[int], bool]:
    """The argument of each parameter, and whether any is a guess."""
    placed = _settled(parameters, quantity)
    open_ones = [i for i in range(len(parameters)) if i not in placed]
    free = [position for position in range(len(quantity.arguments)) if position not in placed.values()]
    free = sorted(sorted(free, key=lambda position: position != quantity.along_at)[: len(open_ones)])
    # The last one is sure if it is the ν beside an order, or a ν that is left for the order.
    is_sure = len(open_ones) == 1 and len(parameters) == len(quantity.arguments)
    is_sure = is_sure and (
        free == [quantity.along_at] or parameters[open_ones[0]].name.lower() in quantity.along.titles
    )
    placed |= zip(open_ones, free, strict=True)
    return [placed[i] for i in range(len(parameters))], bool(open_ones) and not is_sure


def _passed(parameters: Sequence[Declared], quantity: Quantity) -> Sequence[Declared]:
    """An optional parameter keeps its default, unless its name is that of an argument."""
    names = {title for a in quantity.arguments for title in (*a.titles, *a.library_titles)}
    count = max((i + 1 for i, p in enumerate(parameters) if not p.optional), default=min(1, len(parameters)))
    while count < min(len(parameters), len(quantity.arguments)) and parameters[count].name.lower() in names:
        count += 1
    return parameters[:count]


def passed_of(parameters: Sequence[Declared], asked: Asked) -> Sequence[Declared]:
    """The parameters that a call fills."""
    if asked.signature is None:
        return _passed(parameters, asked.quantity)
    return parameters[: max(len(asked.signature.arguments), sum(not p.optional for p in parameters))]


def _count(parameters: Sequence[Declared]) -> str:
    shown = ", ".join(filter(None, (p.name or p.spelling for p in parameters)))
    return counted(len(parameters), "argument") + (f" ({shown})" if shown else "")


def _typed(name: str, stated: Parameter, declared: Declared, quantity: Quantity) -> Parameter:
    """What the code declares holds. A signature may only narrow a float order to integers."""
    argument = quantity.names[stated.position]
    if declared.ctype in INTEGER_TYPES and stated.position != quantity.across_at:
        raise InputError(f"{name} would take {argument} as an integer, which only {quantity.across.name} can be")
    if stated.ctype in INTEGER_TYPES:
        whole = 2 ** get_format(FLOAT_TYPES.get(declared.ctype, "float64")).precision  # a float holds these exactly
        return stated._replace(limits=declared.limits or (-whole, whole))
    if stated.ctype and declared.ctype and stated.ctype != declared.ctype:
        raise InputError(
            f"{name} takes {argument} as {declared.spelling or declared.ctype}, but --signature says {stated.ctype}"
        )
    return stated._replace(ctype=declared.ctype or stated.ctype, limits=declared.limits)


def match(
    name: str, declaration: Declaration, quantity: Quantity, stated: Signature | None
) -> tuple[Signature, tuple[str, ...], dict[str, str]]:
    """The signature of a call, notes on whatever was chosen, and the key of a gate that settles a guess."""
    parameters, guessed = declaration.parameters, False
    if parameters is None:
        signature, guessed = stated or default_signature(quantity), stated is None
        parameters = (Declared(),) * len(signature.arguments)
    elif stated is None:
        passed = _passed(parameters, quantity)
        if not 0 < len(passed) <= len(quantity.arguments):
            raise InputError(
                f"{name} takes {_count(passed)}, but {quantity.name} has {listed(quantity.names)}; "
                "name a function that takes only those"
            )
        places, guessed = _places(passed, quantity)
        signature = Signature(tuple(map(Parameter, places)))
    elif sum(not p.optional for p in parameters) <= len(stated.arguments) <= len(parameters):
        signature = stated
    else:
        raise InputError(f"{name} takes {_count(parameters)}, but --signature names {len(stated.arguments)}")
    if signature.returns and declaration.returns and signature.returns != declaration.returns:
        raise InputError(f"{name} returns {declaration.returns}, but --signature says {signature.returns}")
    typed = (_typed(name, *pair, quantity) for pair in zip(signature.arguments, parameters, strict=False))
    order = ", ".join(quantity.names[p.position] for p in signature.arguments)
    guess = f'its arguments are guessed to be "{order}"; if they are not, say so with --signature'
    signature = Signature(tuple(typed), declaration.returns or signature.returns)
    if guessed:
        return signature, (*declaration.notes, guess), {"signature": order}
    return signature, declaration.notes, {}
