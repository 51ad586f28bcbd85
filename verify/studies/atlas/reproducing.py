"""Running the atlas's reproducers, away from our own code, to see that each prints what was measured."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from verify.auditing.findings import FindingKind
from verify.candidates.compiled.c.header_library import compiler
from verify.candidates.compiled.linking import locate
from verify.errors import InputError
from verify.floats import get_format, short_text
from verify.hunting.explain import NO_DIGIT
from verify.reals import parse
from verify.studies.atlas.store import Record
from verify.studies.atlas.subjects import CALL_SECONDS

# For a compiler, or for an interpreter with its imports.
START_SECONDS = 300
FAILS, HANGS = "it fails: ", f"no answer in {CALL_SECONDS} s"
# Imports take seconds, so one interpreter runs many cases, each with names of its own.
_PYTHON = f"""
import contextlib, io, json, sys
printed = []
for case in json.load(sys.stdin):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            exec(case, {{}})
        except (ImportError, NameError, SyntaxError):
            raise
        except Exception as error:
            print({FAILS!r} + type(error).__name__)
    printed.append(out.getvalue().strip())
print(json.dumps(printed))
"""
_INTERPRETERS = {"r": ("Rscript", "case.R"), "javascript": ("node", "case.cjs"), "python": (sys.executable, "case.py")}


def _prepare(command: Sequence[str], source: str, folder: str) -> str:
    try:
        done = subprocess.run(command, input=source, capture_output=True, text=True, cwd=folder, timeout=START_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"cannot run the atlas's reproducers: {error}") from None
    if done.returncode:
        raise InputError(f"cannot run the atlas's reproducers: {' '.join(done.stderr.splitlines()[-3:])}")
    return done.stdout


def _printed(command: Sequence[str], finding: Record, folder: str) -> str:
    seconds = CALL_SECONDS if finding["kind"].startswith(FindingKind.TIMEOUT) else START_SECONDS
    try:
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=seconds)
    except subprocess.TimeoutExpired:
        return HANGS
    return f"{FAILS}status {done.returncode}" if done.returncode else done.stdout.strip().removeprefix("[1] ")


def _compiled(findings: Sequence[Record], folder: str) -> list[str]:
    """Boost takes seconds to compile, so each case's `main` becomes a function of one program."""
    cases = ["\n".join(f["reproducer"]).replace("int main(", f"void case{i}(") for i, f in enumerate(findings)]
    calls = "".join(f"if (atoi(words[1]) == {i}) case{i}();" for i in range(len(cases)))
    source = "\n".join([*cases, "#include <stdlib.h>", f"int main(int count, char** words) {{ {calls} }}"])
    if findings[0]["language"] != "cpp":
        gsl = locate("gsl") or "libgsl.so"
        command = ["cc", "-x", "c", "-", "-x", "none", gsl if os.path.isabs(gsl) else "-lgsl", "-lgslcblas"]
    else:
        command = [*compiler(), "-x", "c++", "-"]
    _prepare([*command, "-lm", "-o", "case"], source, folder)
    return [_printed(["./case", str(i)], finding, folder) for i, finding in enumerate(findings)]


def _interpreted(finding: Record, folder: str) -> str:
    program, file = _INTERPRETERS[finding["language"]]
    Path(folder, file).write_text("\n".join(finding["reproducer"]) + "\n")
    return _printed([program, file], finding, folder)


def run(findings: Sequence[Record]) -> list[str]:
    """What each prints. They must be of one `batch_of`."""
    language = findings[0]["language"]
    # Node looks for a package above the script, so that one lies in the current folder.
    with tempfile.TemporaryDirectory(dir=os.getcwd() if language == "javascript" else None) as folder:
        if language not in _INTERPRETERS:
            return _compiled(findings, folder)
        if language == "python" and not any(
            f["kind"].startswith((FindingKind.TIMEOUT, FindingKind.CRASH)) for f in findings
        ):
            cases = json.dumps(["\n".join(finding["reproducer"]) for finding in findings])
            return list(json.loads(_prepare([sys.executable, "-c", _PYTHON], cases, folder)))
        return [_interpreted(finding, folder) for finding in findings]


def batch_of(record: Record) -> tuple[str, ...]:
    """Cases can share a process unless Boost's policy differs, or JAX's switch for float64."""
    if record["library"] == "boost":
        return "boost", str(record["name"].endswith("unpromoted"))
    return record["library"], str(record["library"] == "jax" and record["dtype"] == "float64")


def repeats(finding: Record, printed: str, dtype: str) -> bool:
    """Whether this is the very result that was measured."""
    if finding["got"] == "nothing":
        return printed == HANGS if finding["kind"].startswith(FindingKind.TIMEOUT) else printed.startswith(FAILS)
    texts = [text.lower().replace("infinity", "inf") for text in (printed, finding["got"])]
    if any("nan" in text for text in texts):
        return all(text.lstrip("-") == "nan" for text in texts)
    try:
        return len({short_text(get_format(dtype).scalar(parse(text))) for text in texts}) == 1
    except (InputError, ValueError):
        return False


def shows_fault(finding: Record) -> bool:
    """Whether it printed the measured result, or another with no right digit, as code that reads stale memory does."""
    if finding["repeats"]:
        return True
    try:
        printed, right = float(finding["printed"]), float(finding["expected"])
    except ValueError:
        return False
    return not math.isclose(printed, right, rel_tol=NO_DIGIT)


def reproduce(records: Sequence[Record]) -> None:
    """Note in each finding of one batch what its reproducer prints. A call that timed out, and by itself ends with the
    right value, was only slow and is dropped."""
    pairs = [(record, finding) for record in records for finding in record["findings"]]
    for (record, finding), printed in zip(pairs, run([finding for _, finding in pairs]), strict=True):
        finding |= {"printed": printed, "repeats": repeats(finding, printed, record["dtype"])}
    for record in records:
        record["findings"] = [
            f for f in record["findings"] if shows_fault(f) or not f["kind"].startswith(FindingKind.TIMEOUT)
        ]
