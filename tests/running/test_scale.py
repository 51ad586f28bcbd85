import concurrent.futures
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.running import executors

from support import FIXTURES, VERIFY, is_running, wait_until

pytestmark = pytest.mark.slow

OPTIONS = {"points": 70_000, "k": "0:100"}
SLOW = """
import os, time
from scipy.special import ive
def f(k, nu):
    open(f"pid-{os.getpid()}", "w").close()
    open(f"pid-{os.getppid()}", "w").close()
    with open("calls", "a") as log:
        log.write("x" if len(nu) > 4 else "")  # a chunk, and not a worst point that is called again
    while os.path.exists("hold") and os.path.getsize("calls") > 4:
        time.sleep(0.01)
    return ive(k, nu)
"""


@pytest.fixture(scope="module")
def alone():
    return verify.audit("scipy.ive", **OPTIONS)


def calls():
    return Path("calls").stat().st_size if Path("calls").exists() else 0


def pids():
    return [int(path.name[4:]) for path in Path().glob("pid-*")]


def test_results_do_not_depend_on_jobs_or_the_executor(alone):
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        others = [
            verify.audit("scipy.ive", jobs=2, isolate=True, **OPTIONS),
            verify.audit("scipy.ive", executor=threads, **OPTIONS),
        ]
    for other in others:
        assert other.to_json() == alone.to_json() and other.summary.equals(alone.summary)


@pytest.mark.parametrize(("jobs", "stop"), [("1", signal.SIGINT), ("2", signal.SIGINT), ("2", signal.SIGKILL)])
def test_an_interruption_leaves_no_worker_and_resume_finishes(cli, alone, jobs, stop):
    Path("slow.py").write_text(SLOW)
    Path("hold").touch()
    line = "audit slow.py:f --quantity ive --k 0:100 --points 70000 --out out --timeout 100 --brief --json"
    process = subprocess.Popen(
        [*VERIFY, *line.split(), "--jobs", jobs], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_until(lambda: calls() >= 4 + int(jobs))
    os.killpg(process.pid, stop) if stop == signal.SIGINT else process.kill()
    said = process.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_running, pids())))
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "Traceback" not in said
        assert all(path.suffix == ".npz" for path in Path("out").glob("*"))
    Path("hold").unlink()
    Path("calls").unlink()
    resumed = cli(line, "--resume", "--jobs", "1").result
    assert calls() == 13 or jobs == "2"  # the last chunk before the break is checked again
    assert all(
        resumed[key] == alone.to_json()["results"][0][key] for key in ("points", "max_ulp", "p99_ulp", "failures")
    )
    assert not list(Path("out").glob("checkpoint*"))


SMALL = {"quantity": "iv", "k": 0, "nu": "1:2", "points": 9000, "out": "out", "brief": True}
TIMES = "import numpy\n{}\ndef f(k, nu):\n    return numpy.i0(nu) * factor\n"


