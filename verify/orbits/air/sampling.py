"""From a density function in floats to a `SampledAir`.

A coarse grid shows where the function works and how noisy it is. Each cell is then cut until a series fits the log of
the density on every part. Cuts are made at round heights, where tables have their bases, so most kinks take a few
steps. Neighbours that one series fits are joined again, each jump is bisected to the last bit, and fresh points give
the error. None of this is a proof: a feature narrower than half a kilometre may go unseen.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from verify.array_types import Floats, Mask
from verify.errors import InputError, LimitError
from verify.orbits.air.sampled import End, Piece, SampledAir, km

# Heights in metres: every 10 km where tables lie, and then far past any planet's hold on a satellite.
GRID = np.append(np.arange(0, 2e6, 1e4), 2e6 * 2 ** np.arange(13))
# A series is tried at each of these degrees. A part has twice as many points as the last, to show whether that fits.
DEGREES = (0, 1, 4, 8, 16)
_NODES = -np.cos(np.linspace(0, np.pi, 2 * DEGREES[-1] + 1))
# A series fits if it is within this of the log of the density, and this many times the function's own noise.
TOLERANCE, NOISE_ALLOWED = 1e-12, 8
# Parts are joined only if their tolerances are within this factor, so that a noisy one spoils no other.
ALIKE = 8
# The stated error is this many times the largest that was seen.
SAFETY = 3
# Noise is measured across so many metres, which hold a hundred steps of a radius in float32, but seldom a kink.
WINDOW = 60.0
# Noisier code is taken to work in float32, and code that is noisier than the second is no function of the height.
SINGLE_NOISE, MOST_NOISE = 1e-9, 1e-2
# Published tables jump up by a few percent at a base, and splines overshoot a little. More than this is a fault.
MOST_JUMP, MOST_RISE = 2.0, 1.01
# No orbit lasts below this height, so a rise there only ends the air from below.
LOWEST_ORBIT = 1e5
# No planet has this many kg/m³ at this height, but a function that takes metres and is given kilometres does.
TOO_DENSE, TOO_DENSE_AT = 1e-2, 1e6
MOST_PARTS = 20_000
_ARGUMENT_HINT = "say what it takes with --atmosphere-signature: h_km, h, r_km or r"


class Function(NamedTuple):
    name: str
    densities: Callable[[Floats], Floats]  # at a flat array of heights; NaN where it fails
    failure: Callable[[float], str | None]  # what it raises or does at one height, if it gives no number
    offset: float  # what is added to a height to make its argument


class _Part(NamedTuple):
    low: float
    high: float
    heights: Floats
    logs: Floats
    tolerance: Floats


def _rises(height: float) -> str:
    return f"rises with height at {km(height)} km"


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in the middle three quarters."""
    step = 10.0 ** math.ceil(math.log10(high - low))
    while abs((cut := round((low + high) / 2 / step) * step) - (low + high) / 2) > 0.375 * (high - low):
        step /= 10
    return cut


def _bisect(is_like_inside: Callable[[Floats], Mask], inside: Floats, outside: Floats) -> tuple[Floats, Floats]:
    """Down to neighbouring floats, or beside 0 to a width that no radius can tell."""
    while (abs(inside - outside) > np.spacing(np.maximum(np.minimum(inside, outside), 1))).any():
        like = is_like_inside(middle := (inside + outside) / 2)
        inside, outside = np.where(like, middle, inside), np.where(like, outside, middle)
    return inside, outside


def _fit(parts: list[_Part], degrees: tuple[int, ...] = DEGREES) -> tuple[float, ...] | None:
    """The shortest series, by least squares, that fits all their points."""
    heights, logs, tolerance = (np.concatenate(column) for column in list(zip(*parts, strict=True))[2:])
    if (empty := np.isneginf(logs)).any():
        return () if empty.all() else None
    terms = chebyshev.chebvander(2 * (heights - parts[0].low) / (parts[-1].high - parts[0].low) - 1, degrees[-1])
    terms, wanted = terms / tolerance[:, None], (logs - logs[0]) / tolerance
    for degree in degrees:
        series = np.linalg.lstsq(terms[:, : degree + 1], wanted)[0]
        if abs(terms[:, : degree + 1] @ series - wanted).max() <= 1:
            return float(series[0] + logs[0]), *series[1:].tolist()
    return None


