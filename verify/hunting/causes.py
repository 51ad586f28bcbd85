"""One small test for each cause. Each gives its evidence in a sentence and a remedy from `remedies`, or nothing.

A cause is named only if its test alone fits. Tests of a `Place` read the shape of the error around an inexact result
(compare Moré and Wild, Estimating computational noise, 2011). Tests of an `Edge` read where a failure starts.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from verify.auditing.findings import Cause, Diagnosis, ulp_text
from verify.candidates.base import Failure
from verify.candidates.exception_flags import Raised
from verify.floats import FloatFormat, rough_text, short_text, trim_exponent
from verify.hunting import remedies
from verify.hunting.evidence import ORDINARY_ULPS, Edge, Place, Window, narrower

LN2 = math.log(2)
# Up to this many ulps times (1 + the condition number) is what moving ν by a few ulps would cause. A condition number
# below the second explains nothing.
STABLE_ULPS, ILL_CONDITIONED = 8, 4
# A sum of about ν terms, or a value scaled by exp(ν), gathers up to ν roundings with no subtraction. Past this many
# ulps that is no longer a likely story.
LONG_SUM_ULPS = 2**10
# The roughness of white noise is about 0.8. Between these two, a window decides nothing.
SMOOTH, NOISY = 0.08, 0.3
# A window in which fewer different results occur shows neither a curve nor a grid.
LEAST_DISTINCT = 8
# The largest of a window's errors, in units of 2^−precision, that one rounding or a few leave.
ONE_ROUNDING = (0.3, 4)
# Results lie on a grid if this many last bits are zero in all of them.
GRID_BITS = 4
# Rounding for print leaves at least this many digits fewer than the format needs.
PRINTED_DIGITS = 3
# A result this near the right value, or near its negative, has the right size.
RIGHT_SIZE = 2.0**-7
# An edge is at a number if it lies within this many ulps of it; and at a value, within this much of its logarithm.
EDGE_ULPS, EDGE_LOG = 8, 2.0**-9
# A number is round if it has at most this many digits and the format SPARE_DIGITS more, so that it is no accident.
ROUND_DIGITS, SPARE_DIGITS = 5, 5
# Limits made from the largest integer, as (2^31 − 1)/2, lie this near a power of two.
NEAR_POWER = 2.0**-29
# An infinity that starts this near the largest float, in bits, comes from a factor that is applied too late.
LATE_FACTOR_BITS = 12
# The usual factors of ν in the expansions for large arguments.
FACTORS = {"2": 2, "pi": math.pi, "4": 4, "2 pi": 2 * math.pi, "8": 8}
# Powers overflow at powers of two, so one beyond 2^±this may be nobody's choice.
CHOSEN_POWER = 12
# A fit to a whole number counts only if chance would give it about this rarely.
ACCIDENT = 2.0**-12


def _number(x: float) -> str:
    return trim_exponent(f"{x:.2g}") if x < 10 or x >= 1e4 else f"{x:.0f}"


def _ulps(windows: Iterable[Window]) -> float:
    return max(float(window.rows["ulp"].max()) for window in windows)


def _worst(window: Window) -> str:
    row = window.rows[np.argmax(window.rows["ulp"])]
    return f"{ulp_text(row['ulp'])} ulp at {short_text(row['along'])}"


def _beyond_conditioning(place: Place) -> bool:
    return bool(place.windows) and _ulps(place.windows[-2:]) > max(ORDINARY_ULPS, STABLE_ULPS * (1 + place.condition))


def _beyond_exponent(place: Place, window: Window) -> bool:
    """An exponential magnifies the rounding of its argument by the logarithm of its value. That needs no subtraction,
    and is smooth if the argument depends on the order alone."""
    return _ulps([window]) > STABLE_ULPS * (1 + place.condition + abs(place.log_value))


def _noisy(place: Place) -> Window | None:
    """The widest window that shows noise."""
    return next((w for w in place.coarse if w.roughness > NOISY and w.distinct >= LEAST_DISTINCT), None)


def _is_white(place: Place) -> bool:
    """Whether the error is noise even from one float to the next few."""
    return bool(place.fine and place.fine.roughness > NOISY and place.fine.distinct >= LEAST_DISTINCT)


def _is_negated(window: Window) -> bool:
    return bool((abs(window.error + 2) < RIGHT_SIZE).all())


def sign(place: Place) -> Diagnosis | None:
    if place.windows and _is_negated(window := place.windows[-1]) and window.distinct > 1:
        near = "neighbouring"
    elif place.coarse and _is_negated(window := place.coarse[0]):
        near = "nearby"
    else:
        return None
    evidence = f"At all {len(window.rows)} {near} inputs the result has the right size and the wrong sign."
    return Diagnosis(Cause.SIGN, evidence, remedies.restore_sign(place))


def conditioning(place: Place) -> Diagnosis | None:
    within = place.row["ulp"] <= STABLE_ULPS * (1 + place.condition) and not _beyond_conditioning(place)
    if not within or place.condition < ILL_CONDITIONED:
        return None
    # Roundings scatter. A steady bias of the same size may as well be a wrong constant.
    if place.windows and all(window.roughness <= NOISY for window in place.windows):
        return None
    evidence = (
        f"The condition number is {_number(place.condition)} at {short_text(place.row['along'])}, so the error of "
        f"{ulp_text(place.row['ulp'])} ulp there is what moving the argument by a few ulps would cause."
    )
    return Diagnosis(Cause.CONDITIONING, evidence, remedies.widen_argument(place))


def _is_subnormal_tread(place: Place) -> bool:
    """Whether exp(−ν) is subnormal in the next narrower format, and the error no more than its steps would leave."""
    bits = abs(float(place.row["along"])) / LN2
    return any(
        -narrow.min_exponent < bits < 1 - narrow.tiny_exponent
        and place.coarse[0].size <= ONE_ROUNDING[1] * 2.0 ** (narrow.tiny_exponent + bits)
        for narrow in narrower(place.fmt)[:1]
        if narrow.precision >= np.finfo(np.float32).nmant  # the 16-bit formats have theirs where most formulas switch
    )


def near_underflow(along: float, value: float, fmt: FloatFormat) -> bool:
    """Whether exp(−ν) is subnormal, or the value so small that terms of its sum are. Their errors look smooth too."""
    has_few_bits = fmt.tiny_exponent - 1 <= -abs(along) / math.log(2) <= fmt.min_exponent
    return has_few_bits or 0 < abs(value) < math.ldexp(1, fmt.min_exponent + fmt.precision)


def approximation(place: Place) -> Diagnosis | None:
    if not place.coarse or not _beyond_conditioning(place) or any(map(_is_negated, place.windows)):
        return None
    if not _beyond_exponent(place, window := place.coarse[0]):
        return None
    # A constant, or a short result, may as well be one tread of a staircase.
    if window.distinct < len(window.rows) / 2 or window.bits <= place.fmt.precision - GRID_BITS:
        return None
    if _is_subnormal_tread(place) or near_underflow(float(place.row["along"]), float(place.row["got"]), place.fmt):
        return None
    flips = window.error[:-2] * window.error[2:] < 0
    if any(w.roughness > SMOOTH for w in place.windows) or (window.bends[flips] > window.size / 4).any():
        return None
    evidence = (
        f"The signed error is smooth: over {len(window.rows)} inputs near {rough_text(place.row['along'])} it reaches "
        f"{_number(window.size)} times the value, and its usual scatter is under {SMOOTH:.0%} of that."
    )
    return Diagnosis(Cause.APPROXIMATION, evidence, remedies.improve_formula(place, window))


def _within_roundings(window: Window, narrow: FloatFormat, factor: float = 0) -> bool:
    least, most = ONE_ROUNDING
    return least <= window.size * 2.0**narrow.precision <= most * (1 + factor)


def _flickers(place: Place) -> bool:
    """Whether neighbouring results go up and down, as a difference does and a rounding to fewer bits cannot."""
    steps = np.sign(np.diff(place.fine.rows["got"])) if place.fine else np.zeros(0)
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 1)


def narrow_result(place: Place) -> FloatFormat | None:
    """The format that holds all the results with no bit to spare, and is about as accurate as they are."""
    if (window := _noisy(place)) and not _flickers(place):
        got = window.rows["got"]
        for narrow in narrower(place.fmt):
            step = np.maximum(abs(got).astype(np.longdouble) * 2.0 ** (1 - narrow.precision), 2.0**narrow.tiny_exponent)
            steps = abs(window.error) * math.exp(min(place.log_value, 700)) / step
            fills = window.bits == narrow.precision or abs(got).max() < 2.0**narrow.min_exponent
            if (narrow.cast(got) == got).all() and fills and steps.max() <= ONE_ROUNDING[1] * (1 + place.condition):
                return narrow
    return None


def narrow_argument(place: Place) -> bool:
    """Whether the error vanishes at the inputs of the next narrower format, and at no finer ones."""
    exact = (place.short >= 0) & (place.short <= max(ORDINARY_ULPS, STABLE_ULPS * place.condition))
    apart = place.halfway.min() > ORDINARY_ULPS * max(1, place.short.max())
    return bool(narrower(place.fmt) and _noisy(place) and len(exact) > 2 and exact.all() and apart)


def _has_subnormal_factor(place: Place) -> bool:
    """Whether exp(−ν), given the error of each result, is a whole number of the narrower format's smallest steps."""
    if not place.coarse or not _is_subnormal_tread(place):
        return False
    window, tiny = place.coarse[0], narrower(place.fmt)[0].tiny_exponent
    steps = (1 + window.error) * np.exp2(-tiny - abs(window.rows["along"]) / LN2)
    return bool((steps > 0.5).all() and (abs(steps - np.round(steps)) < ACCIDENT).all())


