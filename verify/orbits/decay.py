"""Follows many orbits down at once, by any mean rates, until each perigee is at a given height. Units are SI.

The state is (perigee height, apogee height, time), and the independent variable is the apogee's fall, so a slow decay
costs no more than a fast one. A step that is to end with the perigee at a given height takes the perigee's fall
instead (Hénon's trick), so steps end exactly at the last height and at the kinks of the air.

Beside a kink the rates go as a square root. There the embedded estimate of a Runge–Kutta pair is some thirty times too
small, so each step is taken whole and in halves. If the error goes as the step to any power above 1, that of the
halves is below the difference, which is therefore counted in full.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Floats

Indices = NDArray[np.intp]
# (which of the orbits, a, e) -> (da/dt, de/dt)
MeanRates = Callable[[Indices, Floats, Floats], tuple[Floats, Floats]]

# Smooth rates need about 50 steps, and a kink some 5 more. Rates that need more than this are noise.
MOST_STEPS = 1500
# Rates are taken this far inside a step, in m, so that they come from its own side of a jump in the density.
INSIDE = 1e-6
# In m: no air that slows a satellite for long changes much over this height.
SMALL_FALL = 2e3
# The share of the tolerance that one step may use.
STEP_SHARE = 1 / 12


class Fate(IntEnum):
    FALLS = 0
    OUTLIVES = 1  # it is still up at the limit
    RISES = 2  # the rates do not lower its apogee
    LOST = 3  # the rates are not numbers, or are too rough to follow


class Stepper(Enum):
    """Butcher tableaus of order 5 with no inner node in common: the rows below the first, and then the weights."""

    DORMAND_PRINCE = (
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    )
    BUTCHER = (
        (1 / 4,),
        (1 / 8, 1 / 8),
        (0, -1 / 2, 1),
        (3 / 16, 0, 0, 9 / 16),
        (-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7),
        (7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90),
    )


class Decay(NamedTuple):
    seconds: Floats  # 0 from the last height or below; ∞ if it outlives the limit or rises; NaN if it is lost
    error: Floats  # estimated, and relative
    fate: NDArray[np.int8]
    steps: list[tuple[Indices, Floats]]

    def track(self, orbit: int) -> Floats:
        """The rows perigee height, apogee height and time, with a column for each step."""
        return np.hstack([states[:, which == orbit] for which, states in self.steps])


class _Motion(NamedTuple):
    rates: MeanRates
    radius: float
    stepper: Stepper

    def change(self, which: Indices, state: Floats, shift: Floats | float) -> Floats:
        """The state's derivative in time, with both heights raised by `shift`."""
        a = self.radius + shift + (state[0] + state[1]) / 2
        e = np.maximum(state[1] - state[0], 0) / (2 * a)
        real = (a > 0) & (e < 1)  # a step that is too long may leave the ellipses
        da, de = np.full((2, len(a)), np.nan)
        if real.any():
            da[real], de[real] = self.rates(which[real], a[real], e[real])
        spread = np.where(e > 0, e * da + a * de, np.maximum(a * de, 0))
        return np.array([da - spread, da + spread, np.ones_like(a)])

    def step(self, which: Indices, state: Floats, first: Floats, by_perigee: NDArray[np.bool_], fall: Floats) -> Floats:
        """The state's increase when one height has fallen by `fall`. `first` is its `change` at the start."""

        def increase(change: Floats) -> Floats:
            speed = -np.where(by_perigee, change[0], change[1])
            return change * np.where(speed > 0, fall / speed, np.nan)

        *rows, weights = self.stepper.value
        stages = np.empty((len(weights), *state.shape))
        stages[0] = increase(first)
        for i, row in enumerate(rows, 1):
            stages[i] = increase(self.change(which, state + np.tensordot(row, stages[:i], 1), INSIDE))
        return np.tensordot(weights, stages, 1)

    def doubled(
        self, which: Indices, state: Floats, first: Floats, by_perigee: NDArray[np.bool_], fall: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The states after one half step and after two, and the time by which a whole step differs.

        An error in a height counts as the time in which that height moves so far, which is about what it can cost.
        """
        twice = np.tile(which, 2), np.tile(state, 2), np.tile(first, 2), np.tile(by_perigee, 2)
        whole, half = np.hsplit(self.step(*twice, np.concatenate([fall, fall / 2])), 2)
        middle = self.change(which, state + half, 0.0)
        halves = half + self.step(which, state + half, middle, by_perigee, fall / 2)
        # Some codes hold the perigee still, and its rounding must not then count as an age.
        speeds = np.maximum(abs(middle), 1e-9 * abs(middle[1]))
        return state + half, state + halves, (abs(whole - halves) / speeds).sum(axis=0)


def decay(
    rates: MeanRates,
    perigee: Floats,
    apogee: Floats,
    radius: float,
    end: float,
    limit: float,
    kinks: Sequence[float] = (),
    tolerance: float = 1e-6,
    stepper: Stepper = Stepper.DORMAND_PRINCE,
    tracked: bool = False,
) -> Decay:
    """From the heights `perigee` and `apogee` until the perigee is at `end`, or `limit` seconds have passed.

    `kinks` are the heights at which the air is not smooth. Any others are found by shortening the steps.
    """
    motion, count = _Motion(rates, radius, stepper), len(perigee)
    stops = np.array([end, *sorted(kink for kink in kinks if kink > end + 2 * INSIDE)])
    states = np.array([perigee, apogee, np.zeros(count)], float)
    fates = np.where(states[1] >= states[0], Fate.FALLS, Fate.LOST).astype(np.int8)
    strides = 5 * SMALL_FALL + (states[1] - states[0]) / 16
    errors, overshot = np.zeros(count), np.zeros(count, bool)
    steps = [(np.arange(count), states.copy())]

    def flying() -> Indices:
        return np.flatnonzero((fates == Fate.FALLS) & (states[0] > end))

    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS + 10 * len(stops)):
            if not (which := flying()).size:
                break
            state = states[:, which]
            first = motion.change(which, state, -INSIDE)
            soon = np.minimum(state[0] - end, SMALL_FALL) / abs(first[:2]).max(axis=0)  # less than is left to it
            fates[which] = np.select(
                [~np.isfinite(first).all(axis=0), state[2] + soon / 10 > limit, first[1] >= 0],
                [Fate.LOST, Fate.OUTLIVES, Fate.RISES],
                Fate.FALLS,
            )
            on = fates[which] == Fate.FALLS
            which, state, first, soon = which[on], state[:, on], first[:, on], soon[on]

            below = stops[np.maximum(stops.searchsorted(state[:2] - INSIDE / 2) - 1, 0)]
            room = state[:2] - below
            stride = np.minimum(strides[which], room[1])
            to_stop = room[0] * first[1] / first[0]  # how far the apogee falls until the perigee is at its stop
            by_perigee = overshot[which] | ((first[0] < 0) & (to_stop <= stride))
            stride = np.where(by_perigee, np.fmin(abs(to_stop), stride), stride)
            half, new, error = motion.doubled(which, state, first, by_perigee, np.where(by_perigee, room[0], stride))
            new[0] = np.where(by_perigee, below[0], new[0])

            excess = error / (STEP_SHARE * tolerance * (new[2] + soon))
            precise = (excess <= 1) & (new[2] >= state[2])
            overshot[which] = precise & (new[0] < below[0] - INSIDE / 2)
            good = precise & ~overshot[which]
            # The error goes as the sixth power of a step, but a step that fails has usually met a kink.
            longer = np.maximum(stride * np.minimum(0.85 * excess ** (-1 / 6), 4), strides[which] * (excess < 0.3))
            shorter = stride * np.where(excess > 1, np.clip(0.8 * excess ** (-1 / 3), 0.1, 0.7), 0.25)
            strides[which] = np.where(precise, longer, shorter)
            fates[which[~precise & (shorter < INSIDE)]] = Fate.LOST

            which, new = which[good], new[:, good]
            new[1] = np.maximum(new[0], new[1])
            states[:, which] = new
            errors[which] += error[good]
            fates[which[new[2] > limit]] = Fate.OUTLIVES
            if tracked:
                steps += [(which, half[:, good]), (which, new)]
        fates[flying()] = Fate.LOST
        seconds = np.select([fates == Fate.FALLS, fates == Fate.LOST], [states[2], np.nan], np.inf)
        return Decay(seconds, np.where(errors > 0, errors / seconds, 0), fates, steps)