def _joined(parts: list[_Part]) -> list[list[_Part]]:
    """The longest runs, from below, that one series fits."""
    runs, start = [], 0
    while start < len(parts):
        good, bad = 1, len(parts) - start + 1
        while bad - good > 1:
            size = min(2 * good, (good + bad) // 2)
            run = parts[start : start + size]
            tolerances = [part.tolerance[0] for part in run]
            fits = max(tolerances) <= ALIKE * min(tolerances) and _fit(run, DEGREES[-1:]) is not None
            good, bad = (size, bad) if fits else (good, size)
        runs.append(parts[start : start + good])
        start += good
    return runs


class _Sampler:
    def __init__(self, function: Function) -> None:
        self.function = function
        self.format: np.finfo[np.floating] = np.finfo("float64")

    def error(self, cause: str) -> InputError:
        return InputError(f"the atmosphere {self.function.name} {cause}")

    def fault(self, height: float) -> str:
        """What is wrong at a height where something is."""
        if failure := self.function.failure(height):
            return f"fails at {km(height)} km ({failure})"
        density = self.function.densities(np.array([height]))[0]
        if 0 <= density < np.inf:
            return _rises(height)
        return f"is {'negative' if density < 0 else 'infinite' if density > 0 else 'NaN'} at {km(height)} km"

    def ends(self) -> tuple[End, End]:
        """Of the run of the grid with the most air in which it works and does not rise."""
        densities = self.function.densities(GRID)
        runs, least = [list[int]()], np.inf
        for i, density in enumerate(densities):
            if not (works := 0 <= density < np.inf) or density > MOST_JUMP * least:
                runs, least = [*runs, []], np.inf
            if works:
                runs[-1].append(i)
                least = min(least, density)
        run = max(runs, key=lambda run: (np.count_nonzero(densities[run]), len(run)))
        if len(run) < 2:
            raise self.error(
                f"{self.fault(4e5)}, and works on no range of heights; {_ARGUMENT_HINT}, "
                "and give any further arguments with --atmosphere-call"
            )
        if not densities[run].any():
            raise self.error(f"is 0 at every height at which it works; {_ARGUMENT_HINT}")

        def end(i: int, beyond: int, least: float, most: float) -> End:
            def works(heights: Floats) -> Mask:
                found = self.function.densities(heights)
                return (found >= least) & (found <= most) & (found < np.inf)

            height = float(_bisect(works, GRID[[i]], GRID[[beyond]])[0][0])
            return End(height, _rises(height) if 0 <= densities[beyond] < np.inf else self.fault(GRID[beyond]))

        bottom, top = End(0.0, "is not sampled under the surface"), End(float(GRID[-1]), "is not sampled so far out")
        if run[0]:
            bottom = end(run[0], run[0] - 1, densities[run[0]] / MOST_JUMP, np.inf)
            bottom = bottom._replace(height=max(bottom.height, WINDOW))  # a power of the height is singular at 0
        if run[-1] < len(GRID) - 1:
            top = end(run[-1], run[-1] + 1, 0, MOST_JUMP * densities[run].min())
        return bottom, top

    def logs(self, heights: Floats) -> Floats:
        """A subnormal density has too few digits to fit, and counts as none."""
        densities = self.function.densities(heights.ravel()).reshape(heights.shape)
        if (bad := ~((densities >= 0) & (densities < np.inf))).any():
            raise self.error(f"{self.fault(heights[bad][0])}, though it works above and below")
        return np.log(np.where(densities < self.format.tiny, 0, densities))

    def grain(self, heights: Floats) -> Floats:
        """How far the rounding of the function's argument may move a height, with room to spare."""
        return 4 * float(self.format.eps) * np.maximum(heights + self.function.offset, 1e3)

    def noise(self, edges: Floats) -> Floats:
        """In each cell, the scatter of the log about a short polynomial. The median of three windows hides a kink."""
        low, width = edges[:-1, None, None], np.diff(edges)[:, None, None]
        window = np.minimum(np.maximum(WINDOW, 1e-5 * low), width / 10)
        logs = self.logs(low + width * np.array([[0.1713], [0.4671], [0.7937]]) + window * _NODES[::2] / 2)
        terms = chebyshev.chebvander(_NODES[::2], 5)
        logs = np.where(np.isfinite(logs).all(axis=2, keepdims=True), logs - logs[:, :, :1], 0)
        noise = np.median(abs(logs - logs @ (terms @ np.linalg.pinv(terms))).max(axis=2), axis=1)
        if np.median(noise) > MOST_NOISE:
            raise self.error("scatters from point to point; it must depend on the height alone")
        if noise.any() and np.median(noise[noise > 0]) > SINGLE_NOISE:
            self.format = np.finfo("float32")
        padded = np.pad(np.minimum(noise, MOST_NOISE), 1)
        return np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])

    def parts(self, edges: Floats) -> list[_Part]:
        """In order. A sliver is left out around each jump that is at no round height."""
        noise, todo, done = self.noise(edges), np.array([edges[:-1], edges[1:]]), list[_Part]()
        while todo.size:
            low, high = todo[:, :, None]
            grain = self.grain(high)
            heights = (low + high) / 2 + ((high - low) / 2 - grain) * _NODES
            logs = self.logs(heights)
            own = TOLERANCE + NOISE_ALLOWED * noise[edges.searchsorted(low, "right") - 1]
            tolerance = own + np.nan_to_num(np.ptp(logs, axis=1, keepdims=True), posinf=0) * grain / (high - low)
            halves = []
            for (start, end), *row, allowed in zip(todo.T.tolist(), heights, logs, tolerance, strict=True):
                part = _Part(start, end, *row, np.repeat(allowed, len(_NODES)))  # type: ignore[call-arg]
                if _fit([part], DEGREES[-1:]) is not None:
                    done.append(part)
                else:
                    halves += [(start, cut := _roundest(start, end)), (cut, end)]
            todo = np.array(halves).reshape(-1, 2).T
            todo = todo[:, todo[1] - todo[0] > 4 * self.grain(todo[1])]
            if len(done) + todo.shape[1] > MOST_PARTS:
                raise LimitError(str(self.error(f"has more kinks or noise than the limit of {MOST_PARTS:,} pieces")))
        return sorted(done, key=lambda part: part.low)

    def breaks(self, runs: list[list[_Part]]) -> Floats:
        """Where one run ends and the next begins: at a jump, the first height that has the upper one's density."""
        pairs = [(below[-1], above[0]) for below, above in itertools.pairwise(runs)]
        breaks = np.array([(below.high + above.low) / 2 for below, above in pairs])
        sides = [(a.heights[-1], b.heights[0], a.logs[-1], b.logs[0], a.tolerance[0]) for a, b in pairs]
        low, high, under, over, tolerance = np.array(sides).reshape(-1, 5).T
        jumps = abs(under - over) > tolerance

        def is_below(heights: Floats) -> Mask:
            logs = self.logs(heights)
            nearer = abs(logs - under[jumps]) < abs(logs - over[jumps])
            return np.where(np.isfinite(under + over)[jumps], nearer, np.isfinite(logs) == np.isfinite(under[jumps]))

        breaks[jumps] = _bisect(is_below, low[jumps], high[jumps])[1]
        return breaks

    def pieces(self, bottom: float, top: float) -> list[Piece]:
        inner = GRID[(bottom + WINDOW < GRID) & (top - WINDOW > GRID)]
        runs = _joined(self.parts(np.array([bottom, *inner, top])))
        edges = np.array([bottom, *self.breaks(runs), top])
        # Multiples of the golden ratio are spread evenly, and are none of the points that were fitted.
        fresh = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(1, 41) * (math.sqrt(5) - 1) / 2 % 1)
        pieces = []
        for run, (low, high), *checked in zip(
            runs, itertools.pairwise(edges.tolist()), fresh, self.logs(fresh), strict=True
        ):
            fitted = _fit(run)
            assert fitted is not None
            if not fitted:  # a density that only fades past the format is not known to be 0
                pieces.append(Piece(low, high, (), float(self.function.densities(np.append(checked[0], low)).any())))
                continue
            series = np.polynomial.Chebyshev(fitted, (run[0].low, run[-1].high))
            seen = [checked, *((part.heights, part.logs) for part in run)]
            error = SAFETY * abs(series(np.concatenate([h for h, _ in seen])) - np.concatenate([y for _, y in seen]))
            error = min(1, error.max() + float(self.format.eps) + 2.0**-50 * abs(fitted[0]))
            pieces.append(Piece(low, high, tuple(map(float, series.convert((low, high)).coef)), float(error)))
        return pieces


