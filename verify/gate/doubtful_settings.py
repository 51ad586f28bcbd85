"""Settings that are valid but probably not what was meant. They keep their meaning, and the verdict warns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from verify.auditing.job import Job, Options
from verify.points.point_sets import Everything, Grid, Listed
from verify.quantities import known_arguments
from verify.region import DEFAULT_POINTS, Region, parse_axis
from verify.wording import counted


def pair_slips(given: Mapping[str, object], region: Region) -> Iterator[str]:
    """An array of two numbers looks like a range. Of neighbouring integer orders it is the same as one."""
    for name, argument in known_arguments().items():
        if isinstance(typed := given.get(name), str | Iterator | None):
            continue
        if (axis := parse_axis(typed, argument)).is_range or len(axis.values) != 2:
            continue
        if not (argument.is_order and axis.whole and axis.high - axis.low == 1):
            low, high = axis.text(region.fmt).split(",")
            yield (
                f"{axis.name} = [{low}, {high}] is a list of two points, not a range; "
                f'write "{low}:{high}" for the range, or "{low},{high}" to keep the list'
            )


def needs_points(job: Job) -> bool:
    """Whether it is a grid only because `points` has room for every pair."""
    has_range = any(axis.is_range for axis in job.region.free_axes)
    return isinstance(job.points, Grid) and has_range and job.points.count > DEFAULT_POINTS


def slips(job: Job, options: Options) -> Iterator[str]:
    region, points = job.region, job.points
    yield from pair_slips(options.arguments, region)
    given = {"points": None if needs_points(job) else options.points, "seed": options.seed}
    unused = [key for key, value in given.items() if value is not None]
    if unused and isinstance(points, Grid | Listed | Everything):
        source = f"of {points.origin}" if isinstance(points, Listed) else f"that {points.describe()} holds"
        count = f"{counted(points.count, 'point')}"
        yield f"{' and '.join(unused)} went unused: nothing is drawn at random, and the gate takes the {count} {source}"
