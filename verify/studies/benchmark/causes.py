"""The part that plants faults of each cause in correctly rounded code, and counts the causes that a hunt names."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify import api
from verify.array_types import Floats
from verify.auditing.findings import Cause, Finding, FindingKind
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.values.rounding import rounded

POINTS, SEEDS, TARGET = 8000, range(200, 204), 0.9
# Functions with up to three faults: the points of a hunt, the seeds, and the share that must be told once each.
SEVERAL_POINTS, SEVERAL_SEEDS, SEVERAL_TARGET = 16_000, range(2000, 2060), 0.95


@lru_cache(maxsize=4)
def _rounded(quantity: str, k: int, nu: bytes, dtype: str) -> Floats:
    return np.asarray(rounded(quantity, k, np.frombuffer(nu, dtype), dtype=dtype))


class Site(NamedTuple):
    """Where a fault is planted, and how large it is."""

    quantity: str
    k: int
    dtype: str
    low: float
    high: float
    size: float  # a relative error well above the conditioning
    limit: float  # a round number

    def right(self, x: Floats, quantity: str | None = None, step: int = 0) -> Floats:
        return _rounded(quantity or self.quantity, self.k + step, x.tobytes(), x.dtype.name)

    def inside(self, x: Floats, wrong: Floats) -> Floats:
        return np.where((x > self.low) & (x < self.high), wrong, self.right(x))


class Style(NamedTuple):
    cause: Cause | None
    code: Callable[[Site, Floats], Floats]
    quantities: tuple[str, ...] = ("iv", "ive", "kv", "kve")
    nu: str = "1e-3:60"
    orders: tuple[int, ...] = (0, 1, 2, 5)
    dtypes: tuple[str, ...] = ("float64", "float32")


def _single(x: Floats) -> Floats:
    return x.astype(np.float32).astype(x.dtype)


def _unless_overflow(site: Site, x: Floats, intermediate: Floats) -> Floats:
    return site.right(x) * np.where(np.isinf(intermediate), intermediate, 1)


def _flushed(x: Floats) -> Floats:
    return np.where(abs(x) < np.finfo(x.dtype).tiny, 0, x)


def _series(site: Site, x: Floats) -> Floats:
    """The power series of I_k below the site's upper end, with too few terms."""
    terms = 2 + int(site.high) // 2
    half = (x / 2).astype(np.longdouble)
    total = sum(half ** (site.k + 2 * j) / math.factorial(j) / math.factorial(site.k + j) for j in range(terms))
    return np.where(x < site.high, total, site.right(x))


def _offset(site: Site, x: Floats) -> Floats:
    value = site.right(x)
    big = abs(site.right(np.array([site.low, site.high], x.dtype))).max() * (site.size / np.finfo(x.dtype).eps)
    return site.inside(x, (value + big) - big)


def _difference(site: Site, x: Floats) -> Floats:
    value, big = site.right(x), site.size / np.finfo(x.dtype).eps
    return site.inside(x, value * (big + 1) - value * big)


def _one_off(site: Site, x: Floats) -> Floats:
    """Up or down by the last bit. Always one way would be a steady bias, which a wrong constant gives too."""
    return site.right(np.nextafter(x, np.where(x.view(np.int64) % 2, 0, np.inf)))


def _raising(site: Site, x: Floats) -> Floats:
    if (x > site.limit).any():
        raise ValueError("the argument is too large")
    return site.right(x)


