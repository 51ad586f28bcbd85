"""Recognising a textbook method by its error, which gives a fault its cause and a remedy with numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from verify.auditing.findings import Diagnosis, Finding
from verify.hunting.probe import Probe

Recogniser = Callable[[Probe, Finding], Diagnosis | None]
RECOGNISERS: tuple[Recogniser, ...] = ()


def refined(probe: Probe, finding: Finding) -> Finding:
    """With the diagnosis of the one method that fits. A finding's `extent` says where on its point's line to look."""
    if not (probe.region.quantity.across.is_order and finding.extent):
        return finding
    fitting = [diagnosis for recognise in RECOGNISERS if (diagnosis := recognise(probe, finding))]
    return replace(finding, diagnosis=fitting[0]) if len(fitting) == 1 else finding
