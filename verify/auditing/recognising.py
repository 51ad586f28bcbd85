"""What a function computes, at which order and by which call, from its results at a few points.

This is a guess for a look. It is taken only if exactly one thing fits, and is told with the flags that say the same.
"""

from __future__ import annotations

import contextlib
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing.cures import with_a_cure
from verify.auditing.job import Job, Options, Unsaid
from verify.auditing.mistakes import ROUNDING_ULPS
from verify.auditing.planning import plan
from verify.candidates.base import CandidateKind, Failure
from verify.candidates.languages.declarations import UnclearCall
from verify.candidates.loading import load
from verify.candidates.naming import identify
from verify.environment import shielded
from verify.errors import InputError, Refusal
from verify.files.vocabulary import listed
from verify.quantities import QUANTITIES, Quantity, get_quantity
from verify.quantities.argument import ORDER
from verify.reals import Real
from verify.region import parse_axis
from verify.values.rounding import rounded

# Short binary fractions, the same in every format. They lie where most code is right and our quantities differ widely.
TRIED_ARGUMENTS = (0.375, 0.75, 1.25, 2.125, 2.875, 4.5, 7.0, 12.0)
TRIED_ORDERS = (0, 1, 2, 3, 4)
# What code for one order may be for: whole and half orders, and the thirds and quarters that physics needs.
FIXED_ORDERS: tuple[Real, ...] = (
    *(Fraction(n, 2) for n in range(21)),
    *map(Fraction, ("1/3", "2/3", "4/3", "5/3", "1/4", "3/4")),
)
# Rough code has three digits. Two different things agree so closely at no more than one of the arguments.
CLOSE = 1e-3
# The share of the points that must be close. It is low, since code that is wrong in one branch needs the audit most.
LEAST_SHARE = 0.3
# A crude formula is usually within this relative error. Past it, the nearest quantity is so by chance.
NEAR = 0.3
# Other arguments than ours are a further supposition, and must bring the results so many times nearer.
CHANGE_HANDICAP = 3
# Each reading costs a build.
MOST_READINGS = 24
# Where the parameters of the code are not known, these are tried after our own order.
_OTHER_SIGNATURES = ("nu, k", "nu", "int k, double nu")

Planner = Callable[[object, Options], Job]


class Change(NamedTuple):
    """The code takes another number in the place of one of ours."""

    place: int  # 0 for the order, 1 for the argument
    passed: str  # that number, in words that mean the same in every language
    ours: Callable[[Floats], Floats]  # from that number


CHANGES = (
    Change(0, "k + 1", lambda k: k - 1),
    Change(0, "k - 1", lambda k: k + 1),
    Change(0, "k + 0.5", lambda k: k - 0.5),
    Change(0, "k - 0.5", lambda k: k + 0.5),
    Change(0, "2 * k + 2", lambda dimension: dimension / 2 - 1),
    Change(1, "nu * nu / 4.0", lambda square: 2 * np.sqrt(square)),
    Change(1, "nu * nu", np.sqrt),
    Change(1, "nu / 2.0", lambda half: 2 * half),
)


class Trial(NamedTuple):
    """The results of one way of calling."""

    keys: dict[str, str]  # the options that say how
    job: Job
    columns: tuple[Floats, Floats]
    got: Floats
    silence: str  # why no result came, if none did
    only_order: int | None = None  # of code that takes an order and fails at all the others

    @property
    def takes_order(self) -> bool:
        return self.job.spec.signature.takes(0)


class Fit(NamedTuple):
    trial: Trial
    quantity: Quantity
    order: Real | None  # of code for only one
    share: float  # of the points at which it is close
    distance: float  # the median of the relative errors

    @property
    def keys(self) -> dict[str, str]:
        order = {} if self.order is None else {ORDER.name: repr(float(self.order)).removesuffix(".0")}
        return {"quantity": self.quantity.name, **order, **self.trial.keys}

    def __str__(self) -> str:
        order = "" if self.order is None else f" at k = {self.order}"
        call = f' by "{self.trial.keys["call"]}"' if "call" in self.trial.keys else ""
        return f"{self.quantity.name}{order}{call}"


