"""A line of the benchmark's table: our figure, the peer's, and whether their ratio meets its target."""

from __future__ import annotations

from typing import NamedTuple

MEMORY_MB = 500


class Line(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: str


def line(work: str, ours: str, target: str, met: bool, peer: str = "", ratio: str = "") -> Line:
    return Line(work, ours, peer, ratio, target, "yes" if met else "NO")


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}" if seconds < 999 else f"{seconds:,.0f} s"


def faster(work: str, ours: float, name: str, peer: float, target: float) -> Line:
    ratio, theirs = peer / ours, f"{name} {duration(peer)}"
    return line(work, duration(ours), f"{target:g}× as fast", ratio >= target, theirs, f"{ratio:.3g}× as fast")


def within(work: str, ours: float, name: str, peer: float, target: float) -> Line:
    ratio, theirs = ours / peer, f"{name} {duration(peer)}"
    return line(work, duration(ours), f"{target:g}× the time", ratio <= target, theirs, f"{ratio:.3g}× the time")


def memory(work: str, megabytes: float) -> Line:
    return line(f"{work}, memory", f"{megabytes:.0f} MB", f"{MEMORY_MB} MB", megabytes < MEMORY_MB)
