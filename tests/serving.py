"""Calling a candidate directly, and running its reproducer."""

import contextlib
import subprocess
from pathlib import Path

import numpy as np

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.loading import load
from verify.candidates.reproducers import snippet

# Every kind of double, and one whose shortest decimal R misreads.
AWKWARD = [0.1, -0.0, 5e-324, 1.2345e-310, 1.7976931348623157e308, np.inf, -np.inf, np.nan, 0.005080620456780938]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def spec_of(name, **options):
    return plan(name, Options.of(**{"quantity": "iv", **options})).spec


def call(spec, k, nu):
    """The results, and what ran."""
    with contextlib.closing(load(spec)) as candidate:
        return candidate(*np.array(np.broadcast_arrays(k, nu), spec.fmt.dtype)), candidate.ran()


def reproduced(spec, k, nu):
    """What the reproducer prints, when it is run as its first line says."""
    lines = snippet(spec, [np.float64(k), np.float64(nu)])[1]
    _, *command = lines[0].split()
    Path(command[-1]).write_text("\n".join(lines) + "\n")
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return float(done.stdout.split()[-1])


def same_bits(values, expected):
    return [repr(float(x)) for x in values] == [repr(float(x)) for x in expected]
