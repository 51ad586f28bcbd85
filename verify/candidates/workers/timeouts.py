"""How long to wait for a candidate that keeps failing, so that an audit always ends."""

from __future__ import annotations

import signal

from verify.array_types import Columns
from verify.candidates.base import Candidate, Failure, Places, Results, Wrapper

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


class Overdue(Exception):
    """A hurried call gave no answer in time, and its process has been stopped. No point is blamed."""


class WaitPolicy:
    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.timeouts = self.failures = self.successes = 0
        self.slowest = self.wasted = 0.0
        self.last = Failure.CRASH
        self.haste: float | None = None  # the wait of a hurried call

    @property
    def wait(self) -> float:
        """Seconds to wait for the next point."""
        if self.haste is not None:
            return self.haste
        if self.timeouts < FULL_TIMEOUTS:
            return self.timeout
        return min(self.timeout, max(LEAST_WAIT, SLOWEST_MULTIPLE * self.slowest))

    def stop_if_hurried(self, kind: Failure) -> None:
        if kind == Failure.TIMEOUT and self.haste is not None:
            raise Overdue

    def succeeded(self, seconds: float) -> None:
        self.successes += 1
        self.slowest = max(self.slowest, seconds)

    def failed(self, results: Results, index: int, kind: Failure, cause: str, seconds: float) -> None:
        self.stop_if_hurried(kind)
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


def wait_policy(candidate: Candidate) -> WaitPolicy | None:
    """None for code in this process, which cannot be stopped."""
    return wait_policy(candidate.inner) if isinstance(candidate, Wrapper) else getattr(candidate, "waiting", None)


def hurried(candidate: Candidate, seconds: float, columns: Columns) -> Results:
    """The results, or `Overdue` at the first wait of more than these seconds."""
    policy = wait_policy(candidate) or WaitPolicy(seconds)
    policy.haste = seconds
    try:
        return candidate(*columns)
    finally:
        policy.haste = None


def spread(size: int) -> list[int]:
    """0 … size − 1 in an order whose every start is spread over the whole batch."""
    golden = (5**0.5 - 1) / 2
    return sorted(range(size), key=lambda i: i * golden % 1)
