"""The signature of code for a drag rate, which also says in which form it takes an orbit and gives the rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from verify.auditing.job import Options
from verify.candidates.base import CandidateKind
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import Declared, variables_in
from verify.candidates.languages.language import Asked
from verify.candidates.languages.several_results import SKIPPED
from verify.candidates.naming import Named
from verify.candidates.python.declaring import parameters_of
from verify.candidates.signature import FLOAT_TYPES, Parameter, Signature
from verify.errors import InputError
from verify.floats import get_format
from verify.orbits.definitions.form import COEFFICIENTS, INPUTS, SATELLITE, SHAPES, SI, Form, Role, by_role
from verify.orbits.definitions.rates import DragRate
from verify.orbits.definitions.spelling import input_or_none, known_input, with_inputs, with_result_unit
from verify.quantities import QUANTITIES

_TYPED = re.compile(r"(?:const )?(?:(long double|double|float)\b ?([*&])? ?)?(.*)")
_HEIGHT, _RADIUS = (re.compile(rf"^({names})(?![^\W_])") for names in ("h|alt|altitude|height", "r|radius"))
_LIFETIME_UNITS = ("days", "years", "seconds")


class Result(NamedTuple):
    name: str  # of a quantity, or "_"; empty if only a unit is stated
    unit: str
    ctype: str


def taking(rate: DragRate, names: Sequence[str], form: Form) -> tuple[DragRate, Signature]:
    """The rate in the form of code that takes these inputs in this order. `form` has its planet and its result."""
    own = rate.in_form(with_inputs(rate.for_code(form, names), names))
    return own, Signature(tuple(Parameter(own.names.index(name)) for name in names))


def _as_sizes(words: Sequence[str], form: Form) -> list[str]:
    """Where no word names the shape, the code is for circles, and "h" is their height and no scale height."""
    roles = by_role(filter(None, map(input_or_none, words)))
    if not form.circles or any(role in roles for way in SHAPES for role in way):
        return list(words)
    return [_RADIUS.sub("a", _HEIGHT.sub("perigee", word)) for word in words]


def _is_passed(parameter: Declared, form: Form, required: Sequence[str]) -> bool:
    """An optional `n`, `b` or `i` is more often a count or a switch, so it keeps its default unless it is needed."""
    if not parameter.optional or not (name := input_or_none(parameter.name)):
        return not parameter.optional
    if (role := INPUTS[name].role) is Role.INCLINATION:
        return bool(form.input(role))
    if role in (Role.MOTION, *COEFFICIENTS[1:]):
        roles = by_role(filter(None, map(input_or_none, required))).keys()
        return bool(form.air) and role is not Role.MOTION and not roles & {*COEFFICIENTS, *SATELLITE}
    return True


def _by_parameter_names(name: str, parameters: Sequence[Declared] | None, rate: DragRate) -> tuple[DragRate, Signature]:
    """Nothing is guessed from a parameter's place: too many orders and units are in use."""
    passed = list(parameters or ())
    required = [parameter.name for parameter in passed if not parameter.optional]
    while passed and not _is_passed(passed[-1], rate.form, required):
        passed.pop()
    words = _as_sizes([parameter.name for parameter in passed], rate.form)
    names = [
        input_or_none(word) if _is_passed(p, rate.form, required) else None
        for word, p in zip(words, passed, strict=True)
    ]
    if not names or not all(names):
        open_ones = ", ".join(p.name for p, found in zip(passed, names, strict=True) if p.name and not found)
        raise InputError(
            f"the names of the parameters of {name} do not say what they are"
            f"{f' ({open_ones})' if open_ones else ''}; "
            'name them with --signature, as in "a, e, H, rho0, c"'
        )
    return taking(rate, list(filter(None, names)), rate.form)


def _typed(text: str) -> tuple[str, ...]:
    """The C type, the mark of a pointer and the rest."""
    match = _TYPED.fullmatch(" ".join(text.split()))
    assert match and (match[1] is None or match[1] in FLOAT_TYPES)
    return match.groups("")