DOUBLE, PAST_OVERFLOW = ("float64",), "1:2000"
STYLES = {
    "exp over a root": Style(
        Cause.INTERMEDIATE_OVERFLOW, lambda s, x: _unless_overflow(s, x, np.exp(x)), ("iv", "d_iv"), PAST_OVERFLOW
    ),
    "unscaled first": Style(
        Cause.INTERMEDIATE_OVERFLOW, lambda s, x: _unless_overflow(s, x, s.right(x, "iv")), ("ive",), PAST_OVERFLOW
    ),
    "half exponent": Style(
        Cause.INTERMEDIATE_OVERFLOW, lambda s, x: _unless_overflow(s, x, np.exp(x / 2)), ("ive", "log_iv"), "1:1e4"
    ),
    "power over gamma": Style(
        Cause.INTERMEDIATE_OVERFLOW, lambda s, x: _unless_overflow(s, x, x**s.k), ("ive",), "1:1e9", (40, 75, 120)
    ),
    "flushed result": Style(Cause.FLUSHED_SUBNORMALS, lambda s, x: _flushed(s.right(x)), ("kv",), "1:1000"),
    "flushed small value": Style(
        Cause.FLUSHED_SUBNORMALS, lambda s, x: _flushed(s.right(x)), ("iv", "ive"), "1e-12:10", (30, 45, 60)
    ),
    "flushed input": Style(Cause.FLUSHED_SUBNORMALS, lambda s, x: s.right(_flushed(x)), ("kv", "log_kv"), "0:1", (0,)),
    "float32 result": Style(Cause.NARROW_INTERMEDIATE, lambda s, x: s.inside(x, _single(s.right(x))), dtypes=DOUBLE),
    "float32 argument": Style(Cause.NARROW_INTERMEDIATE, lambda s, x: s.inside(x, s.right(_single(x))), dtypes=DOUBLE),
    "float32 factor": Style(
        Cause.NARROW_INTERMEDIATE,
        lambda s, x: s.inside(x, s.right(x) / np.sqrt(x) * _single(np.sqrt(x))),
        dtypes=DOUBLE,
    ),
    "truncated series": Style(Cause.APPROXIMATION, _series, ("iv",)),
    "wrong coefficient": Style(Cause.APPROXIMATION, lambda s, x: s.inside(x, s.right(x) * (1 + s.size * s.low / x))),
    "float32 constant": Style(
        Cause.APPROXIMATION, lambda s, x: s.inside(x, s.right(x) * (float(np.float32(np.pi)) / np.pi)), dtypes=DOUBLE
    ),
    "large offset": Style(Cause.CANCELLATION, _offset, ("ive", "kve", "iv_ratio")),
    "scaled difference": Style(Cause.CANCELLATION, _difference),
    "difference of orders": Style(
        Cause.CANCELLATION,
        lambda s, x: (s.right(x, step=-1) - s.right(x, step=1)) * x / (2 * s.k),
        ("ive",),
        "1:1e6",
        (1, 3),
    ),
    "logarithm near 1": Style(Cause.CANCELLATION, lambda s, x: np.log(s.right(x, "iv")), ("log_iv",), "1e-3:1", (0,)),
    "rounded argument": Style(Cause.CONDITIONING, lambda s, x: s.right(np.sqrt(x) ** 2), ("iv", "kv"), "1:80"),
    "argument one off": Style(Cause.CONDITIONING, _one_off, ("iv", "kv"), "1:600", dtypes=DOUBLE),
    "NaN past a limit": Style(Cause.CUTOFF, lambda s, x: np.where(x > s.limit, np.nan, s.right(x))),
    "zero past a limit": Style(Cause.CUTOFF, lambda s, x: np.where(x >= s.limit, 0, s.right(x))),
    "infinity below a limit": Style(Cause.CUTOFF, lambda s, x: np.where(x < s.limit / 100, np.inf, s.right(x))),
    "exception past a limit": Style(Cause.CUTOFF, _raising),
    "odd order as even": Style(Cause.SIGN, lambda s, x: s.right(abs(x)), ("iv", "ive"), "-50:50", (1, 3)),
    "sign in a range": Style(Cause.SIGN, lambda s, x: s.inside(x, -s.right(x)), ("ive", "kv", "d_kv", "log_ive")),
    "clean": Style(None, lambda s, x: s.right(x), nu="0:1000"),
}


def site_of(name: str, seed: int) -> Site:
    style, chance = STYLES[name], random.Random(f"{name} {seed}")
    dtype, low = chance.choice(style.dtypes), 10 ** chance.uniform(-1.5, 1)
    size = 10 ** (chance.uniform(-12, -4) if dtype == "float64" else chance.uniform(-3.5, -2))
    quantity, k, high = chance.choice(style.quantities), chance.choice(style.orders), low * chance.uniform(1.5, 5)
    return Site(quantity, k, dtype, low, high, size, chance.randrange(2, 100) / 2)