def narrow_intermediate(place: Place) -> Diagnosis | None:
    def found(evidence: str, what: str, narrow: FloatFormat) -> Diagnosis:
        return Diagnosis(Cause.NARROW_INTERMEDIATE, evidence, remedies.widen(what, narrow, place.fmt))

    if _has_subnormal_factor(place):
        at, narrow = rough_text(place.row["along"]), narrower(place.fmt)[0]
        evidence = f"Near {at} the error is just that of rounding exp(-{at.lstrip('-')}) to a subnormal {narrow.name}."
        return found(evidence, "the exponential", narrow)
    if not (window := _noisy(place)) or not _beyond_conditioning(place) or not narrower(place.fmt):
        return None
    narrow = narrower(place.fmt)[0]
    if held := narrow_result(place):
        evidence = (
            f"All {len(window.rows)} nearby results are {held.name} numbers, and about as accurate as that allows."
        )
        return found(evidence, "the result, and any step before it,", held)
    if narrow_argument(place):
        evidence = f"The error vanishes at inputs that {narrow.name} holds, and is back halfway between them."
        return found(evidence, "the argument", narrow)
    on_grid = window.bits <= place.fmt.precision - GRID_BITS
    if place.fine and not _is_white(place) and not on_grid and _within_roundings(window, narrow):
        evidence = (
            f"The error does not scatter between neighbouring floats, but further apart it is noise of up to "
            f"{_number(window.size)} of the value, as the rounding of a {narrow.name} is."
        )
        return found(evidence, "the variable, cast or call that lies between argument and result", narrow)
    return None


