"""The lifetimes that `verify rate` tells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.orbits.decay import Decay, Fate
from verify.orbits.decay_in_air import lifetimes
from verify.orbits.decay_limits import LIMIT_YEARS, lifetime_text, sure_digits
from verify.orbits.definitions.form import KILOMETRE
from verify.orbits.orbit import Orbit

_WARNINGS = {
    Fate.OUTLIVES: f"the orbit outlives the limit of {LIMIT_YEARS:,} years",
    Fate.RISES: "the turning air raises this orbit, so it has no lifetime",
    Fate.LOST: "the lifetime is not known: two integrations of the decay do not confirm each other",
}


class Lifetime(NamedTuple):
    seconds: float  # to its sure digits; ∞ if the orbit does not come down, and NaN if that is not known
    error: float  # estimated, and relative; it includes that rounding
    fate: Fate
    text: str
    warnings: list[str]

    @property
    def is_known(self) -> bool:
        return self.fate is not Fate.LOST

    @property
    def is_sinking(self) -> bool:
        return self.fate in (Fate.FALLS, Fate.OUTLIVES)


def _decay(orbits: Sequence[Orbit], tracked: bool = False) -> Decay:
    """The orbits share their air, radius and end, and whether the air turns."""
    first = orbits[0]
    assert first.air
    low, high, c, mu, *tilt = np.array([orbit.in_floats() for orbit in orbits]).T
    radius, end = float(first.radius), float(first.end)
    return lifetimes(first.air, low, high, c, mu, radius, tilt[0] if tilt else None, end, tracked=tracked)


def _told(orbit: Orbit, seconds: float, error: float, fate: Fate) -> Lifetime:
    end = f"{float(orbit.end / KILOMETRE):.15g} km"
    if fate is not Fate.FALLS:
        text = lifetime_text(seconds, 1) if fate is Fate.OUTLIVES else "none"
        return Lifetime(seconds, error, fate, text, [_WARNINGS[fate]])
    if not seconds:
        return Lifetime(0.0, 0.0, fate, "0", [f"the perigee is not above {end}, where a lifetime ends; see --end-km"])
    # The number keeps one digit more than the text, so that its rounding adds little to the error.
    rounded = float(f"{seconds:.{sure_digits(error) + 1}g}")
    stated = float(f"{1.05 * (error + abs(rounded / seconds - 1)):.2g}")
    text = f"{lifetime_text(seconds, sure_digits(error))} until the perigee is at {end}"
    return Lifetime(rounded, stated, fate, f"{text} (estimated relative error {stated:.1e})", [])


def lifetimes_of(orbits: Sequence[Orbit]) -> list[Lifetime]:
    """The orbits share their air."""
    groups: dict[object, list[int]] = {}
    for i, orbit in enumerate(orbits):
        groups.setdefault((orbit.radius, orbit.end, orbit.inclination is None), []).append(i)
    found = {}
    for group in groups.values():
        seconds, errors, fates, _ = _decay([orbits[i] for i in group])
        for i, time, error, fate in zip(group, seconds.tolist(), errors.tolist(), fates.tolist(), strict=True):
            found[i] = _told(orbits[i], time, error, Fate(fate))
    return [found[i] for i in range(len(orbits))]


def track_of(orbit: Orbit) -> Floats:
    """The rows perigee height, apogee height and time."""
    return _decay([orbit], tracked=True).track(0)