def _first_rise(pieces: list[Piece]) -> int | None:
    least = np.inf
    for i, piece in enumerate(pieces):
        logs = chebyshev.chebval(_NODES, piece.series) if piece.series else np.array([-np.inf])
        rise = (logs - np.minimum.accumulate(logs)).max()
        if rise > math.log(MOST_RISE) + piece.error or logs[0] > least + math.log(MOST_JUMP):
            return i
        least = min(least, logs.min())
    return None


def sample(function: Function) -> SampledAir:
    """A fault beyond the heights at which it works is kept, and told when an orbit reaches them."""
    sampler = _Sampler(function)
    with np.errstate(all="ignore"):
        bottom, top = sampler.ends()
        pieces = sampler.pieces(bottom.height, top.height)
        while (rising := _first_rise(pieces)) is not None:
            low, above = pieces[rising].low, min(pieces[rising].high, LOWEST_ORBIT)
            if low < above < top.height - WINDOW:
                bottom = End(above, f"rises with height from {km(low)} km")
                pieces = pieces[rising + 1 :] if above == pieces[rising].high else sampler.pieces(above, top.height)
                continue
            top, pieces = End(low, f"rises with height from {km(low)} km"), pieces[:rising]
    if not any(piece.series for piece in pieces):
        raise sampler.error(f"{top.fault}, but a density must fall")
    air = SampledAir(function.name, tuple(pieces), bottom, top)
    if top.height >= TOO_DENSE_AT and (density := air.density(np.array([TOO_DENSE_AT]))[0]) > TOO_DENSE:
        raise sampler.error(f"gives {density:.3g} kg/m³ at {km(TOO_DENSE_AT)} km; {_ARGUMENT_HINT}")
    return air