def _is_printed(window: Window, fmt: FloatFormat) -> bool:
    digits = (np.format_float_scientific(abs(x)).partition("e")[0] for x in window.rows["got"])
    return max(map(len, digits)) - 1 <= fmt.decimal_digits - PRINTED_DIGITS


def cancellation(place: Place) -> Diagnosis | None:
    fmt = place.fmt
    if not (window := _noisy(place)) or narrow_result(place) or narrow_argument(place):
        return None
    if not _beyond_conditioning(place) or not _beyond_exponent(place, window):
        return None
    # A subnormal intermediate loses digits too: next to the smallest values, and where exp(−ν) is one.
    tiny = math.log(window.size) + place.log_value < (fmt.min_exponent + fmt.precision) * LN2
    if tiny or (-fmt.min_exponent < abs(place.row["along"]) / LN2 < -fmt.tiny_exponent and not _is_white(place)):
        return None
    lead = (
        f"The error is noise, such as {_worst(window)}, though the condition number near there is "
        f"{_number(place.condition)}"
    )
    found = partial(Diagnosis, Cause.CANCELLATION, remedy=remedies.avoid_difference(place, window))
    if (spare := fmt.precision - window.bits) >= GRID_BITS:
        if narrower(fmt) and window.bits == narrower(fmt)[0].precision and not _is_white(place):
            return None
        return found(f"{lead}, and the last {spare} bits of all {len(window.rows)} nearby results are zero.")
    if _is_printed(window, fmt):
        return None
    if _is_white(place):
        if _ulps([window]) <= min(STABLE_ULPS * abs(float(place.row["along"])), LONG_SUM_ULPS):
            return None
        return found(f"{lead}, and it scatters between neighbouring floats.")
    # As in the logarithm of a number near 1, whose rounding is all that is left of the result.
    absolute = math.log(window.size) + place.log_value + fmt.precision * LN2
    flat = place.fine and place.fine.distinct < LEAST_DISTINCT
    if flat and math.log(ONE_ROUNDING[0]) < absolute < math.log(ONE_ROUNDING[1]):
        evidence = f"{lead}, and it has the size of the rounding of a number near 1."
        return found(evidence, remedy=remedies.leave_out_one(place))
    return None