def outcome(name: str, seed: int) -> str:
    """ "right", "none" or "wrong". One wrong cause among a hunt's findings makes it wrong."""
    style, site = STYLES[name], site_of(name, seed)

    def code(nu: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return style.code(site, np.atleast_1d(np.asarray(nu, site.dtype))).astype(site.dtype).reshape(np.shape(nu))

    region = {"quantity": site.quantity, "k": site.k, "nu": style.nu, "dtype": site.dtype}
    found = api.hunt(code, signature="nu", points=POINTS, seed=seed, **region)  # type: ignore[arg-type]
    named = {finding.cause for finding in found.findings} - {None}
    return "wrong" if named - {style.cause} else "right" if named or not style.cause else "none"


class Planted(NamedTuple):
    """One of several faults in a function. It serves the arguments strictly between the ends of its site."""

    name: str
    site: Site


# The faults that can lie anywhere, below all others, and above all others.
ANYWHERE = (
    *("float32 result", "float32 argument", "float32 factor", "wrong coefficient", "float32 constant"),
    *("large offset", "scaled difference", "sign in a range"),
)
LOWEST, HIGHEST = ("truncated series", "infinity below a limit"), ("NaN past a limit", "zero past a limit")
OVERFLOWING = "exp over a root"


def several_faults(seed: int) -> list[Planted]:
    """One to three faults in ascending ranges, each of which touches the one before it half the time."""
    chance, planted = random.Random(f"several {seed}"), list[Planted]()
    quantity, k = chance.choice(("iv", "ive", "kv", "kve")), chance.choice((0, 1, 2, 5))
    dtype, count, low = chance.choice(("float64", "float64", "float32")), chance.randint(1, 3), chance.uniform(0.05, 1)
    for position in range(count):
        names = [*ANYWHERE, *(() if position else LOWEST), *((*HIGHEST, OVERFLOWING) if position == count - 1 else ())]
        names = [name for name in names if dtype in STYLES[name].dtypes and quantity in STYLES[name].quantities]
        touches = bool(planted) and chance.random() < 0.5
        # The same constant or rounding on both sides would be one fault.
        name = chance.choice([name for name in names if not (touches and name == planted[-1].name)])
        low = float(f"{low if touches else low * chance.uniform(1.3, 2):.3g}")
        high = float(f"{low * chance.uniform(1.5, 3):.3g}")
        size = 10 ** (chance.uniform(-12, -4) if dtype == "float64" else chance.uniform(-3.5, -2))
        ends = (0, high) if name in LOWEST else (low, math.inf) if name in HIGHEST else (low, high)
        ends = (math.log(np.finfo(dtype).max) - 1, math.inf) if name == OVERFLOWING else ends
        limit = 100 * high if name in LOWEST else low
        planted.append(Planted(name, Site(quantity, k, dtype, ends[0], ends[1], size, limit)))
        low = high
    return planted


def _findings(planted: list[Planted], site: Site, seed: int) -> list[Finding]:
    def code(nu: Floats) -> Floats:
        x = np.atleast_1d(np.asarray(nu, site.dtype))
        result = site.right(x)
        with np.errstate(all="ignore"):
            for name, own in planted:
                # Each serves its lower end too, so that no right result lies between two that touch.
                wider = own._replace(low=float(np.nextafter(x.dtype.type(own.low), -1)))
                wider = wider._replace(limit=wider.low) if name in HIGHEST else wider
                result = np.where((x >= own.low) & (x < own.high), STYLES[name].code(wider, x), result)
        return result.astype(site.dtype).reshape(np.shape(nu))

    nu = "1e-3:2000" if planted and planted[-1].name == OVERFLOWING else "1e-3:80"
    region = {"quantity": site.quantity, "k": site.k, "nu": nu, "dtype": site.dtype}
    found = api.hunt(code, signature="nu", points=SEVERAL_POINTS, seed=seed, **region)  # type: ignore[arg-type]
    return [finding for finding in found.findings if finding.kind != FindingKind.WORST]


def several_outcomes(seed: int) -> list[str]:
    """For each fault "right", "none" (told once, with no cause), "wrong", "missed" or "repeated"; and "stray" for
    each finding that has its example in no fault. A finding that reaches the middle of another fault tells neither."""
    planted = several_faults(seed)
    findings = _findings(planted, planted[0].site, seed)
    outcomes, strays = [], len(findings)
    for name, site in planted:
        low, high = np.array([site.low, site.high], site.dtype)
        own = [f for f in findings if low <= f.point.row["along"] < high]
        middles = [min((s.low + s.high) / 2, 2 * s.low or math.inf) for _, s in planted if s is not site]
        strays -= len(own)
        if any(f.cause not in (None, STYLES[name].cause) for f in own):
            outcomes.append("wrong")
        elif not own or any(f.extent and f.extent[0] <= x <= f.extent[1] for f in own for x in middles):
            outcomes.append("missed")
        else:
            outcomes.append("repeated" if len(own) > 1 else "right" if own[0].cause else "none")
    return outcomes + ["stray"] * strays


def sound_findings(seed: int) -> int:
    """How many findings the same function gets with nothing planted."""
    return len(_findings([], several_faults(seed)[0].site, seed))


def _of_several(share: float) -> Iterator[Line]:
    seeds = SEVERAL_SEEDS[: math.ceil(len(SEVERAL_SEEDS) * share)]
    counts = Counter(word for seed in seeds for word in several_outcomes(seed))
    met = not counts["wrong"] and counts["right"] + counts["none"] >= SEVERAL_TARGET * counts.total()
    ours = ", ".join(f"{counts[word]} {word}" for word in ("right", "none", "wrong", "missed", "repeated", "stray"))
    yield table_rows.line("causes, up to three faults", ours, f"{SEVERAL_TARGET:.0%} told once, none wrong", met)
    false = sum(map(sound_findings, sound := seeds[::6]))
    yield table_rows.line("causes, sound code", f"{false} findings in {len(sound)} hunts", "no finding", not false)


def of_causes(share: float, folder: Path) -> Iterator[Line]:
    for cause in dict.fromkeys(style.cause for style in STYLES.values()):
        names = [name for name, style in STYLES.items() if style.cause == cause]
        seeds = SEEDS[: math.ceil(len(SEEDS) * share)]
        counts = Counter(outcome(name, seed) for name in names[: math.ceil(len(names) * share)] for seed in seeds)
        met = not counts["wrong"] and counts["right"] >= TARGET * counts.total()
        ours = ", ".join(f"{counts[word]} {word}" for word in ("right", "none", "wrong"))
        yield table_rows.line(f"causes, {cause or 'clean code'}", ours, f"{TARGET:.0%} right, none wrong", met)
    yield from _of_several(share)
