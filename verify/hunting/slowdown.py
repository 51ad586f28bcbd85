"""Whether the time of a call grows with ν, as that of a recurrence of about ν steps does.

Calls are timed on a ladder of ν, well short of the time-out. A busy machine only ever adds time, so each rung counts
with the least of a few calls, and with no more than any rung above it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# By the last rung, even a root of ν steps of a nanosecond each take seconds.
LADDER, REPEATS = 4.0 ** np.arange(33), 3
# The ladder ends with a call that takes so many seconds, and this multiple of the quickest.
SLOW_CALL, SLOW_MULTIPLE = 0.02, 32
# Rungs below this share of the last one's time are mostly noise. The others must span this factor in time.
NOISE_SHARE, LEAST_GROWTH = 1 / 128, 8
# If one step has more than this share of the growth, in logarithms, the code switches to a slower formula there.
JUMP_SHARE = 0.7
# A power is named if the measured one is within this factor of it.
POWERS, POWER_SLACK = {0.5: "the square root of ", 1.0: "", 2.0: "the square of "}, 1.25


class Slowdown(NamedTuple):
    along: tuple[float, float]  # two sizes of ν
    seconds: tuple[float, float]  # that a call takes there, beyond the cost of any call
    power: float  # of ν, with which the time grows

    def reaches(self, seconds: float) -> float:
        """The size of ν, to two digits, at which a call would take this long."""
        return float(f"{self.along[1] * (seconds / self.seconds[1]) ** (1 / self.power):.2g}")


def slowdown(timed: Callable[[float], float], low: float, high: float) -> Slowdown | None:
    """The growth between two sizes of ν, if it is clear. `timed` is infinite for a call that gives no answer."""
    rungs, times = [rung for rung in max(low, 1) * LADDER if rung <= high], list[float]()
    for rung in rungs:
        times.append(timed(rung))
        if math.isinf(times[-1]):
            return None
        times[-1] = min(times[-1], *(timed(rung) for _ in range(REPEATS - 1)))
        if times[-1] >= max(SLOW_CALL, SLOW_MULTIPLE * min(times)):
            break
    else:
        return None
    work = np.minimum.accumulate(times[::-1])[::-1] - min(times)
    first = int(np.argmax(work > max(min(times), NOISE_SHARE * work[-1])))
    steps = np.diff(np.log(work[first:]))
    if steps.sum() < math.log(LEAST_GROWTH) or steps.max() > JUMP_SHARE * steps.sum():
        return None
    power = float(steps.mean()) / math.log(LADDER[1])
    power = next((named for named in POWERS if 1 / POWER_SLACK < power / named < POWER_SLACK), power)
    return Slowdown((rungs[first], rungs[len(times) - 1]), (work[first], work[-1]), power)
