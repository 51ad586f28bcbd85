"""The inexact ranges of one line, each with one cause or none."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask, Rows
from verify.auditing.findings import Cause, Diagnosis
from verify.floats import rough_text
from verify.hunting import causes, remedies
from verify.hunting.cut_series import both_series, for_order
from verify.hunting.error_curves import MAX_ORDER, Line
from verify.hunting.evidence import ORDINARY_ULPS, Place, against_reference, conditions, edges, narrower, places
from verify.hunting.explain import JUMP_FACTOR, NO_DIGIT, extent_of, is_inexact
from verify.hunting.probe import Probe
from verify.lines.edges import runs
from verify.quantities.forms import Form, Kind, Shape

# Noise is small here and there by chance, so a run of inexact results ends only at CALM_POINTS in a row that are
# within CALM_ULPS, or at LONG_GAP in a row that are merely ordinary.
CALM_ULPS, CALM_POINTS, LONG_GAP = 4, 4, 40
# The runs with the largest errors are examined, at about this many places in all, and at no more than the last in each.
MAX_RUNS, LINE_PLACES, RUN_PLACES = 6, 12, 7
# The two sides of a step in the error are compared by the largest of this many points each.
SIDE = 5
# A range gets a cause only if at least this share of its places show it; results of a narrower format need more.
DECIDED_SHARE, HELD_SHARE = 0.25, 0.6
# Results this factor apart have a whole binade between them, so a fixed grid cannot leave both the same number of bits.
ONE_SIZE = 4
# An error that changes by less than this share across its whole range, beyond rounding, is one constant factor.
STEADY = 2.0**-10
# Any smooth error is steady over a short stretch, or within its rounding. So the range must span this factor of ν, and
# the error be so many ulps.
STEADY_SPAN, STEADY_ULPS = 1.25, 8 * ORDINARY_ULPS
# A result this many times the value is a mere residue, and no residue of rounding is this many times below an ulp.
RESIDUE = 2**10


class InexactRange(NamedTuple):
    positions: Integers  # of its inexact points on the line, ascending
    diagnosis: Diagnosis | None


class Vote(NamedTuple):
    position: int
    place: Place
    diagnosis: Diagnosis | None

    @property
    def cause(self) -> Cause | None:
        return self.diagnosis.cause if self.diagnosis else None


def _formulas(line: Rows, borders: Floats) -> Integers:
    """The number of the formula that serves each point."""
    return np.searchsorted(borders, line["along"], side="right")


def _runs(line: Rows, wanted: Mask, formulas: Integers) -> list[Integers]:
    def apart(a: int, b: int) -> bool:
        calm = runs(line["ulp"][a:b] <= CALM_ULPS)
        return b - a > LONG_GAP or any(last + 1 - first >= CALM_POINTS for first, last in calm)

    bad = np.flatnonzero(wanted)
    pairs = enumerate(itertools.pairwise(bad.tolist()), 1)
    cuts = [i for i, (a, b) in pairs if formulas[a] != formulas[b] or (b > a + 1 and apart(a, b))]
    found: list[Integers] = [run for run in np.split(bad, cuts) if len(run)]
    return sorted(found, key=lambda run: -line["ulp"][run].max())[:MAX_RUNS]


def _step(line: Rows, start: int, end: int) -> int | None:
    """The position in (start, end] before which the error changes most, if it does so abruptly."""
    size = np.log(np.maximum(line["relative"], np.finfo(np.float64).tiny))
    # A subnormal result that is nearly right has few digits, but no large error.
    size = np.where(line["ulp"] > ORDINARY_ULPS, size, np.minimum(size, size[line["ulp"] > ORDINARY_ULPS].min()))
    steps = [abs(size[max(0, i - SIDE) : i].max() - size[i : i + SIDE].max()) for i in range(start + 1, end + 1)]
    if max(steps) < math.log(JUMP_FACTOR):
        return None
    near = start + 1 + np.flatnonzero(np.array(steps) >= math.log(JUMP_FACTOR))
    return int(near[np.argmax(abs(size[near] - size[near - 1]))])


def _mimics(vote: Vote, other: Vote) -> bool:
    """Whether the fault of `other` can look like `vote` in a part of its range."""
    if (vote.cause, other.cause) == (Cause.NARROW_INTERMEDIATE, Cause.CANCELLATION):  # as it passes that many bits
        return not causes.narrow_argument(vote.place)
    if (vote.cause, other.cause) == (Cause.APPROXIMATION, Cause.NARROW_INTERMEDIATE):  # one long tread of the staircase
        return vote.place.coarse[0].size <= causes.ONE_ROUNDING[1] * 2.0 ** -narrower(vote.place.fmt)[0].precision
    return vote.cause is None and other.cause is not None


def _grows_steadily(line: Rows, start: int, end: int) -> bool:
    """Whether from one position to the other no error jumps above those before it, beyond a growth like ν or 1/ν.
    Where the points of a line lie far apart, such a growth looks like a step."""
    rows = line[np.linspace(start, end, abs(end - start) + 1).round().astype(int)]
    largest, strides = np.maximum.accumulate(rows["relative"]), abs(np.diff(np.log(abs(rows["along"]))))
    return bool((np.diff(np.log(np.minimum(largest, 1))) < math.log(JUMP_FACTOR) + strides).all())


def _stands_apart(line: Rows, vote: Vote, other: Vote) -> bool:
    """An undecided place is a fault of its own only if it is the worse one, and the other has digits left to lose."""
    mine, theirs = line["relative"][[vote.position, other.position]]
    if vote.cause is None and (mine < ONE_SIZE * theirs or theirs > causes.RIGHT_SIZE):
        return False
    if (vote.cause, other.cause) == (None, Cause.CANCELLATION) and _grows_steadily(line, other.position, vote.position):
        return False
    return _step(line, *sorted((vote.position, other.position))) is not None


def _without_mimics(line: Rows, votes: list[Vote]) -> list[Vote]:
    for a, b in itertools.pairwise(votes):
        for vote, other in ((a, b), (b, a)):
            if _mimics(vote, other) and not _stands_apart(line, vote, other):
                return _without_mimics(line, [kept for kept in votes if kept is not vote])
    return votes


def _verdict(line: Rows, votes: list[Vote]) -> Diagnosis | None:
    """That of the largest error among places that agree."""
    held = {causes.narrow_result(vote.place) for vote in votes} - {None}
    sizes = [abs(vote.place.row["got"]) for vote in votes]
    # While the results are about one size, a difference that leaves 8 or 11 bits is just like a 16-bit format.
    is_short = any(fmt and fmt.dtype.itemsize - fmt.spare_bits // 8 == 2 for fmt in held)
    if is_short and max(sizes) / ONE_SIZE < min(sizes):
        return None
    return max(votes, key=lambda vote: line["ulp"][vote.position]).diagnosis


def _split(line: Rows, run: Integers, votes: list[Vote]) -> list[InexactRange]:
    groups = [list(group) for _, group in itertools.groupby(_without_mimics(line, votes), lambda vote: vote.cause)]
    between = [(a[-1].position, b[0].position) for a, b in itertools.pairwise(groups)]
    cuts = [_step(line, a, b) or (a + b + 1) // 2 for a, b in between]
    found = []
    for positions, group in zip(np.split(run, np.searchsorted(run, cuts)), groups, strict=True):
        within = [vote for vote in votes if vote.position in positions]
        # A difference may leave just the bits of a narrower format at one place, but seldom at most.
        is_held = (
            any(causes.narrow_result(vote.place) for vote in group) and group[0].cause == Cause.NARROW_INTERMEDIATE
        )
        decided = len(group) >= (HELD_SHARE if is_held else DECIDED_SHARE) * len(within)
        found.append(InexactRange(positions, _verdict(line, group) if decided else None))
    return found if any(part.diagnosis for part in found) else [InexactRange(run, None)]


def _joined(line: Rows, parts: list[InexactRange]) -> list[InexactRange]:
    """Where cancellation has taken every digit, no noise is left to see: what follows at once is the same fault."""
    for lost, rest in itertools.permutations(parts, 2):
        if lost.diagnosis and lost.diagnosis.cause == Cause.CANCELLATION and not rest.diagnosis:
            both = np.union1d(lost.positions, rest.positions)
            ends = lost.positions[-SIDE:] if lost.positions[0] < rest.positions[0] else lost.positions[:SIDE]
            gap = max(rest.positions[0] - lost.positions[-1], lost.positions[0] - rest.positions[-1])
            if gap <= CALM_POINTS and line["relative"][ends].max() > causes.RIGHT_SIZE:
                others = [part for part in parts if part is not lost and part is not rest]
                return _joined(line, [InexactRange(both, lost.diagnosis), *others])
    return parts


def _series_advice(probe: Probe, row: np.void) -> str | None:
    form, order = probe.region.quantity.made_of, float(row["across"])
    if not form or not 0 <= order < MAX_ORDER or row["along"] < 0 or probe.fmt.dtype.itemsize > 8:
        return None
    line = Line(form, order, np.zeros(0))
    return both_series(line, probe.fmt.precision) + for_order(probe, line)


def _as_a_whole(probe: Probe, line: Rows, formulas: Integers, part: InexactRange) -> InexactRange:
    """With what only the whole range shows. Near one place, any flat error looks like a wrong factor, and a formula
    may by chance give the negative of the value."""
    rows, found = line[part.positions], part.diagnosis
    if found and found.cause == Cause.SIGN and (rows["relative"] > 3).sum() > SIDE:
        return part._replace(diagnosis=None)
    if not found or found.cause != Cause.APPROXIMATION:
        return part
    errors = against_reference(probe, rows)[0]
    error, rounding = float(np.median(errors)), ORDINARY_ULPS * rows["relative"] / rows["ulp"]
    size = min(abs(error), abs(1 + error))  # results near 0 are all −100% off
    is_clear = abs(rows["along"]).max() / STEADY_SPAN > abs(rows["along"]).min() and rows["ulp"].max() > STEADY_ULPS
    if is_clear and (abs(errors - error) < np.minimum(STEADY * size + rounding, causes.RIGHT_SIZE * size)).all():
        return part._replace(diagnosis=found._replace(remedy=remedies.correct_factor(error, probe.fmt)))
    for way in (1, -1):
        first, onward = part.positions[::way][0], rows[::way]
        is_lost = onward["relative"] >= NO_DIGIT
        fades_in = 0 <= first - way < len(line) and formulas[first - way] == formulas[first]
        if fades_in and is_lost[-1] and onward["relative"][0] < causes.RIGHT_SIZE:
            good, lost = line[first - way], onward["along"][np.argmax(is_lost)]
            # Any formula is right where it and the value both underflow.
            has_digits = good["got"] and not causes.near_underflow(float(good["along"]), float(good["got"]), probe.fmt)
            if good["ulp"] <= ORDINARY_ULPS and has_digits:
                remedy = remedies.switch_formula(good["along"], lost, _series_advice(probe, good))
                return part._replace(diagnosis=found._replace(remedy=remedy))
    return part


def _chosen(line: Rows, run: Integers, count: int) -> list[int]:
    """The worst point of each of `count` parts of the run, taken from their middles to keep clear of its ends."""
    parts = np.array_split(run, min(count, len(run)))
    middles = (part[len(part) // 4 : len(part) - len(part) // 4] for part in parts)
    return [int(part[np.argmax(line["ulp"][part])]) for part in middles]


def _constant(probe: Probe, line: Rows, run: Integers) -> Diagnosis | None:
    """The cause of one wrong constant, such as 0, from where it starts."""
    row = line[run[len(run) // 2]]

    def shows(rows: Rows) -> Mask:
        return rows["got"] == row["got"]

    first, last = run[[0, -1]]
    same = [(a, b) for a, b in runs(shows(line)) if b >= first and a <= last]
    return causes.of_edges(edges(probe, row, *extent_of(probe, line, (same[0][0], same[-1][1]), shows), shows))


def _is_constant(line: Rows) -> Mask:
    """Which results have no digit right, and are 0 or the same as both their neighbours."""
    same = line["got"][1:] == line["got"][:-1]
    wrong = (line["relative"] >= NO_DIGIT) & (line["ulp"] > ORDINARY_ULPS)
    return wrong & ((line["got"] == 0) | (np.append(same, False) & np.append(False, same)))


def _residue(probe: Probe, line: Rows, inexact: Mask) -> InexactRange | None:
    """The terms of a quadrature or a Fourier sum for I_k are as large as I_0, so their rounding leaves an absolute
    error of that size, which may be smooth or constant. It is claimed if the results far above the value all have that
    size, however small the value gets, and one has the wrong sign, which no floor or added constant gives."""
    if probe.region.quantity.made_of != Form(Kind.I, Shape.VALUE) or (line["relative"] > RESIDUE).sum() < SIDE:
        return None
    rows, zeroth = line[inexact], line[inexact]
    zeroth["across"] = 0
    (errors, logs), log_terms = against_reference(probe, rows), against_reference(probe, zeroth)[1]
    is_bare = abs(errors) > RESIDUE
    log_off = np.where(is_bare, np.log(abs(rows["got"])), np.log(abs(errors)) + logs)
    ulps = np.exp(log_off - log_terms) * 2.0**probe.fmt.precision
    fits = (ulps < causes.STABLE_ULPS * (1 + abs(rows["along"]))) & (log_terms - logs > math.log(ONE_SIZE))
    if is_bare.sum() < SIDE or not fits[is_bare].all() or np.median(ulps[is_bare]) < 1 / RESIDUE:
        return None
    if np.ptp(logs[is_bare]) < math.log(RESIDUE) or not (errors[is_bare] < 0).any():
        return None
    evidence = (
        f"At {is_bare.sum()} inputs the result is far larger than the value, and no larger than a few roundings of "
        "I_0. So terms of the size of I_0 cancel, as in a quadrature of its integral, and leave their rounding."
    )
    return InexactRange(
        np.flatnonzero(inexact)[fits], Diagnosis(Cause.CANCELLATION, evidence, remedies.avoid_residue())
    )


def _diagnosis(probe: Probe, place: Place) -> Diagnosis | None:
    """A wrong sign at negative ν is a smooth error too, but no more terms would mend it."""
    found, row = causes.of_place(place), place.row
    if (found and found.cause != Cause.APPROXIMATION) or not has_wrong_sign_below_zero(probe, row):
        return found
    mirror = probe.on_line(row, np.array([-row["along"]]))[0]
    if mirror["relative"] < NO_DIGIT and abs(abs(row["got"] / mirror["got"]) - 1) < causes.RIGHT_SIZE:
        evidence = f"At {rough_text(row['along'])} the result has the size of that at the positive argument, but the "
        evidence += "wrong sign."
        return Diagnosis(Cause.SIGN, evidence, remedies.restore_sign(place))
    return None


def has_wrong_sign_below_zero(probe: Probe, row: np.void) -> bool:
    return bool(row["along"] < 0 and not row["failure"] and against_reference(probe, np.array([row]))[0][0] < -1)


def inexact_ranges(probe: Probe, line: Rows, borders: Floats) -> Iterator[InexactRange]:
    """Of a line with no failure on it. No range crosses a border, which is the first ν of a formula."""
    inexact, constant, formulas = is_inexact(probe, line), _is_constant(line), _formulas(line, borders)
    if not probe.region.is_independent:  # causes are told from how an error varies with one input alone
        yield from (InexactRange(run, None) for run in _runs(line, inexact, formulas))
        return
    if residue := _residue(probe, line, inexact):
        inexact[residue.positions] = constant[residue.positions] = False
        yield residue
    for run in _runs(line, constant, formulas):
        if len(np.unique(line["got"][run])) == 1:
            diagnosis = _constant(probe, line, run)
            if diagnosis or (line["got"][run[0]] == 0 and (line["ulp"][run] < 2.0 ** (probe.fmt.precision - 1)).all()):
                same = line["got"] == line["got"][run[0]]
                # A clamped argument gives its constant from where the result is still nearly right.
                whole = np.union1d(run, np.flatnonzero(same & inexact)) if line["got"][run[0]] else run
                inexact &= ~same
                yield InexactRange(whole, diagnosis)
    if not inexact.any():
        return
    beyond = inexact.copy()
    beyond[inexact] = line["ulp"][inexact] > causes.STABLE_ULPS * (1 + conditions(probe, line[inexact]))
    # Where a fault merely fades into the conditioning, that is still the fault.
    found_runs = _runs(line, inexact, formulas)
    unstable = [run for run in found_runs if beyond[run].any()]
    stable = np.sort(np.concatenate([np.zeros(0, int), *(run for run in found_runs if not beyond[run].any())]))
    chosen = [_chosen(line, run[beyond[run]], min(RUN_PLACES, LINE_PLACES // len(unstable))) for run in unstable]
    positions = [position for group in chosen for position in group]
    positions += [int(stable[np.argmax(line["ulp"][stable])])] if len(stable) else []
    measured = dict(zip(positions, places(probe, line[positions], borders), strict=True))
    votes = [[Vote(i, measured[i], _diagnosis(probe, measured[i])) for i in group] for group in chosen]
    ranges = [part for pair in zip(unstable, votes, strict=True) for part in _split(line, *pair)]
    for formula in dict.fromkeys(formulas[part.positions[0]] for part in ranges):
        for part in _joined(line, [part for part in ranges if formulas[part.positions[0]] == formula]):
            yield _as_a_whole(probe, line, formulas, part)
    if len(stable):
        found = causes.of_place(measured[positions[-1]])
        yield InexactRange(stable, found if found and found.cause == Cause.CONDITIONING else None)
