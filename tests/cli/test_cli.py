import contextlib
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import verify

from support import VERIFY

COMMANDS = "value audit hunt table gate rate list atlas textbook reference-data benchmark soak".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("audti", 'did you mean "audit"'),
        ("value ivv --k 0 --nu 1", 'unknown quantity "ivv"'),
        ("value iv --k 0", "needs --k and --nu"),
        ("value iv --e 0 --nu 1", "not --e"),
        ("value iv --k zero --nu 1", "not a number"),
        ("value iv --k 0 --nu 1 --digits 0", "--digits 0"),
        ("value iv --k 0 --nu 1 --digits 10001", "limit of 10,000"),
        ("value iv --k 0 --nu 1 --digit 3", 'did you mean "--digits"'),
        ("value iv --k -2e9 --nu 1", "-1e9"),
        ("value iv --k 0 --nu 1e5000", "long double"),
        ("value iv --k 0 --nu 1e999999999", "limit"),
        ("value iv --k 0.5 --nu -1", "no real value"),
        ("value iv --k 0.5 --nu 1 --via integral", "integer orders"),
        ("value iv --k 0 --nu 1e20 --via power-series", "limit"),
        ("value drag_e --e 1.2 --nu 1", "not an ellipse"),
        ("value drag_e --e 0.999999999999999999999999999999 --nu 1e15", "limit"),
        ("audit --quantity nope", "unknown quantity"),
        ("audit --nu 5:1", "empty range"),
        ("audit --nu 1:2:3", "range"),
        ("audit --quantity drag_e --e 0:1", "not an ellipse"),
        ("audit --quantity drag_e --e 0.99999999 --dtype float32", "not an ellipse"),
        ("audit --points 0", "--points"),
        ("audit --seed -1", "--seed"),
        ("audit --jobs 0", "--jobs"),
        ("audit --timeout nan", "--timeout"),
        ("audit --dtype float8", "unknown dtype"),
        ("audit --nu 1e300 --dtype float32", "too large"),
        ("audit nowhere:f --quantity iv", "cannot import nowhere"),
        ("audit math:nothing --quantity iv", "no function"),
        ("audit math:cos", "--quantity"),
        ("audit math:cos --quantity iv --signature nu", "fits nothing"),
        ("audit math:cos --quantity iv --signature y", "--signature"),
        ("audit power-seres", 'did you mean "power-series"'),
        ("audit textbook --quantity iv", "does not compute"),
        ("audit missing.csv --quantity iv", "no such file"),
        ("audit --command ./absent --quantity iv", "no program"),
        ("audit --out /dev/null/x", "cannot make"),
        ("hunt scipy.i0e --exhaustive", "float32"),
        ("hunt recipe --seconds 0", "--seconds"),
        ("table", "name a quantity"),
        ("table ive --out t.xlsx", "--format"),
        ("table iv --nu inf --out t.ipp", "cannot hold"),
        ("table --check absent.csv", "cannot read"),
        ("gate", "--init"),
        ("rate", "--perigee-km"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, line, cause):
    assert cli(line).refused(cause)
    assert list(Path().iterdir()) == []


def test_value_prints_the_number_alone_and_takes_aliases_and_negative_numbers(cli):
    assert cli("value iv --order 3 --x -1.32e1 --digits 25") == (0, "-42092.84166244785057582148\n", "")
    assert cli("value iv --k -0x1.8p+1 --nu -13.2 --digits 5 --check --json").json["check"] == {
        "integral": True,
        "power-series": True,
        "Arb": True,
    }


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(cli, command):
    run = cli(f"{command} --help")
    assert run.status == 0 and f"examples:\n  verify {command}" in run.out and command in cli("--help").out


def test_list_and_version(cli):
    assert all(word in cli("list").out for word in ("drag_a", "backward-recursion", "scipy.ive"))
    assert cli("list --json").json["quantities"][0]["quantity"] == "iv"
    assert cli("--version").out == f"bessel-verify {verify.__version__}\n"


def test_value_loads_no_heavy_module():
    code = (
        "import sys, verify.cli; verify.cli.main('value ive --k 3 --nu 50'.split()); print({'numpy', "
        "'pandas', 'matplotlib', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[1] == "set()"


@pytest.mark.parametrize(
    ("line", "modules", "advice"),
    [
        ("table ive --out t.parquet", ["pyarrow"], "pip install pyarrow"),
        ("audit recipe --scheduler tcp://127.0.0.1:1", ["distributed"], 'pip install "dask[distributed]"'),
        ("soak", ["flint"], "pip install python-flint"),
    ],
)
def test_a_missing_extra_names_its_install_command(cli, monkeypatch, line, modules, advice):
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)
    assert cli(line).refused(advice)


def test_progress_shows_on_a_terminal_only():
    command = [*VERIFY, "table", "ive", "--points", "600", "--out", "t.csv"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    reader, writer = pty.openpty()
    subprocess.run(command, stderr=writer, check=True, env=os.environ | {"TERM": "xterm"})
    os.close(writer)
    shown = b""
    with open(reader, "rb", 0) as terminal, contextlib.suppress(OSError):  # how Linux tells that it has closed
        while data := terminal.read(1 << 16):
            shown += data
    assert b"100%" in shown