def _is_at(edge: Edge, number: float) -> bool:
    """As a ratio, since a product would overflow next to the largest float."""
    return abs(edge.at / number - 1) <= EDGE_ULPS * 2.0 ** (1 - edge.fmt.precision)


def _overflows(edge: Edge, fmt: FloatFormat) -> Iterator[tuple[str, str]]:
    """The usual intermediates that pass the largest number of `fmt` at this edge, each with its remedy."""
    top, x, log_x = math.log(fmt.largest), edge.name, math.log(edge.at)
    logs: dict[str, tuple[float, str]] = {}
    if edge.outward:
        places = {f"exp({x})": (top, 1), f"exp({x}/2)": (2 * top, 0.5), f"exp(2 {x})": (top / 2, 2)}
        for name, (place, rate) in (places | {f"cosh({x})": (top + LN2, 1)}).items():
            if _is_at(edge, place):
                yield name, remedies.split_exponential(edge, name, rate)
        powers = {x: log_x, f"({x}/2)": log_x - LN2}
        logs |= {f"{base}^2": (2 * log, remedies.split_power(edge, base, 2, log)) for base, log in powers.items()}
        for name, factor in FACTORS.items():
            logs[f"{name} {x}"] = log_x + math.log(factor), remedies.apply_in_turn(edge, name)
        if edge.at < top:  # the sum is a little above 1 at low orders, so the product overflows just before exp does
            product = edge.log_value + (math.log(2 * math.pi) + log_x) / 2
            logs[f"exp({x}) times the asymptotic sum"] = product, remedies.split_exponential(edge, f"exp({x})", 1)
        logs[f"The unscaled value, exp({x}) times the result,"] = edge.log_value + edge.at, remedies.stay_scaled(edge)
    else:
        powers = {f"(1/{x})": -log_x, f"(2/{x})": LN2 - log_x}
        logs |= {base.strip("()"): (log, remedies.divide_last(edge, base.strip("()"))) for base, log in powers.items()}
    for base, log in powers.items() if edge.order else ():
        order = edge.order or 0
        logs[f"{base}^{order:g}"] = order * log, remedies.split_power(edge, base, order, log)
    if _is_sharp(edge):
        logs["The number whose logarithm is the result"] = float(edge.outside["got"]), remedies.add_logarithms(edge)
    yield from ((name, remedy) for name, (log, remedy) in logs.items() if abs(log - top) < EDGE_LOG)
    # A term of a series: the exponent is any whole number, or that plus the order, so the edge must fit to a few ulps.
    slack = EDGE_ULPS * 2.0 ** (1 - edge.fmt.precision)
    for base, log in powers.items():
        if log > 0 and 2 * slack * top / log**2 < ACCIDENT and not _chosen_limit(edge):
            for part in (0, (edge.order or 0) % 1):
                if (exponent := round(top / log - part) + part) > 1 and abs(log - top / exponent) <= slack:
                    yield f"{base}^{exponent:g}", remedies.split_power(edge, base, exponent, log)


def _is_sharp(edge: Edge) -> bool:
    """Whether the result next to the fault is an ordinary and nearly right number."""
    return bool(edge.outside["relative"] < RIGHT_SIZE and np.isfinite(edge.outside["got"]) and edge.outside["got"])


def _returns_constant_infinity(edge: Edge) -> bool:
    """Arithmetic makes an infinity from finite numbers only by an overflow or a division by zero."""
    is_silent = edge.sees_all_flags and not edge.raised & (Raised.OVERFLOW | Raised.DIVIDE_BY_ZERO)
    return bool(is_silent and edge.inside["failure"] == Failure.OVERFLOW and _is_sharp(edge))


