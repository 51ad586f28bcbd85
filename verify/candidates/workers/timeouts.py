"""How long to wait for a candidate that keeps failing, so that an audit always ends."""

from __future__ import annotations

import signal

from verify.candidates.base import Failure, Places, Results

# After this many time-outs in full, the wait for a point is cut to a multiple of the slowest success.
FULL_TIMEOUTS = 3
SLOWEST_MULTIPLE, LEAST_WAIT = 10, 0.05
# The rest are not tried once this many points have failed, over this many seconds, and none has worked.
HOPELESS_POINTS, HOPELESS_SECONDS = 100, 10.0


def ending(status: int) -> str:
    """How a process ended, from its return code."""
    if status >= 0:
        return f"it exited with status {status}"
    return f"it was killed by signal {-status} ({signal.strsignal(-status)})"


class WaitPolicy:
    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.timeouts = self.failures = self.successes = 0
        self.slowest = self.wasted = 0.0
        self.last = Failure.CRASH

    @property
    def wait(self) -> float:
        """Seconds to wait for the next point."""
        if self.timeouts < FULL_TIMEOUTS:
            return self.timeout
        return min(self.timeout, max(LEAST_WAIT, SLOWEST_MULTIPLE * self.slowest))

    def succeeded(self, seconds: float) -> None:
        self.successes += 1
        self.slowest = max(self.slowest, seconds)

    def failed(self, results: Results, index: int, kind: Failure, cause: str, seconds: float) -> None:
        results.fail(index, kind, cause)
        if kind == Failure.TIMEOUT and self.wait < self.timeout:
            results.notes["wait"] = (
                f"after {FULL_TIMEOUTS} time-outs in full, a point was given {SLOWEST_MULTIPLE} times "
                f"as long as the slowest success, and at least {LEAST_WAIT} s"
            )
        self.timeouts += kind == Failure.TIMEOUT
        self.failures += 1
        self.wasted += seconds
        self.last = kind

    def gives_up(self, results: Results, rest: Places) -> bool:
        """Whether all is lost; if so the points `rest` are marked with the last failure."""
        if self.successes or self.failures < HOPELESS_POINTS or self.wasted < HOPELESS_SECONDS:
            return False
        results.status[rest] = self.last
        results.notes["hopeless"] = (
            f"at least {HOPELESS_POINTS} points were tried and every one failed; "
            f"the rest are counted as {self.last.label} without being tried"
        )
        return True


def spread(size: int) -> list[int]:
    """0 … size − 1 in an order whose every start is spread over the whole batch."""
    golden = (5**0.5 - 1) / 2
    return sorted(range(size), key=lambda i: i * golden % 1)