def results_in(signature: str) -> list[Result]:
    """What stands after the arrow."""
    results = []
    for part in _unwrapped(signature.partition("->")[2]).split(","):
        ctype, _, words = _typed(part)
        name, unit = re.findall(r"(\w*) ?(.*)", words)[0]
        if name in _LIFETIME_UNITS and not unit:
            name, unit = "lifetime", name
        is_named = name == SKIPPED or (name in QUANTITIES and isinstance(QUANTITIES[name], DragRate))
        results.append(Result(name, unit, ctype) if is_named else Result("", words, ctype))
    return results


def _own_result(signature: str, rate: DragRate) -> tuple[Result, tuple[str, ...]]:
    """That of the rate, and the names of all."""
    results = results_in(signature)
    names = tuple(result.name for result in results)
    if names == ("",):
        return results[0], ()
    if "" in names or any(names.count(name) > 1 for name in names if name != SKIPPED):
        raise InputError(f'--signature "{signature}" must name each result once, as in "-> da_dt [km/day], de_dt, _"')
    if rate.name not in names:
        raise InputError(f'--signature "{signature}" names no {rate.name} among its results')
    return results[names.index(rate.name)], names


def _unwrapped(text: str) -> str:
    text = text.strip()
    return text[1:].removesuffix(")") if text[:1] == "(" else text


def parse_orbit_signature(text: str, rate: DragRate) -> tuple[DragRate, Signature]:
    """From text like "a, e, H, rho0, c", "double a_km, double e, double H [km], … -> double km/day" or
    "a_km, e, B -> da_dt [km/day], de_dt [per_day]"."""
    parts = [_typed(part) for part in _unwrapped(text.partition("->")[0]).split(",")]
    if not all(word for _, _, word in parts):
        raise InputError(f'--signature "{text}" must name each argument, as in "a, e, H, rho0, c"')
    result, results = _own_result(text, rate)
    names = list(map(known_input, _as_sizes([word for _, _, word in parts], rate.form)))
    own, plain = taking(rate, names, with_result_unit(rate.form, result.unit, rate.element))
    typed = (Parameter(p.position, part[0], bool(part[1])) for p, part in zip(plain.arguments, parts, strict=True))
    return own, Signature(tuple(typed), result.ctype, results)


def inputs_used(call: str, rate: DragRate, has_air: bool) -> list[str]:
    """The names of inputs in the text of a call. A name is the code's own if the text sets or calls it, if it is
    spelt like a constant, if our own name for the same is there too, or if the orbit is whole in SI units."""
    used = variables_in(call)
    own = [name for name in rate.form.inputs if name in used]
    if not has_air and set(SI.inputs[:-1]) <= set(own):
        return own
    words = [word for word in dict.fromkeys(re.findall(r"\w+", call)) if word in used and word not in own]
    others = [
        w for w in words if not re.search(rf"\b{w}(\s*(\(|=(?!=)|<-)| in\b)", call) and (w in INPUTS or w.islower())
    ]
    taken = by_role(own)
    spelt = zip(others, _as_sizes([*others, *own], replace(rate.form, circles=True)), strict=False)
    return own + [word for word, meant in spelt if (name := input_or_none(meant)) and INPUTS[name].role not in taken]


def form_of_code(named: Named, rate: DragRate, options: Options) -> tuple[DragRate, Signature]:
    """The rate in the form that the code takes, and the order of its arguments."""
    if options.signature:
        return parse_orbit_signature(options.signature, rate)
    if named.kind != CandidateKind.SOURCE:
        parameters = parameters_of(named, options.folder, not options.no_configure)
        # Names that say nothing leave our own order, if the function can be called so. A "b" in the place of c says
        # nothing. With an air of its own, only a built-in method has such an order.
        count = len(SI.inputs)
        fits = not parameters or sum(not p.optional for p in parameters) <= count <= len(parameters)
        fits = fits and (not rate.form.air or named.kind == CandidateKind.METHOD)
        try:
            own, signature = _by_parameter_names(named.name, parameters, rate)
        except InputError:
            if not fits:
                raise
        else:
            if not (fits and own.form.is_plain and own.form.input(Role.B)):
                return own, signature
        return taking(rate, SI.inputs, rate.form)
    asked = Asked(rate, None, None if options.dtype is None else get_format(options.dtype))
    source = get_language(named.target.language).locate(named.target, asked)
    declaration = get_language(source.language).declare(source, asked)
    return _by_parameter_names(named.name, declaration.parameters, rate)