def _flags(keys: dict[str, str]) -> list[str]:
    return [word for key, text in keys.items() for word in (f"--{key}", text)]


def _with_keys(options: Options, keys: dict[str, str]) -> Options:
    return replace(
        options,
        quantity=keys.get("quantity", options.quantity),
        call=keys.get("call", options.call),
        signature=keys.get("signature", options.signature),
        arguments={**options.arguments, **{key: keys[key] for key in keys.keys() & {ORDER.name}}},
    )


def _trial(candidate: object, options: Options, keys: dict[str, str]) -> Trial:
    job = plan(candidate, _with_keys(options, keys))
    orders = TRIED_ORDERS if job.spec.signature.takes(0) else TRIED_ORDERS[:1]
    k, nu = (np.ravel(axis).astype(float) for axis in np.meshgrid(orders, TRIED_ARGUMENTS))
    with contextlib.closing(load(job.spec)) as code, np.errstate(all="ignore"):
        results = code(job.spec.fmt.cast(k), job.spec.fmt.cast(nu))
    silence = results.notes.get(Failure(results.status[0]).label, "") if results.status.all() else ""
    got = np.where(results.status, np.nan, results.values).astype(float)
    answered = np.unique(k[~np.isnan(got)])
    if len(orders) > 1 and len(answered) == 1:
        return Trial(keys, job, (k[k == answered], nu[k == answered]), got[k == answered], silence, int(answered[0]))
    return Trial(keys, job, (k, nu), got, silence)


def _trials(candidate: object, options: Options, ways: Sequence[dict[str, str]]) -> Iterator[Trial]:
    for keys in ways:
        with contextlib.suppress(InputError):
            yield _trial(candidate, options, keys)


def _fits(
    trial: Trial, quantities: Sequence[Quantity], orders: Sequence[Real], change: Change | None = None
) -> Iterator[Fit]:
    """How near each quantity is, at each of the orders if the code takes none."""
    columns = [change.ours(x) if change and change.place == i else x for i, x in enumerate(trial.columns)]
    fixed = [trial.only_order] if trial.takes_order else orders
    k = np.array([columns[0] if order is None else np.full_like(columns[0], order) for order in fixed])
    answered = np.isfinite(trial.got) | ~np.isfinite(trial.got).any()
    close = max(CLOSE, ROUNDING_ULPS * 2.0**-trial.job.spec.fmt.precision)
    for quantity in quantities:
        judged = quantity.derivative if trial.job.spec.grad and quantity.derivative else quantity.name
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(abs(trial.got / rounded(judged, k=k, nu=columns[1]) - 1), nan=np.inf, posinf=np.inf)
        for order, row in zip(fixed, errors, strict=True):
            yield Fit(trial, quantity, order, float((row <= close).mean()), float(np.median(row[answered])))


def _changed_call(trial: Trial, change: Change) -> str:
    """The call that passes the other number."""
    spec = trial.job.spec
    is_source = spec.kind == CandidateKind.SOURCE
    function = spec.target.function if is_source else spec.name.rpartition(":")[2].partition("@")[0]
    text = spec.call.text if spec.call else f"{function}({', '.join(spec.signature.arrange(('k', 'nu')))})"
    name = spec.quantity.names[change.place]
    whole = re.sub(rf"(?<![\w.]){name}\b", f"({change.passed})", text)
    return re.sub(rf"(?<=[(,])( ?)\(({re.escape(change.passed)})\)(?=[,)])", r"\1\2", whole)