def intermediate_overflow(edge: Edge) -> Diagnosis | None:
    room = edge.fmt.max_exponent - edge.log_value / LN2
    if not edge.inside["failure"] or abs(room) < EDGE_LOG:
        return None
    at, found = rough_text(edge.inside["along"]), partial(Diagnosis, Cause.INTERMEDIATE_OVERFLOW)
    for name, remedy in _overflows(edge, edge.fmt):
        early = ", before the result does" if room > 0 else ""
        return found(f"{name} overflows at {at}, which is where the failure starts{early}.", remedy)
    # A result that is somewhat too large overflows early by its own error.
    is_own_error = room * LN2 < 2 * edge.outside["relative"]
    if room < 0 or is_own_error or _chosen_limit(edge) or _returns_constant_infinity(edge):
        return None
    if np.isinf(edge.inside["got"]) and room < LATE_FACTOR_BITS and _is_sharp(edge):
        evidence = f"The result turns infinite at {at}, where the value is still {2**room:.3g} times below the largest."
        return found(evidence, remedies.apply_factor_earlier(edge, room))
    if edge.starts_to_raise(Raised.OVERFLOW) and not narrow_range(edge):
        evidence = (
            f"The call raises the overflow flag at {at}, where the failure starts, and not at the float before, though "
            f"the value is only {remedies.size_text(edge.log_value)}."
        )
        return found(evidence, remedies.rescale(edge, "large") + remedies.reorder(edge, room))
    return None


def intermediate_underflow(edge: Edge) -> Diagnosis | None:
    """A step that fades through the subnormals raises the flag on both sides of the edge. Just before it is 0, it is
    rounded up from half the smallest subnormal, so the result there is twice the value, or half of it."""
    is_normal = edge.fmt.min_exponent + 1 < edge.log_value / LN2 < edge.fmt.max_exponent
    if not (edge.inside["failure"] and is_normal and Raised.UNDERFLOW in edge.raised):
        return None
    if edge.starts_to_raise(Raised.OVERFLOW) or _round_number(edge) or narrow_range(edge) or flushed_subnormals(edge):
        return None
    off = edge.outside["relative"] if edge.outside["got"] else 0
    if edge.starts_to_raise(Raised.UNDERFLOW) and edge.inside["got"] == 0:
        before = "and not at the float before"
    elif min(abs(off - 1), abs(off - 0.5)) < RIGHT_SIZE:
        before = "and the result before is off by the factor 2 that the last subnormal leaves"
    else:
        return None
    evidence = (
        f"The call raises the underflow flag at {rough_text(edge.inside['along'])}, where the failure starts, "
        f"{before}. So a step underflows to 0, though the value, {remedies.size_text(edge.log_value)}, is normal."
    )
    if edge.outward and abs(edge.at + (edge.fmt.tiny_exponent - 1) * LN2) < EDGE_LOG:
        return Diagnosis(Cause.INTERMEDIATE_UNDERFLOW, evidence, remedies.split_small_exponential(edge))
    return Diagnosis(Cause.INTERMEDIATE_UNDERFLOW, evidence, remedies.rescale(edge, "small"))


def narrow_range(edge: Edge) -> Diagnosis | None:
    for narrow in narrower(edge.fmt):
        if narrow.max_exponent == edge.fmt.max_exponent or not _has_few_bits(edge, narrow):
            continue
        at = rough_text(edge.inside["along"])
        found = partial(
            Diagnosis, Cause.NARROW_INTERMEDIATE, remedy=remedies.widen("the exponential", narrow, edge.fmt)
        )
        if _is_at(edge, math.log(narrow.largest)) or abs(edge.at - math.log(narrow.largest)) < 2.0**-16:
            return found(f"The failure starts at {at}, where exp({edge.name}) overflows in {narrow.name}.")
        if edge.outward and abs(edge.at + (narrow.tiny_exponent - 1) * LN2) < 2.0**-16:
            return found(f"The failure starts at {at}, where exp(-{edge.name}) underflows in {narrow.name}.")
        ends = (math.log(narrow.largest), (narrow.tiny_exponent - 1) * LN2)
        if any(abs(edge.log_value - end) < EDGE_LOG for end in ends):
            evidence = f"The failure starts at {at}, where the value leaves the range of {narrow.name}."
            return found(evidence, remedy=remedies.widen("the result", narrow, edge.fmt))
    return None


def _has_few_bits(edge: Edge, narrow: FloatFormat) -> bool:
    return bool(edge.outside["ulp"] > 2.0 ** (edge.fmt.precision - narrow.precision) / 256)


