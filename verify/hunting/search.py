"""The search: sample, look beside the places where code switches, then climb around the worst points."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Floats, Rows
from verify.auditing.describing import describing
from verify.auditing.tally import columns_of
from verify.hunting.probe import Probe
from verify.points.landmarks import key_values, landmarks, round_numbers
from verify.points.sampling import completed, draw, draw_axis
from verify.region import Axis

# Shares of the budget: where sampling ends, and the most that landmarks and their flanks may each take.
SAMPLING_ENDS, LANDMARK_SHARE = 0.25, 0.08
# While climbing, every this-many-th batch is a fresh sample, in case the best hill is not yet found.
FRESH_EVERY = 5
# The worst point of each niche, about an octave of ν by one of the order, is a parent. So are the
# ELITE worst points of all, however close together.
NICHES, ELITE = 48, 16
# A step changes ν by a share between 2^−1 and 2^−COARSE; a fine one, down to the format's last bit.
COARSE, FINE_SHARE = 9, 0.25
# Flanks lie 2^−FLANK_STEP, 2^−2·FLANK_STEP, … beside a round number, which finds a sliver of any width
# that starts there.
FLANK_STEP, FLANKS = 7, 5


def _flanks(probe: Probe, most: int) -> Columns:
    region, fmt = probe.region, probe.fmt
    centres = fmt.array(round_numbers(region.along, fmt))
    offsets = np.array([s * 2.0 ** (-FLANK_STEP * j) for j in range(1, FLANKS + 1) for s in (1, -1)])
    along = probe.clip((centres[:, None] * (1 + offsets)).ravel())
    orders = [np.full(len(along), fmt.scalar(k)) for k in key_values(region.across)]
    if region.across.is_range or len(orders) > 1:
        orders.insert(0, draw_axis(probe.random, region.across, len(along), fmt))
    return completed(probe.random, region, np.concatenate(orders)[:most], np.tile(along, len(orders))[:most])


def _parents(rows: Rows) -> Rows:
    """The elite and the best of each niche, the worst error first."""
    rows = rows[rows["failure"] == 0]
    rows = rows[np.argsort(-rows["ulp"], kind="stable")]
    niche = np.frexp(rows["along"])[1] * 4096 + np.frexp(rows["across"])[1]
    leaders = np.sort(np.unique(niche, return_index=True)[1])[:NICHES]
    return rows[np.union1d(leaders, np.arange(min(ELITE, len(rows))))]


def _steps(probe: Probe, size: int) -> Floats:
    uniform = probe.random.uniform
    depth = np.where(uniform(size) < FINE_SHARE, probe.fmt.precision - 2, COARSE)
    return np.ldexp(2 * uniform(size) - 1, -(1 + uniform(size) * depth).astype(np.int32))


def _moved(probe: Probe, axis: Axis, values: Floats) -> Floats:
    """For an argument that picks the line: most values stay, some take a step, and a few are drawn afresh."""
    size, uniform = len(values), probe.random.uniform
    moved = draw_axis(probe.random, axis, size, probe.fmt)
    if axis.is_range:
        step = _steps(probe, size) * abs(values)
        near = values + (np.copysign(np.ceil(abs(step)) + (step == 0), step) if axis.integers else step)
        moved = np.where(uniform(size) < 0.9, axis.clip(near, probe.fmt), moved)
    return np.where(uniform(size) < 0.35, moved, values)


def _children(probe: Probe, parents: Rows, size: int) -> Columns:
    region, quantity, rank = probe.region, probe.region.quantity, probe.random.uniform(size)
    chosen = parents[(rank * rank * len(parents)).astype(np.intp)]  # the worse, the likelier
    along, setting = chosen["along"], quantity.setting_of(columns_of(chosen, quantity))
    if region.along.is_range:
        along = probe.clip(along + along * _steps(probe, size))
    return quantity.on_line([_moved(probe, *pair) for pair in zip(region.setting_axes, setting, strict=True)], along)


class Search:
    def __init__(self, probe: Probe) -> None:
        self.probe, self.rounds = probe, 0
        self.parents: Rows | None = None

    def _try(self, columns: Columns, is_sample: bool = False) -> None:
        if len(columns[0]):
            rows = self.probe(columns, is_sample)
            rows = rows[~describing(self.probe.job.spec).ulps_say_nothing(self.probe.job.spec, rows)]
            self.parents = _parents(rows if self.parents is None else np.concatenate([self.parents, rows]))

    def _sample(self) -> None:
        self.rounds += 1
        self._try(draw(self.probe.region, self.probe.batch_size, self.rounds), is_sample=True)

    def survey(self) -> None:
        """Random points, the landmarks, and the flanks of round numbers."""
        probe = self.probe
        self._sample()
        while probe.used < SAMPLING_ENDS:
            self._sample()
        most = int(probe.count / probe.used * LANDMARK_SHARE)
        self._try(landmarks(probe.region, most))
        if probe.region.along.is_range:
            self._try(_flanks(probe, most))

    def climb(self, until: float) -> None:
        """Go on until this share of the budget is used."""
        while self.probe.used < until:
            if self.rounds % FRESH_EVERY and self.parents is not None and len(self.parents):
                self.rounds += 1
                with np.errstate(all="ignore"):
                    children = _children(self.probe, self.parents, self.probe.batch_size)
                self._try(children)
            else:
                self._sample()
