import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from verify.candidates.base import Failure

from serving import call, spec_of, write
from support import VERIFY, is_running, wait_until

# At 1 it asks to exit, at 2 it dies, and at 3 it notes its process and hangs.
FAULTY = {
    "node": (
        "a.js:f",
        """function f(n, x) {
          if (x == 1) try { process.exit(0) } catch {}
          if (x == 2) process.kill(process.pid, "SIGKILL");
          if (x == 3) { require("fs").writeFileSync("pid", `${process.pid}`); for (;;); }
          return x;
        }""",
    ),
    "Rscript": (
        "a.R:f",
        """f <- function(n, x) {
          if (x == 1) try(quit())
          if (x == 2) tools::pskill(Sys.getpid(), tools::SIGKILL)
          if (x == 3) { cat(Sys.getpid(), file = "pid"); repeat {} }
          x
        }""",
    ),
    sys.executable: (
        f"a.py:f@{sys.executable}",
        """import os, pathlib, sys
def f(n, x):
    if x == 1: sys.exit(0)
    if x == 2: os.kill(os.getpid(), 9)
    if x == 3:
        pathlib.Path("pid").write_text(str(os.getpid()))
        while True: pass
    return x""",
    ),
}
pytestmark = pytest.mark.slow


@pytest.fixture(params=FAULTY, ids=os.path.basename)
def faulty(request, tmp_path, monkeypatch):
    if not shutil.which(request.param):
        pytest.skip(f"{request.param} is not installed")
    monkeypatch.chdir(tmp_path)
    name, text = FAULTY[request.param]
    write({name.partition(":")[0]: text})
    return name


def test_an_exit_a_crash_and_a_hang_cost_only_their_points(faulty):
    results, _ = call(spec_of(faulty, timeout=2), 0, range(6))
    assert results.status.tolist() == [0, Failure.CRASH, Failure.CRASH, Failure.TIMEOUT, 0, 0]
    assert results.values[[0, 4, 5]].tolist() == [0, 4, 5]
    assert not is_running(int(Path("pid").read_text()))


def test_an_interpreter_that_hangs_ends_when_the_audit_is_killed(faulty, tmp_path):
    command = [*VERIFY, "audit", faulty, "--quantity", "iv", "--k", "0", "--nu", "3", "--timeout", "100"]
    with subprocess.Popen(command, env={**os.environ, "TMPDIR": str(tmp_path)}) as audit:
        try:
            wait_until(lambda: os.path.exists("pid") and Path("pid").read_text())
        finally:
            audit.kill()
    wait_until(lambda: not is_running(int(Path("pid").read_text())), 10)
