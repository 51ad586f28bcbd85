"""A Python function in this process as a candidate. `portable/calling.py` makes the calls."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Candidate, Failure, Results, Spec
from verify.candidates.exception_flags import FlagWatch
from verify.candidates.python.current_code import import_function
from verify.candidates.python.in_memory import ran_of
from verify.candidates.python.portable.answers import Answer, Outcome
from verify.candidates.python.portable.calling import Caller, Convention
from verify.candidates.python.portable.importing import takes
from verify.candidates.python.portable.written import OBJECT, function_from
from verify.candidates.results.notes import Topic
from verify.environment import lightly_shielded
from verify.errors import InputError
from verify.wording import counted


def convention_of(spec: Spec) -> Convention:
    return Convention(
        spec.fmt.name,
        spec.fmt.precision,
        bool(spec.fmt.spare_bits),
        len(spec.quantity.names),
        [(argument.position, argument.offset) for argument in spec.signature.arguments],
        spec.quantity.across_at,
        spec.quantity.across.is_order,
        spec.signature.wants_integers,
        spec.imports_from,
    )


def misfit(spec: Spec) -> str:
    """The error for a function that takes another number of arguments than its signature has."""
    wanted = len(spec.signature.arguments)
    names = [spec.quantity.names[i] for i in spec.quantity.input_places]
    advice = f'--signature "{", ".join(names)}"'
    if wanted == len(names) == 2:
        advice = f"--signature {spec.quantity.along.name} with one --{spec.quantity.across.name}"
    elif wanted == len(names):
        advice += ", with only those that it takes"
    return f"{spec.name} does not take {counted(wanted, 'argument')}; try {advice}"


@lightly_shielded
def results_of(outcome: Outcome, spec: Spec) -> Results:
    """Each number is rounded once, to the audited format."""
    unexpected = next((name for name in outcome.formats if name != spec.fmt.name), None)
    results = Results.of(outcome.floats, spec.fmt, unexpected or spec.fmt.name)
    if outcome.ratios:
        ratios = (Fraction(int(top, 16), int(bottom, 16)) for _, top, bottom in outcome.ratios)
        results.values[[place for place, _, _ in outcome.ratios]] = spec.fmt.array(ratios)
    if outcome.why_no_orders and spec.signature.takes(spec.quantity.across_at):
        role = spec.quantity.across.name
        results.notes["orders"] = f"it was judged with one {role} a call; an array of them gave {outcome.why_no_orders}"
    for kind, cause in outcome.causes:
        results.fail(np.frombuffer(outcome.status, np.int8) == kind, Failure(kind), cause)
    if outcome.why_no_arrays:
        note = f"only its scalar path was judged, since arrays gave {outcome.why_no_arrays}"
        results.notes[Topic.SCALAR_ONLY] = note
    return results


class PythonCandidate(Candidate):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        if callable(spec.target):
            self.function, self._ran = spec.target, ran_of(spec.target, spec.name)
            if spec.call:
                self.function = function_from(*spec.call, {OBJECT: spec.target}, spec.name)
        else:
            self.function, self._ran, self._files = import_function(spec)
        if not takes(self.function, len(spec.signature.arguments)):
            raise InputError(misfit(spec))
        self.caller = self._caller()
        self.caller.read = lightly_shielded(self.caller.read)

    def _caller(self) -> Caller:
        return Caller(self.function, convention_of(self.spec), self.spec.styles)

    def __call__(self, *columns: Floats) -> Results:
        watch = FlagWatch(len(columns[0]))
        self.caller.function = partial(watch.call, self.function)
        results = results_of(lightly_shielded(Answer.outcome)(self.caller(columns)), self.spec)
        results.raised = None if self.spec.grad else watch.raised  # a gradient is taken after the call
        return results
