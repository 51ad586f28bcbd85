"""What to do about a cause, in the numbers of the fault at hand. `causes` decides which of these holds."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from verify.floats import FloatFormat, rough_text, trim_exponent
from verify.hunting.evidence import ORDINARY_ULPS, Edge, Place, Window

LN2 = math.log(2)
# An error follows a power of ν if the slopes of its logarithm in the two halves of a window differ by less than this.
ONE_SLOPE = 0.1
# A switch is printed with so many digits.
SWITCH_DIGITS = 6
# A condition number comes from an exponential or a power if it is at most this many times the value's logarithm.
EXPONENT_SHARE = 4


def size_text(log: float) -> str:
    """A number of any size, from its logarithm."""
    if abs(log) < math.log(np.finfo(np.float64).max) / 2:
        return trim_exponent(f"{math.exp(log):.3g}")
    power, rest = divmod(log / math.log(10), 1)
    return f"{10**rest:.3g}e{power:.0f}"


def _beyond(edge: Edge, number: str | None = None) -> str:
    """The edge is rounded away from the fault, so that a switch at the printed number leaves none of it."""
    is_above = edge.inside["along"] > edge.outside["along"]
    rounding = Context(SWITCH_DIGITS, ROUND_FLOOR if is_above else ROUND_CEILING)
    number = number or trim_exponent(f"{float(rounding.plus(Decimal(float(edge.outside['along'])))):.{SWITCH_DIGITS}g}")
    return f"{'above' if is_above else 'below'} {edge.name} = {number}"


def _exponential(name: str, rate: float) -> str:
    return f"exp({name})" if rate == 1 else f"exp({name}/{1 / rate:g})"


def split_exponential(edge: Edge, name: str, rate: float) -> str:
    reach = math.floor(2 * math.log(edge.fmt.largest) / rate)
    return (
        f"Split {name} into two factors {_exponential(edge.name, rate / 2)}, and apply the small factors between them. "
        f"Each is finite up to {edge.name} = {reach}. Where a scaling or a logarithm undoes it, leave it out."
    )


def split_small_exponential(edge: Edge) -> str:
    reach = math.floor(-2 * edge.fmt.min_exponent * LN2)
    return (
        f"Split exp(-{edge.name}) into two factors exp(-{edge.name}/2), and apply them one after the other, last. "
        f"Each is a normal number up to {edge.name} = {reach}."
    )


def split_power(edge: Edge, base: str, exponent: float, log_base: float) -> str:
    """Half the power overflows where the base is the square of what it is at the edge."""
    log_reach = math.log(edge.at) + (log_base if edge.outward else -log_base)
    reach = size_text(min(max(log_reach, edge.fmt.tiny_exponent * LN2), edge.fmt.max_exponent * LN2))
    half = base if exponent == 2 else f"{base}^{exponent / 2:g}"
    return (
        f"Split {base}^{exponent:g} into two factors {half}, and apply the small factors between them. Each is finite "
        f"as far as {edge.name} = {reach}. In a series, make each term from the one before."
    )


def apply_in_turn(edge: Edge, factor: str) -> str:
    return (
        f"Do not form {factor} {edge.name}: apply {factor} and {edge.name} in turn, as in sqrt({factor}) * "
        f"sqrt({edge.name}). That holds up to {size_text(edge.fmt.max_exponent * LN2)}."
    )


def divide_last(edge: Edge, quotient: str) -> str:
    return (
        f"Do not form {quotient} {_beyond(edge)}: divide by {edge.name} last, and take a logarithm of the two parts "
        "separately."
    )


def stay_scaled(edge: Edge) -> str:
    return f"Sum the scaled function itself {_beyond(edge)}, by a series with the factor exp({edge.name}) left out."


def add_logarithms(edge: Edge) -> str:
    return (
        f"Add the logarithms of the factors {_beyond(edge)}, where the result passes "
        f"{math.log(edge.fmt.largest):.1f}, and do not form their product."
    )


def apply_factor_earlier(edge: Edge, room_bits: float) -> str:
    """The factor is known at the edge alone, and may be far larger at another order."""
    bits, order = math.ceil(room_bits) + 1, "" if edge.order is None else f", at order {edge.order:g},"
    return (
        f"There{order} an intermediate is about {2**room_bits:.3g} times the result. Divide before multiplying, with "
        f"any exponential in two halves. Or form it scaled by 2^-{bits} and scale the result back, with more bits "
        "wherever that factor is larger."
    )


def rescale(edge: Edge, size: str) -> str:
    limit = edge.fmt.max_exponent if size == "large" else edge.fmt.tiny_exponent
    return (
        f"A step passes {size_text(limit * LN2)} {_beyond(edge)}. Take a power of two out of the {size} factor or the "
        "running value with frexp, and put it back last with ldexp; or work with logarithms."
    )


def reorder(edge: Edge, room_bits: float) -> str:
    """A sentence to add where the value is large, so that the step is likely a product which is divided later."""
    if edge.log_value <= 0:
        return ""
    return (
        f" There that step is {size_text(room_bits * LN2)} times the value, so it may be enough to divide before "
        "multiplying, or to combine the exponents."
    )


def keep_subnormals(edge: Edge, what: str) -> str:
    least, tiny = (size_text(power * LN2) for power in (edge.fmt.min_exponent, edge.fmt.tiny_exponent))
    return (
        f"Turn off flush-to-zero (-ffast-math sets it), or drop the test of {what} against {least}: "
        f"{edge.fmt.name} reaches down to {tiny}."
    )


def lift_limit(edge: Edge, number: str) -> str:
    room = min(edge.fmt.max_exponent - edge.log_value / LN2, edge.log_value / LN2 - edge.fmt.tiny_exponent)
    if room <= 0:
        return f"The value has left the range of {edge.fmt.name} {_beyond(edge, number)}; return what it rounds to."
    return (
        f"Lift the limit, with a formula that holds at and {_beyond(edge, number)}, or document it. The value there is "
        f"{size_text(edge.log_value)} in size, a factor of {size_text(room * LN2)} inside the range of {edge.fmt.name}."
    )


def widen(what: str, narrow: FloatFormat, fmt: FloatFormat) -> str:
    return f"Widen {what} from {narrow.name} to {fmt.name}, which has {fmt.precision - narrow.precision} more bits."


def widen_argument(place: Place) -> str:
    bits = math.ceil(math.log2(place.condition))
    wider = f"arry the argument, and what is made of it, in {place.fmt.precision + bits} bits."
    if abs(place.log_value) < place.condition / EXPONENT_SHARE:
        return f"Any code that rounds the argument loses these {bits} bits. C{wider}"
    return (
        f"Any code that rounds the argument, or an exponent of about {place.condition:.3g}, loses up to {bits} bits. "
        "Careful code gives exp and pow the exact argument, and keeps that factor outside any sum, whose own "
        f"exponents it forms without a difference. Or c{wider}"
    )


def restore_sign(place: Place) -> str:
    at = rough_text(place.row["along"])
    if place.row["along"] < 0:
        return f"Negate the result at negative arguments such as {at}: the sign is lost with the absolute value."
    return f"Negate the result of the branch that serves {at}: it should be {rough_text(-place.row['got'])} there."


def _power_of_error(window: Window) -> int | None:
    ends = [0, len(window.rows) // 2, -1]
    logs = np.log(abs(window.rows["along"][ends])).astype(np.float64)
    slopes = np.diff(np.log(abs(window.error[ends]))) / np.diff(logs)
    return (
        round(slopes[0]) if np.isfinite(slopes).all() and (abs(slopes - round(slopes[0])) < ONE_SLOPE).all() else None
    )


def improve_formula(place: Place, window: Window) -> str:
    at = rough_text(place.row["along"])
    digits, wanted = max(0, math.floor(-math.log10(window.size))), math.floor(place.fmt.precision * math.log10(2))
    lead = f"Near {at} the formula gives {digits} of the {wanted} digits that {place.fmt.name} holds."
    if power := _power_of_error(window):
        return f"{lead} Its relative error goes like the power {power} of the argument: add or correct that term."
    return (
        f"{lead} Check its coefficients, also for an integer that overflows; take more terms; or switch formula there."
    )


def correct_factor(error: float, fmt: FloatFormat) -> str:
    """With every digit that the format resolves, so that dividing by it leaves nothing."""
    digits = max(1, math.floor(math.log10(min(abs(error), 1)) + fmt.precision * math.log10(2)) + 1)
    factor = f"1 {'+' if error > 0 else '-'} {trim_exponent(f'{abs(error):.{digits}g}')}"
    return (
        f"In this range all results are the value times {factor}. Either a constant factor is off by that, or a loop "
        "always ends at its limit there: correct the one, or lift the other."
    )


def switch_formula(good: np.floating, lost: np.floating, series: str | None) -> str:
    side = "above" if lost > good else "below"
    return (
        f"The formula is right to {ORDINARY_ULPS} ulp at {rough_text(good)}, and has no digit left at "
        f"{rough_text(lost)}. Unless a coefficient is wrong, it is used outside its range: switch to another formula "
        f"{side} {rough_text(good)}" + (f". For the whole range, {series}." if series else ".")
    )


def avoid_difference(place: Place, window: Window) -> str:
    lost = math.ceil(math.log2(window.size)) + place.fmt.precision
    return (
        f"Near {rough_text(place.row['along'])}, about {lost} bits are lost. Use a form without that "
        f"difference, or carry the terms in {place.fmt.precision + lost} bits."
    )


def avoid_residue() -> str:
    return (
        "Where the value is far below I_0, sum the power series, whose terms are all positive, or run the recurrence "
        "downward. More points in a quadrature do not help."
    )


def leave_out_one(place: Place) -> str:
    return (
        f"Near {rough_text(place.row['along'])} the result is {size_text(place.log_value)} in size, and passes through "
        "a number near 1. Sum the terms after the 1 alone, and use log1p or expm1."
    )
