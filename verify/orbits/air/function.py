"""A user's density function, loaded and called like any candidate, in whatever language."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from verify.array_types import Floats
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.base import Failure
from verify.candidates.languages.declarations import variables_in
from verify.candidates.loading import load
from verify.environment import shielded
from verify.errors import InputError, unknown
from verify.orbits.air.sampled import SampledAir
from verify.orbits.air.sampling import Function, sample
from verify.quantities import Quantity
from verify.quantities.argument import Argument

# What a function may take: the metres in its unit, and whether it counts from the centre. The first is the default.
SIGNATURES = {"h_km": (1000, False), "h": (1, False), "r_km": (1000, True), "r": (1, True)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Density(Quantity):
    """It only says how the function is called. Nothing judges it, so it is not among the quantities."""

    def __reduce__(self) -> tuple[Callable[..., Quantity], tuple[object, ...]]:
        return _density, (self.along.name,)


def _density(argument: str) -> Quantity:
    arguments = Argument("line", label_only=True, default_range="1"), Argument(argument)
    return _Density(name="the density", meaning="in kg/m³", arguments=arguments, limit=lambda *point: math.nan)


def _argument(signature: str | None, call: str | None) -> str:
    """A call that uses just one of the names needs no signature."""
    used = [name for name in SIGNATURES if name in variables_in(call or "")]
    argument = signature.strip() if signature else used[0] if len(used) == 1 else next(iter(SIGNATURES))
    if argument not in SIGNATURES:
        raise unknown("--atmosphere-signature", argument, SIGNATURES)
    if call and argument not in used:
        raise InputError(f'--atmosphere-call must use {argument}, as in "density({argument}, 150)"')
    return argument


@shielded
def sample_function(code: object, signature: str | None, call: str | None, folder: str, radius: float) -> SampledAir:
    """Code that is named runs in a fresh process, so it is as its file is now."""
    argument = _argument(signature, call)
    unit, from_centre = SIGNATURES[argument]
    offset = radius if from_centre else 0.0
    with contextlib.ExitStack() as stack:
        try:
            options = Options(signature=argument, call=call, folder=folder, isolate=not callable(code))
            spec = plan(code, options, _density(argument)).spec
            candidate = stack.enter_context(contextlib.closing(load(spec)))
        except InputError as error:  # its advice is about a candidate's flags
            cause = re.sub(
                r"try --signature .*", f'give the whole call with --call, as in "f({argument}, 150)"', str(error)
            )
            cause = re.sub(r"--(call|signature)\b", r"--atmosphere-\1", cause)
            raise InputError(f"--atmosphere: {cause}") from None

        def called(heights: Floats) -> tuple[Floats, Floats]:
            return spec.fmt.cast(np.ones(len(heights))), spec.fmt.cast((heights + offset) / unit)

        def densities(heights: Floats) -> Floats:
            results = candidate(*called(heights))
            return np.where(results.status == 0, results.values.astype(np.float64), np.nan)

        def failure(height: float) -> str | None:
            results = candidate(*called(np.array([height])))
            label = Failure(results.status[0]).label
            return results.notes.get(label, label).removeprefix(f"first {label}: ") or None

        return sample(Function(spec.name, densities, failure, offset))
