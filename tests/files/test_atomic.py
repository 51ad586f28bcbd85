import resource
import signal
import subprocess
from pathlib import Path

import pytest

from support import VERIFY, wait_until


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("out", ["t.csv", "t.npz", "t.parquet", "t.h", "folder --format xsref"])
def test_a_full_disk_leaves_the_old_file_whole(cli, out):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    assert cli(f"table ive --points 3 --out {out}").status == 0
    before = files()
    done = subprocess.run(
        [*VERIFY, "table", "ive", "--out", *out.split()], preexec_fn=little_room, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "too large" in done.stderr
    assert files() == before


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_kill_leaves_the_old_file_whole(stop):
    Path("t.csv").write_text("old")
    process = subprocess.Popen(
        [*VERIFY, "table", "ive", "--points", "15000", "--out", "t.csv"], stderr=subprocess.DEVNULL
    )
    wait_until(lambda: any(path.stat().st_size for path in Path().glob(".*.part")))
    process.send_signal(stop)
    process.wait()
    assert Path("t.csv").read_text() == "old"
    assert len(files()) == 1 or stop == signal.SIGKILL
