"""Which of a hunt's faults a fit would mend, and the commands that do so and show the gain."""

from __future__ import annotations

import itertools
import math
import os
import shlex
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from verify.auditing.findings import Cause, Finding, FindingKind, FitCommands
from verify.auditing.measurement import Measurement
from verify.candidates.base import DEFAULT_TIMEOUT, CandidateKind, Failure, Spec
from verify.candidates.languages.declarations import LanguageName
from verify.candidates.naming import identify
from verify.fitting.functions import FITTED, MAX_ORDER, Function
from verify.fitting.languages import BY_ENDING, language_of
from verify.fitting.request import FORMATS, Request, command_in, usual_name
from verify.floats import short_text
from verify.hunting.evidence import ORDINARY_ULPS

ENDINGS = {
    LanguageName.C: ".c",
    LanguageName.CPP: ".cpp",
    LanguageName.FORTRAN: ".f90",
    LanguageName.RUST: ".rs",
    LanguageName.JAVASCRIPT: ".mjs",
    LanguageName.TYPESCRIPT: ".mjs",
}
# A project's flags that would void the bound, and those that undo them.
UNSAFE_FLAGS, SAFE_FLAGS = {"-ffast-math", "-Ofast", "-funsafe-math-optimizations"}, "-O2 -fno-fast-math"


def _ending(spec: Spec) -> str | None:
    """Of a fitted file that could take the place of the user's own code."""
    if spec.grad or not spec.flags or spec.quantity not in FITTED or spec.fmt.name not in FORMATS:
        return None
    if spec.kind == CandidateKind.SOURCE:
        ending = ENDINGS.get(spec.target.language) if spec.target.file else None
    else:
        ending = ".py" if spec.kind in (CandidateKind.PYTHON, CandidateKind.OTHER_PYTHON) else None
    return (
        ending if ending in BY_ENDING and not identify(spec.flags[0], spec.directory or os.curdir, True).known else None
    )


def _is_at_one_order(found: Measurement, finding: Finding) -> bool:
    """Among several orders, only a fault that `across_orders` follows is known to keep to its own."""
    if len(found.job.region.across.values) == 1:
        return True
    is_followed = finding.extent and all(map(math.isfinite, finding.extent)) and not finding.outside
    return bool(is_followed and finding.point.row["failure"] < Failure.CRASH and not finding.orders)


def _is_mended(found: Measurement, finding: Finding) -> bool:
    if finding.cause == Cause.CONDITIONING or not 0 <= finding.point.row["across"] <= MAX_ORDER:
        return False
    # The largest error has no cause of its own, and may be one that the conditioning explains.
    if finding.kind == FindingKind.WORST and any(other.cause == Cause.CONDITIONING for other in found.findings):
        return False
    is_fault = finding.point.failure or finding.cause or (finding.peak.ulp or 0) > ORDINARY_ULPS
    return bool(is_fault) and _is_at_one_order(found, finding)


def _request(f: Function, ending: str, folder: str) -> Request:
    """For a file that is not there yet, or that this very command wrote."""
    names = (usual_name(f) + (f"_{number}" if number > 1 else "") for number in itertools.count(1))
    requests = (Request(f, name, Path(folder, name + ending)) for name in names)
    return next(r for r in requests if not os.path.lexists(r.path) or command_in(r.path) == r.command)


def _range(found: Measurement, finding: Finding) -> str:
    """The hunt's range, or the fault's own if that lies outside. A sample holds its ends, so it is stretched to a lone
    fault outside. It may miss one inside, and would wait for each crash or hang, so those get one point."""
    (low, high), along, fmt = finding.extent or (0, 0), found.job.region.along, found.job.spec.fmt
    stops = any(f.point.row["failure"] >= Failure.CRASH for f in found.findings if finding.outside or not f.outside)
    if stops or (not low < high and finding.point.failure and not finding.outside):
        return short_text(finding.peak.row["along"])
    if not finding.outside:
        return along.text(fmt)
    if not low < high:
        low, *_, high = sorted([*fmt.array(along.values), finding.peak.row["along"]])
    return f"{short_text(low)}:{short_text(high)}"


def _commands(found: Measurement, finding: Finding, ending: str) -> FitCommands:
    spec = found.job.spec
    f = Function(spec.quantity, Fraction(float(finding.point.row["across"])), spec.fmt)
    request = _request(f, ending, spec.directory)
    old, *flags = spec.flags
    # A flag that is given twice is for the old and then the new, and an empty one is none.
    flags += ["--signature", "nu"] if "--signature" in flags else []
    given = {word.partition("=")[0] for word in flags}
    flags += ["--call="] if "--call" in given else []
    if spec.kind == CandidateKind.SOURCE and UNSAFE_FLAGS.intersection(spec.target.project.flags):
        flags += [*([] if "--cflags" in given else ["--cflags="]), f"--cflags={SAFE_FLAGS}"]
    elif "--cflags" in given:
        flags.append("--cflags=")
    flags += ["--timeout", repr(spec.timeout)] if spec.timeout != DEFAULT_TIMEOUT else []
    new = language_of(request.path).candidate(Path(request.path.name), request.name)
    compare = ["verify", "compare", old, new, *flags, "--k", request.text(f.k), "--nu", _range(found, finding)]
    lines = request.command, shlex.join(compare)
    return FitCommands(*(f"(cd {shlex.quote(spec.directory)} && {line})" if spec.directory else line for line in lines))


def with_fits(found: Measurement) -> Measurement:
    """Nothing is offered where the results may judge the call, and not the code."""
    if found.silence or found.doubts or not (ending := _ending(found.job.spec)):
        return found
    findings = [replace(f, fit=_commands(found, f, ending)) if _is_mended(found, f) else f for f in found.findings]
    return replace(found, findings=findings)
