"""What several test files need: paths, Arb called directly, and marks for tools that may be absent."""

import shutil
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import flint
import pytest

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates import known
from verify.candidates.once import one_command

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
PUBLISHED = ROOT.parent / "shared" / "data"
VERIFY = [sys.executable, "-m", "verify"]
HOSTILE_NAMES = ("<script>alert(1)</script>", "=1+1", "*/ x /*", "a|b $x$ `c`")

needs_published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published tables are absent")


def needs_program(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"{name} is not installed")


def needs_library(name):
    return pytest.mark.skipif(not known.version(name), reason=f"{name} is not installed")


def to_arb(number):
    return flint.arb(flint.fmpq(*Fraction(number).as_integer_ratio()))


def arb_bessel(name, k, nu, bits):
    """Straight from python-flint, with none of our code, to at least `bits` bits."""
    for precision in (bits + 32 << n for n in range(9)):
        with flint.ctx.workprec(precision):
            x, order = to_arb(nu), to_arb(k)
            scaled = x.bessel_i(order, scaled=True)
            result = {
                "ive": lambda: scaled,  # noqa: B023
                "iv": lambda: scaled * x.exp(),  # noqa: B023
                "log_iv": lambda: scaled.log() + x,  # noqa: B023
                "iv_ratio": lambda: x.bessel_i(order + 1, scaled=True) / scaled,  # noqa: B023
            }[name]()
        if result.rel_accuracy_bits() >= bits:
            return result
    raise AssertionError(f"Arb has no {name} at {k}, {nu}")


def holds(ball, peer):
    """Whether one of our balls holds one of Arb's."""
    with flint.ctx.workprec(ball.bits + 200):
        scale = flint.arb(2) ** int(ball.exp)
        return abs(peer / scale - int(ball.mid)) <= int(ball.rad)


def compile_c(source, output, *flags):
    subprocess.run(["gcc", "-x", "c", "-", "-o", output, *flags, "-lm"], input=source, text=True, check=True)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def write(files, root="."):
    for name, text in files.items():
        Path(root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(root, name).write_text(text)


def spec_of(name, **options):
    with one_command():
        return plan(name, Options.of(**{"quantity": "iv", "k": 3, **options})).spec
