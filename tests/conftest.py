import compileall
import contextlib
import io
import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

import verify
from verify.cli import main
from verify.environment import IDLE_THREADS_SLEEP

settings.register_profile("ci", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("ci")
os.environ.update(IDLE_THREADS_SLEEP | os.environ)


def pytest_configure(config):
    """Many tests start processes. Where Python is told to write no bytecode, each would compile the package anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(os.path.dirname(verify.__file__), quiet=2)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(name):
            raise AssertionError(f"bare {name} in JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def result(self):
        assert self.status == 0, self.err
        return self.json["results"][0]

    def refused(self, *words):
        """Whether this is bad input, told in one line with these words."""
        assert (self.status, self.out) == (2, ""), self
        assert self.err.startswith("error: ") and self.err.count("\n") == 1, self.err
        return all(word in self.err for word in words)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)


@pytest.fixture
def without_jax(monkeypatch):
    """Once an earlier test has loaded JAX, each batch is padded. A test that sees the batches must not depend on it."""
    monkeypatch.delitem(sys.modules, "jax", raising=False)


@pytest.fixture
def cli():
    """Runs the command line in this process. One string is split at its spaces."""

    def run(line, *more):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                status = main([*line.split(), *map(os.fspath, more)])
            except SystemExit as stop:
                status = stop.code
        return Run(status, out.getvalue(), err.getvalue())

    return run
