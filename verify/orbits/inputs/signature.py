"""The signature of code for a drag rate, which also says in which form it takes an orbit and gives the rate."""

from __future__ import annotations

import re
from collections.abc import Sequence

from verify.auditing.job import Options
from verify.candidates.base import CandidateKind
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import Declared
from verify.candidates.languages.language import Asked
from verify.candidates.naming import Named
from verify.candidates.python.declaring import parameters_of
from verify.candidates.signature import FLOAT_TYPES, Parameter, Signature
from verify.errors import InputError
from verify.floats import get_format
from verify.orbits.definitions.form import Form
from verify.orbits.definitions.rates import DragRate
from verify.orbits.definitions.spelling import input_or_none, known_input, with_inputs, with_result_unit

_TYPED = re.compile(r"(?:const )?(?:(long double|double|float)\b ?([*&])? ?)?(.*)")


def taking(rate: DragRate, names: Sequence[str], form: Form) -> tuple[DragRate, Signature]:
    """The rate in the form of code that takes these inputs in this order. `form` has its planet and its result."""
    own = rate.in_form(with_inputs(form, names))
    return own, Signature(tuple(Parameter(own.names.index(name)) for name in names))


def _by_parameter_names(name: str, parameters: Sequence[Declared] | None, rate: DragRate) -> tuple[DragRate, Signature]:
    """Nothing is guessed from a parameter's place: too many orders and units are in use."""
    passed = list(parameters or ())
    while passed and passed[-1].optional and not input_or_none(passed[-1].name):
        passed.pop()
    names = [input_or_none(parameter.name) for parameter in passed]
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


def parse_orbit_signature(text: str, rate: DragRate) -> tuple[DragRate, Signature]:
    """From text like "a, e, H, rho0, c" or "double a_km, double e, double H [km], … -> double km/day"."""
    inputs, _, result = (part.strip() for part in text.partition("->"))
    parts = [_typed(part) for part in (inputs[1:].removesuffix(")") if inputs[:1] == "(" else inputs).split(",")]
    if not all(word for _, _, word in parts):
        raise InputError(f'--signature "{text}" must name each argument, as in "a, e, H, rho0, c"')
    returns, _, unit = _typed(result)
    names = [known_input(word) for _, _, word in parts]
    own, plain = taking(rate, names, with_result_unit(rate.form, unit, rate.element))
    typed = (Parameter(p.position, part[0], bool(part[1])) for p, part in zip(plain.arguments, parts, strict=True))
    return own, Signature(tuple(typed), returns)


def form_of_code(named: Named, rate: DragRate, options: Options) -> tuple[DragRate, Signature]:
    """The rate in the form that the code takes, and the order of its arguments."""
    if options.signature:
        return parse_orbit_signature(options.signature, rate)
    if named.kind != CandidateKind.SOURCE:
        parameters = parameters_of(named, options.folder, not options.no_configure)
        try:
            return _by_parameter_names(named.name, parameters, rate)
        except InputError:  # names that say nothing leave our own order, if the function can be called so
            if parameters and not sum(not p.optional for p in parameters) <= len(rate.names) <= len(parameters):
                raise
            return taking(rate, rate.names, rate.form)
    asked = Asked(rate, None, None if options.dtype is None else get_format(options.dtype))
    source = get_language(named.target.language).locate(named.target, asked)
    declaration = get_language(source.language).declare(source, asked)
    return _by_parameter_names(named.name, declaration.parameters, rate)
