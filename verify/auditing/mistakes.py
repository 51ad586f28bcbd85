"""When many results are far off, the call may be wrong and not the code. This guesses how.

A guess is only a hint beside the verdict, and is offered only if it explains the good rows too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Floats, Mask, Rows
from verify.auditing.tally import columns_of
from verify.candidates.base import Candidate, CandidateKind, Failure, Spec
from verify.candidates.results.notes import Topic
from verify.candidates.signature import default_signature
from verify.errors import InputError
from verify.floats import FloatFormat, get_format
from verify.quantities import QUANTITIES, Quantity
from verify.values.rounding import rounded

# So many far rows are compared, and as many good ones.
TRIED = 64
# A guess must fit this share of the far ones: the code may have faults of its own as well.
SHARE = 0.8
# Most guesses fit no row at all, so a costly one must first fit one of this many.
FIRST_TRIED = 6
# Loose enough for a float32 result or one printed with six digits. A row is far off past FAR times this.
CLOSE, FAR = 1e-4, 10
# An error up to this many ulps is never far off, however narrow the format.
ROUNDING_ULPS = 16
# A guess is made only when this share of the points is far off.
FAR_SHARE = 0.3
# Fewer different numbers than this may be equal, or short, by chance.
LEAST_DISTINCT = 4
# A guess matches, and is not merely near, if it is close to this share of the far rows.
CLOSE_SHARE = 0.1

# From rows to two arrays that are equal if the guess is right.
Guess = Callable[[Rows], tuple[Floats, Floats]]


class Explanation(NamedTuple):
    guess: Guess
    advice: str  # what follows "the results match"
    is_costly: bool = False
    may_be_rough: bool = False  # it is offered even if it is only near the results
    mistakes: int = 1  # how many it supposes
    blames_code: bool = False  # and not only the call


class Evidence(NamedTuple):
    """The rows that an explanation must fit, and within which relative distances."""

    far: Rows
    good: Rows
    near: float  # to `share` of the far rows
    share: float
    close: float
    near_good: float  # to every good row
    negligible: float = 0.0  # an absolute difference that a good row may have besides


def _thinned(rows: Rows, most: int = TRIED) -> Rows:
    return rows[:: -(-len(rows) // most) or 1]


def _telling(got: Floats) -> Mask:
    """0, ±1 and the infinities are the value of so many functions that they are no evidence."""
    return np.isfinite(got) & (got != 0) & (abs(got) != 1)


def _misfits(guess: Guess, rows: Rows) -> Floats:
    got, predicted = guess(rows)
    return np.nan_to_num(abs(got / predicted - 1), nan=np.inf)[_telling(got)]


def _fits_good(guess: Guess, good: Rows, evidence: Evidence) -> bool:
    got, predicted = guess(good)
    return bool((abs(got - predicted) <= evidence.near_good * abs(got) + evidence.negligible)[np.isfinite(got)].all())


def _best(explanations: Iterable[Explanation], evidence: Evidence) -> str | None:
    """The advice of one that fits: a match before a rough fit, then the fewest mistakes, then the nearest."""
    far, good = _thinned(evidence.far), _thinned(evidence.good)
    few, fitting = _thinned(far[_telling(far["got"])], FIRST_TRIED), []
    for guess, advice, is_costly, may_be_rough, mistakes, blames_code in explanations:
        if is_costly and not (len(few) and (_misfits(guess, few) <= evidence.near).any()):
            continue
        misfits = _misfits(guess, far)
        if not len(misfits) or (misfits <= evidence.near).mean() < evidence.share:
            continue
        is_rough = bool((misfits <= evidence.close).mean() < CLOSE_SHARE)
        if (may_be_rough or not is_rough) and (not len(good) or _fits_good(guess, good, evidence)):
            rank = is_rough, mistakes - 1, round(float(np.median(misfits)), 3), blames_code
            fitting.append((rank, f"the results {'are near' if is_rough else 'match'} {advice}"))
            if not any(rank):  # none can do better
                break
    return min(fitting, key=lambda pair: pair[0])[1] if fitting else None


def _wrong_calls(spec: Spec, candidate: Candidate) -> Iterator[Explanation]:
    """Another quantity, swapped arguments, or a neighbouring order."""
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
            yield Explanation(instead(judged), f"{judged.name}; try --quantity {other.name}", is_costly=True)
    swapped = "with the arguments swapped; "
    if len(own.names) == 2 and spec.kind == CandidateKind.RESULTS:
        advice = swapped + "check the names of the columns"
        yield Explanation(lambda rows: (rows["got"], exact(own, columns_of(rows, own)[::-1])), advice)
    elif (
        len(own.names) == len(signature.arguments) == 2
        and spec.kind != CandidateKind.COMPILED
        and not signature.wants_integers
    ):
        other_way = signature._replace(arguments=signature.arguments[::-1]).text(own)
        yield Explanation(called_swapped, swapped + f'try --signature "{other_way}"')
    if own.across.is_order:
        for step, sign in ((-1, "-"), (1, "+")):
            moved = (p._replace(offset=p.offset - step * (p.position == own.across_at)) for p in signature.arguments)
            cure = f'try --signature "{signature._replace(arguments=tuple(moved)).text(own)}"'
            cure = cure if signature.takes(own.across_at) and spec.kind != CandidateKind.RESULTS else "check the order"
            yield Explanation(instead(own, step), f"at order {own.across.name} {sign} 1; {cure}")


def _ignores_nu(spec: Spec, rows: Rows) -> str | None:
    """Code of one argument that is given two takes the order for ν."""
    takes_order_and_nu = len(spec.quantity.names) == 2 and spec.quantity.across.is_order
    usual = takes_order_and_nu and spec.signature == default_signature(spec.quantity)
    if not usual or spec.kind not in (CandidateKind.LIBRARY, CandidateKind.COMMAND):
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


class Explaining:
    """The part of a family that knows its usual mistakes."""

    def usable(self, spec: Spec, rows: Rows) -> Rows:
        """Those whose errors can show a mistake."""
        return rows

    def evidence(self, spec: Spec, rows: Rows, tolerance: float) -> Evidence | None:
        """None unless enough results are far off. `tolerance` is what rounding may add."""
        is_far = (rows["failure"] != 0) | ((rows["relative"] > FAR * tolerance) & (rows["ulp"] > ROUNDING_ULPS))
        if is_far.mean() < FAR_SHARE or (rows["failure"] >= Failure.CRASH).any():
            return None
        early_underflow = 2.0 ** (max(spec.fmt.min_exponent, -1022) // 2)  # the code may have it under either reading
        return Evidence(rows[is_far], rows[~is_far], tolerance, SHARE, tolerance, 2 * FAR * tolerance, early_underflow)

    def explanations(self, spec: Spec, candidate: Candidate, far: Rows) -> Iterable[Explanation]:
        return _wrong_calls(spec, candidate)

    def symptom(self, spec: Spec, rows: Rows) -> str | None:
        """What results have in common that are far off in a way that no explanation fits."""
        return None


def likely_mistake(spec: Spec, candidate: Candidate, rows: Rows) -> dict[str, str]:
    """A note on the mistake in the call that explains the results, if one does."""
    if spec.kind == CandidateKind.METHOD or not len(rows):
        return {}
    part = spec.quantity.family.part(Explaining)
    every, rows, tolerance = rows, part.usable(spec, rows), max(CLOSE, ROUNDING_ULPS * 2.0**-spec.fmt.precision)
    with np.errstate(all="ignore"):
        if (evidence := part.evidence(spec, rows, tolerance)) and (
            advice := _ignores_nu(spec, rows) or _best(part.explanations(spec, candidate, evidence.far), evidence)
        ):
            return {Topic.MISTAKE: advice}
        if advice := part.symptom(spec, every):
            return {Topic.MISTAKE: advice}
        advice = _narrower_format(rows, spec.fmt)
    return {"precision": advice} if advice else {}
