"""A random fit, run as it is written and scored against Arb. Our reference has no part in the score."""

from __future__ import annotations

import collections
import ctypes
import math
import runpy
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np

from verify.candidates.compiled.c.language import C
from verify.errors import LimitError
from verify.fitting.functions import FITTED, MAX_ORDER, Function, first_ordinal, number_at
from verify.fitting.languages import Head, language_of
from verify.fitting.program import Program
from verify.fitting.proof import pieces
from verify.fitting.proved import USUAL_ROUNDINGS, proved
from verify.fitting.request import EVERYWHERE, Request
from verify.floats import get_format
from verify.quantities import Quantity
from verify.quantities.first_kind import IV, IV_RATIO, IVE, LOG_IV
from verify.quantities.log_ive import LOG_IVE
from verify.values import peer as arb

# Random points in each branch, and neighbours on each side of a zero.
PER_BRANCH, BESIDE_ZERO = 120, 20
# Arb's error is then below 2^−40 ulp.
PEER_BITS = 96
# Arb takes no limits. These are at 0 for k = 0, at 0 for k > 0, and at infinity.
_OF_K = (math.inf, math.inf, 0)
_LIMITS: dict[Quantity, tuple[float, float, float]] = {
    IV: (1, 0, math.inf),
    IVE: (1, 0, 0),
    LOG_IV: (0, -math.inf, math.inf),
    LOG_IVE: (0, -math.inf, -math.inf),
    IV_RATIO: (0, 0, 1),
}
# The file's ending, and the compiler's flags. The second C fuses multiply and add where the processor can.
_BUILDS = ((".py", ""), (".c", "-O2 -ffp-contract=off"), (".c", "-O2 -march=native -ffp-contract=fast"))
WITHIN, ABOVE, NO_PEER = "fit: within the proved bound", "fit: ABOVE THE BOUND", "fit: Arb has no answer"


def _function(random: Random) -> Function:
    fmt, size = get_format(random.choice(("float64", "float64", "float32"))), MAX_ORDER ** random.random()
    near = random.randint(1, 12) + random.choice((-1, 1)) * 2 ** -random.uniform(2, fmt.precision - 4)
    tiny = 2 ** (fmt.tiny_exponent * random.random() ** 3)
    k = random.choice((int(size) - 1, int(size) - 0.5, size - 1, random.uniform(0, 3), near, tiny, round(size)))
    return Function(random.choice(list(FITTED)), Fraction(fmt.round(k)), fmt)


def _range(random: Random, f: Function) -> tuple[float, float]:
    if random.random() < 0.7:
        return EVERYWHERE
    low, high = sorted(float(f.fmt.round(10 ** random.uniform(-4, 5))) for _ in range(2))
    return random.choice((low, low, 0.0, -low)), random.choice((high, high, math.inf))


def _points(random: Random, f: Function, program: Program) -> list[float]:
    """Both ends of every piece, and random points of every branch, by their bits and by their size."""
    fmt, every = f.fmt, list(pieces(program))
    ordinals = {end for piece in every for end in (piece.first, piece.last)}
    ordinals |= {max(every[0].first - 1, 0), every[-1].last + 1}
    for branch in program.branches:
        own = [piece for piece in every if piece.branch is branch]
        for piece in random.choices(own, k=PER_BRANCH // 2) if own else ():
            low, high = (min(number_at(fmt, end), float(fmt.largest)) for end in (piece.first, piece.last))
            # In a piece of many octaves, these lie near its end at moderate x, where the roundings are worst.
            near = random.uniform(low, min(high, 8 * low) if low > 1 else high)
            ordinals |= {random.randint(piece.first, piece.last), first_ordinal(fmt, near)}
    if zero := f.zero():
        steps = (*range(BESIDE_ZERO), *(1 << n for n in range(fmt.precision)))
        ordinals |= {max(first_ordinal(fmt, zero) + sign * step, 0) for step in steps for sign in (-1, 1)}
    sizes = [number_at(fmt, ordinal) for ordinal in sorted(ordinals)]
    return [*sizes, *(-x for x in sizes[::5] if x < math.inf), math.nan]


def _run(request: Request, program: Program, ulp: float, flags: str, points: list[float]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path, library = folder / request.path, Path(folder, "fitted.so")
        path.write_text(language_of(path).write(program, request.name, Head(ulp, request.command)), encoding="utf-8")
        if not flags:
            return list(map(float, runpy.run_path(str(path))[request.name](np.array(points, program.fmt.dtype))))
        subprocess.run([*C().compiler(), *flags.split(), "-shared", "-fPIC", path, "-o", library, "-lm"], check=True)
        real = np.ctypeslib.as_ctypes_type(program.fmt.dtype)
        return list(map(ctypes.CFUNCTYPE(real, real)((request.name, ctypes.CDLL(str(library)))), points))


def _error(f: Function, low: float, high: float, nu: float, got: float) -> float | None:
    """In ulps of the right value, or None if Arb has none. A wrong NaN, infinity or limit is infinitely far off."""
    fmt = f.fmt
    if not low <= nu <= high or (nu < 0 and arb.is_not_real(f.quantity, (f.k, Fraction(nu)))):
        return 0 if math.isnan(got) else math.inf
    if nu in (0, math.inf):
        return 0 if got == _LIMITS.get(f.quantity, _OF_K)[2 if nu else bool(f.k)] else math.inf
    if (ball := arb.enclose(f.quantity, (f.k, Fraction(nu)), PEER_BITS)) is None:
        return None
    mid, exponent = int(ball.mid), int(ball.exp)
    if math.isinf(nearest := fmt.round_scaled(mid, exponent)) or not math.isfinite(got):
        return 0 if got == nearest else math.inf
    top = mid.bit_length() + exponent
    right = mid * Fraction(2) ** exponent if top > fmt.tiny_exponent - PEER_BITS else 0
    ulps = abs(Fraction(got) - right) / Fraction(2) ** max(top - fmt.precision, fmt.tiny_exponent)
    return float(ulps) if ulps < fmt.largest else math.inf


def trial(seed: int, number: int) -> tuple[collections.Counter[str], list[str]]:
    """How many points had each outcome, and a line for what went wrong."""
    random = Random(f"{seed} {number}")
    f = _function(random)
    (low, high), (ending, flags) = _range(random, f), random.choice(_BUILDS)
    max_ulp = float(f"{2 ** (30 * random.random() ** 2):.2g}") if random.random() < 0.25 else None
    request = Request(f, "fitted", Path(f"fitted{ending}"), (low, high), max_ulp)
    try:
        program, ulp = proved(f, low, high, max_ulp)
    except LimitError as error:
        if not max_ulp:
            return collections.Counter(["fits REFUSED"]), [f"{request.command}: {error}"]
        return collections.Counter(["fits refused with --max-ulp"]), []
    if not max_ulp and ulp > USUAL_ROUNDINGS:
        return collections.Counter(["fits TOO LOOSE"]), [f"{request.command}: the bound is {ulp}"]
    points, bound = _points(random, f, program), min(ulp, max_ulp or ulp)
    results = _run(request, program, ulp, flags, points)
    errors = [(_error(f, low, high, nu, got), nu) for nu, got in zip(points, results, strict=True)]
    counts = collections.Counter(NO_PEER if e is None else WITHIN if e <= bound else ABOVE for e, _ in errors)
    worst, nu = max((e or 0, nu) for e, nu in errors)
    faults = (
        [f"{request.command} ({flags or 'on arrays'}): {worst:.6g} ulp at {nu!r}, above {bound}"]
        if counts[ABOVE]
        else []
    )
    return counts + collections.Counter(["fits made"]), faults
