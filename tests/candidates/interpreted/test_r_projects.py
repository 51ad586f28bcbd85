"""R as it lies in projects. Every function here gives x + 10 ν of order ν."""

from pathlib import Path

import pytest

from verify.candidates.languages.declarations import UnclearCall
from verify.errors import InputError

from serving import call, reproduced, spec_of, write
from support import needs_program

pytestmark = needs_program("Rscript")
slow = pytest.mark.slow
F = "f <- function(x, nu) x + W * nu"
PACKAGE = {
    "DESCRIPTION": "Package: p\nCollate: 'z.R' 'w.R' 'a.R'\n",
    "NAMESPACE": "import(absent)\nimportFrom(tools, file_ext)\n",
    "R/z.R": "gamma <- function(x) nchar(file_ext(x))",  # it hides R's own
    "R/w.R": 'W <- 5 * gamma("a.bc")',
    "R/a.R": F,
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_called_and_reproduced(spec):
    return call(spec, [2], [0.1])[0].values[0] == reproduced(spec, 2, 0.1) == 20.1


def test_a_file_is_loaded_with_its_package_and_an_edit_to_that_is_seen():
    write(PACKAGE)
    spec = spec_of("R/a.R:f")
    results, before = call(spec, [2], [0.1])
    assert results.values[0] == reproduced(spec, 2, 0.1) == 20.1 and "package p" in spec.used
    write({"R/w.R": "W <- 1"})
    results, after = call(spec, [2], [0.1])
    assert results.values[0] == 2.1 and after.digest != before.digest


@slow
def test_only_the_needed_definitions_of_a_sibling_are_run_and_a_failing_statement_is_told():
    files = {
        "a.R": f"library(absent)\nplot(1)\n{F}",
        "b.R": "file.create('ran')\nW <- g()",
        "c.R": "g <- function() 10",
    }
    write(files)
    spec = spec_of("a.R:f")
    assert {file.name for file in Path().iterdir()} == set(files) and "a.R:1" in spec.notes[0]
    assert is_called_and_reproduced(spec)


@slow
@pytest.mark.parametrize(
    ("name", "text", "written"),
    [
        ("a.R:f", f"outer <- function(n) {{ W <- 10; {F}; stop(n) }}", None),
        ("a.R:f", "B <- list(f = function(x, nu) list(value = x + 10 * nu, by = 'series'))", None),
        ("a.R", "g <- function(x, n, w) x + w * n", "w <- 10 # terms\ny <- g(nu, k, w)"),
        ("R:tools", "", "nu + 5 * k * nchar(file_ext('a.bc'))"),
    ],
)
def test_a_shape_or_a_call_is_run_and_reproduced(name, text, written):
    write({"a.R": text})
    assert is_called_and_reproduced(spec_of(name, call=written))


def test_a_vector_of_orders_gives_readings():
    write({"a.R": "f <- function(x, n) besselI(x, 0:n)"})
    with pytest.raises(UnclearCall) as refusal:
        spec_of("a.R:f")
    assert refusal.value.readings[0] == "f(nu, k)[[k + 1]]"


@slow
@pytest.mark.parametrize(
    ("files", "written", "message"),
    [
        ({"a.R": f"W <- 1\nW <- absent()\n{F}"}, None, "at a.R:2; the function needs W"),
        ({"a.R": F, "b.R": "W <- 1", "c.R": "W <- 2"}, None, "b.R and c.R define differently"),
        ({"a.R": F}, "g(nu)", "--call uses g, which is not defined"),
        ({"a.R": F}, "f(nu", "cannot read --call"),
    ],
)
def test_what_cannot_be_run_faithfully_is_refused(files, written, message):
    write(files)
    with pytest.raises(InputError, match=message):
        spec_of("a.R" if written else "a.R:f", call=written)