def flushed_subnormals(edge: Edge) -> Diagnosis | None:
    least = edge.fmt.min_exponent * LN2
    if not _is_sharp(edge):
        return None
    if not edge.outward and abs(math.log(edge.at) - least) < EDGE_LOG:
        evidence = f"The results go wrong just where {edge.name} turns subnormal, below {rough_text(edge.at)}."
        return Diagnosis(Cause.FLUSHED_SUBNORMALS, evidence, remedies.keep_subnormals(edge, edge.name))
    if edge.inside["got"] == 0 and abs(edge.log_value - least) < EDGE_LOG:
        at = rough_text(edge.inside["along"])
        evidence = f"The result drops to 0 at {edge.name} = {at}, just where the value turns subnormal."
        return Diagnosis(Cause.FLUSHED_SUBNORMALS, evidence, remedies.keep_subnormals(edge, "the result"))
    return None


def _round_number(edge: Edge) -> str | None:
    """Powers of two far out are left alone: there the format itself has its limits."""
    digits = min(ROUND_DIGITS, edge.fmt.decimal_digits - SPARE_DIGITS)
    if digits < ROUND_DIGITS - 1:
        return None
    minus, power = ("-" if edge.inside["along"] < 0 else ""), round(math.log2(edge.at))
    if _is_at(edge, float(text := f"{edge.at:.{digits}g}")):
        return minus + trim_exponent(text)
    if abs(power) < edge.fmt.max_exponent // 2 - 1 and abs(edge.at / 2.0**power - 1) <= max(
        NEAR_POWER, 2.0 ** (1 - edge.fmt.precision)
    ):
        return f"{minus}2^{power}"
    return None


def _chosen_limit(edge: Edge) -> str | None:
    """The round number at the edge, unless the overflow flag starts there too and the roundness may be chance: that of
    a far power of two, or of three digits or more in a format with few to spare. At a plainly chosen number the flag
    decides nothing, since code that gives up often raises it on purpose."""
    number = _round_number(edge)
    if not number or not edge.starts_to_raise(Raised.OVERFLOW):
        return number
    power = round(math.log2(edge.at))
    if abs(math.ldexp(edge.at, -power) - 1) <= max(NEAR_POWER, EDGE_ULPS * 2.0 ** (1 - edge.fmt.precision)):
        return number if abs(power) <= CHOSEN_POWER else None
    has_spare_digits = edge.fmt.decimal_digits >= ROUND_DIGITS + 2 * SPARE_DIGITS
    return number if has_spare_digits or _is_at(edge, float(f"{edge.at:.2g}")) else None


def _is_tread(edge: Edge) -> bool:
    """Whether the good result next to the edge stays the same while the value moves on, as in a staircase."""
    worse = edge.further["ulp"] > ORDINARY_ULPS * max(1, edge.outside["ulp"])
    return bool(edge.further["got"] == edge.outside["got"] and worse)


def cutoff(edge: Edge) -> Diagnosis | None:
    if _is_tread(edge):
        return None
    if _is_sharp(edge) and edge.at > 2.0**edge.fmt.min_exponent and (number := _chosen_limit(edge)):
        evidence = f"The code gives up at {edge.name} = {number}, a round number, and has a good result just before it."
        return Diagnosis(Cause.CUTOFF, evidence, remedies.lift_limit(edge, number))
    # A test that only forestalls an overflow, at the very place of that, is put down to the overflow.
    if _returns_constant_infinity(edge) and not intermediate_overflow(edge) and not narrow_range(edge):
        at = rough_text(edge.inside["along"])
        evidence = f"The result turns infinite at {at} with no overflow flag, so a test in the code returns that."
        has_room = edge.fmt.max_exponent - edge.log_value / LN2 > EDGE_LOG and not flushed_subnormals(edge)
        return Diagnosis(Cause.CUTOFF, evidence, remedies.lift_limit(edge, at)) if has_room else None
    return None


PLACE_TESTS = (narrow_intermediate, approximation, cancellation, conditioning, sign)
EDGE_TESTS = (intermediate_overflow, intermediate_underflow, flushed_subnormals, narrow_range, cutoff)


def _only(diagnoses: Iterable[Diagnosis | None]) -> Diagnosis | None:
    fitting = {diagnosis.cause: diagnosis for diagnosis in diagnoses if diagnosis}
    return fitting.popitem()[1] if len(fitting) == 1 else None


def of_place(place: Place) -> Diagnosis | None:
    return _only(test(place) for test in PLACE_TESTS)


def of_edges(edges: Iterable[Edge]) -> Diagnosis | None:
    """Zeros that start at no round number or limit of a format and raise no flag, and failures at infinity, get no
    cause."""
    return _only(test(edge) for edge in edges if 0 < edge.at < math.inf for test in EDGE_TESTS)