def interrupt(name, **options):
    def stop(label, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        verify.audit(name, progress=stop, **SMALL | options)


def resume(name, **options):
    """The first chunk that was run, and the result."""
    seen = []
    result = verify.audit(name, resume=True, progress=lambda _, done, total: seen.append(done), **SMALL | options)
    return seen[0], result


@pytest.mark.parametrize("name", ["resumed:f", "resumed.py:f"])
def test_a_checkpoint_is_used_only_for_the_same_code_and_region(name):
    Path("resumed.py").write_text(TIMES.format("from resumed_part import factor"))
    Path("resumed_part.py").write_text("factor = 2")
    interrupt(name)
    assert resume(name, seed=1)[0] == 1 and resume(name)[0] == 3
    interrupt(name)
    Path("resumed_part.py").write_text("factor = 1")
    start, result = resume(name)
    assert start == 1 and result.max_ulp < 16 and any("the code has changed" in note for note in result.notes)


def test_a_checkpoint_is_not_used_once_a_file_of_data_changes_the_results():
    Path("reads.py").write_text(TIMES.format("factor = float(open('factor').read())"))
    Path("factor").write_text("2")
    interrupt("reads.py:f")
    Path("factor").write_text("1")
    start, result = resume("reads.py:f")
    assert start == 1 and result.max_ulp < 16 and any("started anew" in note for note in result.notes)


@pytest.mark.parametrize("edited", [False, True])
def test_a_checkpoint_with_no_digest_is_resumed_only_if_its_points_repeat(edited):
    Path("old.py").write_text(TIMES.format("factor = 1"))
    interrupt("old:f")
    [path] = Path("out").glob("*.npz")
    stored = dict(np.load(path))
    about = json.loads(str(stored["about"])) | {"format_version": 1}
    del about["digest"], about["within"]
    Path("old.py").write_text(TIMES.format(f"factor = {1 + edited}"))
    np.savez(path, **stored | {"about": json.dumps(about)})
    start, result = resume("old:f")
    assert (start == 1) == any("does not record which code" in note for note in result.notes) == edited


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_checkpoint_is_resumed(version):
    shutil.copytree(FIXTURES / f"checkpoint-{version}", "out")
    start, result = resume("out/one.py:f", dtype="float16", nu="1e-6:1e-3", points=4200)
    assert (start, result.measurements[0].tally.points) == (2, 4200)


def test_workers_that_live_on_run_the_edited_code():
    Path("lasting.py").write_text(TIMES.format("from lasting_part import factor"))
    with executors.local_pool(1) as pool:
        for factor in (1, 2):
            Path("lasting_part.py").write_text(f"factor = {factor}")
            assert (verify.audit("lasting:f", executor=pool, **SMALL).max_ulp < 16) == (factor == 1)


def test_a_worker_with_other_code_than_its_parent_is_refused(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    Path("handed.py").write_text(TIMES.format("factor = 2"))
    from handed import f

    with executors.local_pool(1) as pool:
        Path("handed.py").write_text(TIMES.format("factor = 1"))
        with pytest.raises(verify.InputError, match="has other code"):
            verify.audit(f, executor=pool, **SMALL)
        from handed import __dict__ as variables

        variables["factor"] = 1
        assert verify.audit(f, executor=pool, **SMALL).max_ulp < 16


def test_a_sweep_that_nobody_could_wait_for_is_refused_with_its_time(cli):
    assert cli("audit numpy.i0 --points 1e13 --in-process").refused("1e+13 points", "would take about", "7 days")


@pytest.mark.parametrize("options", [{"points": 10**9}, {"exhaustive": True, "dtype": "float32", "nu": "-inf:inf"}])
def test_a_long_sweep_within_the_limit_starts(options):
    interrupt("numpy.i0", **{"points": None} | options)


def test_a_dask_cluster_survives_a_killed_worker_and_sees_an_edit(alone):
    distributed = pytest.importorskip("distributed")
    Path("slow.py").write_text(SLOW)
    Path("hold").touch()
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        concurrent.futures.ThreadPoolExecutor(1) as background,
    ):
        running = background.submit(
            verify.audit, "slow.py:f", quantity="ive", scheduler=cluster.scheduler_address, **OPTIONS
        )
        try:
            wait_until(lambda: calls() >= 6)
            os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
        finally:
            Path("hold").unlink()
        found = running.result(120)
        Path("on_dask.py").write_text(TIMES.format("from on_dask_part import factor"))
        for factor in (1, 2):  # the workers outlive the edit
            Path("on_dask_part.py").write_text(f"factor = {factor}")
            edited = verify.audit("on_dask:f", scheduler=cluster.scheduler_address, **SMALL)
            assert (edited.max_ulp < 16) == (factor == 1)
    assert calls() > 16
    assert found.summary.drop(columns="candidate").equals(alone.summary.drop(columns="candidate"))
