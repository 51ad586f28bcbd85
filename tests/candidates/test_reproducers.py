import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import verify

from support import compile_c, needs_library, needs_program

ARRAYS = "assert nu.ndim == 1 and k.ndim == 1; return nu * THREE"


def worst(*names, **options):

    options = {"quantity": "iv", "k": "0:2", "nu": "1:2", "points": 20, "folder": os.path.abspath("my sub")} | options
    point = verify.audit(*names, isolate=True, **options).measurements[0].worst
    assert not point.failure
    return point


def shell(line):
    return float(subprocess.run(line, shell=True, stdout=subprocess.PIPE, check=True).stdout)


@pytest.fixture(autouse=True)
def subfolder(in_empty_folder):
    Path("my sub").mkdir()


@pytest.mark.parametrize(
    ("name", "dtype", "body"),
    [
        ("mine.py:f", "float64", ARRAYS),
        ("mine:f", "float32", ARRAYS),
        ("mine.py:f", "float64", "return nu * THREE + isinstance(nu, float)"),
        ("mine.py:f", "float64", "return [0, 1, 2][k] + nu.copy() * THREE"),
        ("mine.py:f", "float32", "import math; return math.factorial(k) + math.sqrt(nu)"),
        pytest.param("mine.py:f", "float64", "return torch.exp(nu) + k", marks=needs_library("torch")),
    ],
)
def test_a_python_snippet_prints_what_the_audit_got(name, dtype, body):
    Path("my sub/beside.py").write_text("THREE = 3")
    imports = "import torch\n" * ("torch" in body) + "from beside import THREE"
    Path("my sub/mine.py").write_text(f"{imports}\ndef f(k, nu):\n    {body}\n")
    point = worst(name, dtype=dtype)
    printed = shell(shlex.join([sys.executable, "-c", "\n".join(point.snippet[1])]))
    assert point.row["got"].dtype.type(printed) == point.row["got"]


@needs_program("cc")
def test_a_c_snippet_says_how_to_link_and_passes_the_same_number():
    compile_c("double f(double k, double x) { return 1e7 * (x - (float)x) + x; }", "my sub/lib.so", "-shared", "-fPIC")
    point = worst("lib.so:f", dtype="float32", signature="double k, double nu")
    lines = point.snippet[1]
    Path("case.c").write_text("\n".join(lines) + "\n")
    assert point.row["got"].dtype.type(shell(lines[0].removeprefix("//"))) == point.row["got"]


@needs_program("awk")
def test_a_programs_snippet_runs_in_its_folder():
    Path("my sub/p.awk").write_text('{ printf "%.17g\\n", 3 * $2 }')
    point = worst(command="awk -f p.awk")
    assert point.spec.directory == "my sub" and shell(point.snippet[1][0]) == point.row["got"]


@pytest.mark.parametrize(("name", "directory"), [("flagged:f", "my sub"), ("flagged.py:f", ""), ("scipy.iv", "")])
def test_the_flags_name_the_candidate_from_their_directory(cli, monkeypatch, name, directory):
    Path("my sub/flagged.py").write_text("f = lambda k, nu: 3 * nu")
    point = worst(name, k=0, nu="1.5")
    assert point.spec.directory == directory
    monkeypatch.chdir(directory or ".")
    again = cli("audit --in-process --brief --json --k 0 --nu 1.5", *point.spec.flags)
    assert json.loads(again.out)["results"][0]["worst"]["got"] == point.row["got"]
