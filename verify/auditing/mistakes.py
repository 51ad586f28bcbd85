"""When many results are far off, the call may be wrong and not the code. This guesses how.

A guess is only a hint beside the verdict, and is offered only if it explains the good rows too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from verify.array_types import Columns, Floats, Mask, Rows
from verify.auditing.job import Job
from verify.auditing.tally import Tally, columns_of
from verify.candidates.base import Candidate, Failure, Spec
from verify.candidates.kinds import CandidateKind
from verify.candidates.results.notes import Topic
from verify.candidates.signature import default_signature
from verify.errors import InputError
from verify.floats import FloatFormat, get_format
from verify.orbits.definitions.rates import DragRate
from verify.orbits.outputs.slips import likely_slip
from verify.quantities import QUANTITIES, Quantity
from verify.values.rounding import rounded

# From rows to two arrays that are equal if the guess is right.
Guess = Callable[[Rows], tuple[Floats, Floats]]

# So many far rows are compared, and as many good ones. A guess must fit this share of the far ones: the code
# may have faults of its own as well.
TRIED, SHARE = 64, 0.8
# Most guesses fit no row at all, so each must first fit one of this many.
FIRST_TRIED = 6
# Loose enough for a float32 result or one printed with six digits. A row is far off past FAR times this.
CLOSE, FAR = 1e-4, 10
# An error up to this many ulps is never far off, however narrow the format.
ROUNDING_ULPS = 16
# A guess is made only when this share of the points is far off.
FAR_SHARE = 0.3
# Fewer different numbers than this may be equal, or short, by chance.
LEAST_DISTINCT = 4


def _thinned(rows: Rows, most: int = TRIED) -> Rows:
    return rows[:: -(-len(rows) // most) or 1]


def _telling(got: Floats) -> Mask:
    """0, ±1 and the infinities are the value of so many functions that they are no evidence."""
    return np.isfinite(got) & (got != 0) & (abs(got) != 1)


def _explains_far(got: Floats, guess: Floats, tolerance: float, share: float = SHARE) -> bool:
    telling = _telling(got)
    return bool(telling.any() and (abs(got - guess) <= tolerance * abs(got))[telling].mean() >= share)


def _explains_good(got: Floats, guess: Floats, tolerance: float, fmt: FloatFormat) -> bool:
    """Every one, but for the overflows and early underflows that the code may have under either reading."""
    allowed = 2 * FAR * tolerance * abs(got) + 2.0 ** (max(fmt.min_exponent, -1022) // 2)
    return bool((abs(got - guess) <= allowed)[np.isfinite(got)].all())


def _guesses(spec: Spec, candidate: Candidate) -> Iterator[tuple[Guess, str, bool]]:
    """Each guess, its advice, and whether to try it on all rows at once: only other quantities are many."""
    own, signature = spec.quantity, spec.signature

    def exact(quantity: Quantity, columns: Columns) -> Floats:
        try:
            named = {name: column.astype(np.float64) for name, column in zip(own.names, columns, strict=True)}
            return rounded(quantity.name, **named)
        except InputError:
            return np.full(len(columns[0]), np.nan)

    def instead(quantity: Quantity, step: int = 0) -> Guess:
        return lambda rows: (
            rows["got"],
            exact(quantity, own.with_across(columns_of(rows, own), rows["across"] + step)),
        )

    def called_swapped(rows: Rows) -> tuple[Floats, Floats]:
        columns = tuple(column.copy() for column in columns_of(rows[::4], own))
        return candidate(*columns[::-1]).values, exact(own, columns)

    for other in QUANTITIES.values():
        judged = QUANTITIES.get(other.derivative or "") if spec.grad else other
        if judged and judged.names == own.names and judged is not own:
            yield instead(judged), f"the results match {judged.name}; try --quantity {other.name}", False
    swapped = "the results match with the arguments swapped; "
    if len(own.names) == 2 and spec.kind == CandidateKind.RESULTS:
        yield (
            lambda rows: (rows["got"], exact(own, columns_of(rows, own)[::-1])),
            swapped + "check the names of the columns",
            True,
        )
    elif (
        len(own.names) == len(signature.arguments) == 2
        and spec.kind != CandidateKind.COMPILED
        and not signature.wants_integers
    ):
        other_way = signature._replace(arguments=signature.arguments[::-1]).text(own)
        yield called_swapped, swapped + f'try --signature "{other_way}"', True
    if own.across.is_order:
        for step, sign in ((-1, "-"), (1, "+")):
            moved = (p._replace(offset=p.offset - step * (p.position == own.across_at)) for p in signature.arguments)
            cure = f'try --signature "{signature._replace(arguments=tuple(moved)).text(own)}"'
            cure = cure if signature.takes(own.across_at) and spec.kind != CandidateKind.RESULTS else "check the order"
            yield instead(own, step), f"the results match at order {own.across.name} {sign} 1; {cure}", True


def _ignores_nu(spec: Spec, rows: Rows) -> str | None:
    """Code of one argument that is given two takes the order for ν."""
    usual = spec.signature == default_signature(spec.quantity) and len(spec.quantity.names) == 2
    if (
        spec.kind not in (CandidateKind.LIBRARY, CandidateKind.COMMAND)
        or not usual
        or not spec.quantity.across.is_order
    ):
        return None
    rows = np.sort(rows[~np.isnan(rows["got"])], order=list(spec.quantity.names))
    pairs = (np.diff(rows["across"]) == 0) & (np.diff(rows["along"]) != 0)
    if pairs.sum() < LEAST_DISTINCT or (rows["got"][1:] != rows["got"][:-1])[pairs].any():
        return None
    cure = '--signature "double nu", or "int k, double nu"' if spec.kind == CandidateKind.LIBRARY else "--signature nu"
    return f"the results do not depend on ν; try {cure}"


def _narrower_format(rows: Rows, fmt: FloatFormat) -> str | None:
    inexact = rows["got"][(rows["ulp"] > ROUNDING_ULPS) & (rows["got"] != 0)]
    if len(inexact) < FAR_SHARE * len(rows) or len(np.unique(inexact)) < LEAST_DISTINCT:
        return None
    got = rows["got"][np.isfinite(rows["got"])]
    usual = np.median(rows["relative"][rows["ulp"] > ROUNDING_ULPS])  # cancellation leaves few bits too, all wrong
    for narrow in map(get_format, ("bfloat16", "float16", "float32", "float64")):
        fits = (narrow.cast(got) == got).all() and usual < ROUNDING_ULPS * 2.0**-narrow.precision
        if narrow.precision < fmt.precision and fits:
            name = narrow.name
            return f"its results hold only the bits of a {name}, but {fmt.name} is audited; try --dtype {name}"
    return None


def likely_mistake(job: Job, candidate: Candidate, tally: Tally) -> dict[str, str]:
    """A note on the mistake in the call that explains the results, if one does."""
    rows, spec = tally.sample, job.spec
    if spec.kind == CandidateKind.METHOD or not len(rows):
        return {}
    tolerance = max(CLOSE, ROUNDING_ULPS * 2.0**-spec.fmt.precision)
    is_far = (rows["failure"] != 0) | ((rows["relative"] > FAR * tolerance) & (rows["ulp"] > ROUNDING_ULPS))
    with np.errstate(all="ignore"):
        if isinstance(spec.quantity, DragRate):
            if advice := likely_slip(spec, rows, tolerance):
                return {Topic.MISTAKE: advice}
            rows = rows[np.isfinite(rows["relative"])]  # a circular orbit has no relative error
        elif is_far.mean() >= FAR_SHARE and (rows["failure"] < Failure.CRASH).all():
            if advice := _ignores_nu(spec, rows):
                return {Topic.MISTAKE: advice}
            far, good = _thinned(rows[is_far]), _thinned(rows[~is_far])
            few = _thinned(far[_telling(far["got"])], FIRST_TRIED)
            for guess, advice, is_cheap in _guesses(spec, candidate):
                if not is_cheap and not (len(few) and _explains_far(*guess(few), tolerance, 1 / FIRST_TRIED)):
                    continue
                if _explains_far(*guess(far), tolerance) and (
                    not len(good) or _explains_good(*guess(good), tolerance, spec.fmt)
                ):
                    return {Topic.MISTAKE: advice}
        advice = _narrower_format(rows, spec.fmt)
    return {"precision": advice} if advice else {}