def _nothing_fits(
    name: str, trials: Sequence[Trial], quantities: Sequence[Quantity], orders: Sequence[Real]
) -> Refusal:
    """A fit to other arguments is never taken, since an order that is off by one may be the very fault."""
    fits = [
        (fit, change)
        for trial in trials
        for change in (None, *(change for change in CHANGES if change.place or trial.takes_order))
        for fit in _fits(trial, quantities, orders, change)
    ]
    fit, change = min(
        fits, key=lambda pair: (pair[0].share < LEAST_SHARE, pair[0].distance * (CHANGE_HANDICAP if pair[1] else 1))
    )
    spec, keys = fit.trial.job.spec, fit.keys
    if change and (spec.kind == CandidateKind.SOURCE or spec.kind.address(spec.target)):
        keys |= {"call": _changed_call(fit.trial, change)}
    given = f" if it is given {change.passed}" if change else ""
    if all(trial.silence for trial in trials):
        message = f"{name} gave no result at the points that were tried; {trials[0].silence}"
    elif fit.share >= LEAST_SHARE:
        message = f"{name} computes {fit} only{given}"
    elif fit.distance < NEAR:
        message = f"{name} fits nothing that we know; it is typically {100 * fit.distance:.2g}% away from {fit}{given}"
    else:
        message = f"{name} fits nothing that we know; say what it should compute, as one of {', '.join(QUANTITIES)}"
    return Refusal(
        message, *(_flags(keys) if fit.distance < NEAR or fit.share >= LEAST_SHARE else ("--quantity", "NAME"))
    )


def _wanted(options: Options) -> list[list[Quantity]]:
    """Functions come before derivatives, since the derivative of one is often another."""
    if options.quantity:
        return [[get_quantity(options.quantity)]]
    every = [quantity for quantity in QUANTITIES.values() if quantity.across.is_order]
    derivatives = {quantity.derivative for quantity in every}
    functions = [quantity for quantity in every if quantity.name not in derivatives]
    if options.grad:
        return [[quantity for quantity in functions if quantity.derivative]]
    return [functions, [quantity for quantity in every if quantity.name in derivatives]]


def _the_fit(name: str, candidate: object, options: Options) -> Fit:
    tiers, orders = _wanted(options), FIXED_ORDERS
    if ORDER.name in options.arguments:
        orders = (parse_axis(options.arguments[ORDER.name], ORDER).low,)
    bare = replace(
        options, quantity=tiers[0][0].name, arguments={ORDER.name: 0}, table=None, exhaustive=False, real_orders=False
    )
    others: Sequence[str] = ()
    try:
        trials = [_trial(candidate, bare, {})]
        others = () if options.signature or options.call else _OTHER_SIGNATURES
    except UnclearCall as unclear:
        trials = list(_trials(candidate, bare, [{"call": text} for text in unclear.readings[:MOST_READINGS]]))
        if not trials:
            raise

    def groups() -> Iterator[list[Trial]]:
        yield trials
        for trial in _trials(candidate, bare, [{"signature": text} for text in others]):
            trials.append(trial)
            yield [trial]

    for group in groups():
        for quantities in tiers:
            fits = [fit for trial in group for fit in _fits(trial, quantities, orders) if fit.share >= LEAST_SHARE]
            if len(fits) == 1:
                return fits[0]
            if fits:
                best = max(fits, key=lambda fit: fit.share)
                raise Refusal(f"{name} computes {listed(list(map(str, fits)))}; say which you mean", *_flags(best.keys))
    raise _nothing_fits(name, trials, tiers[0], orders)


@shielded
def planned(candidate: object, options: Options, planner: Planner = plan) -> tuple[Job, Options]:
    """The job, and the options with whatever they left unsaid filled in from the results of the code."""
    with with_a_cure(candidate, options):
        try:
            return planner(candidate, options), options
        except (Unsaid, UnclearCall):
            named = identify(candidate, options.folder, options.call is not None)
            if named.kind == CandidateKind.RESULTS or not _wanted(options)[0][0].across.is_order:
                raise
        fit = _the_fit(named.name, candidate, options)
    note = f"by its results it computes {fit}; to say so yourself, add {shlex.join(_flags(fit.keys))}"
    found = _with_keys(options, fit.keys)
    found = replace(found, arguments={**found.arguments, **options.arguments}, recognised=note)
    return planner(candidate, found), found
