import numpy as np
import pytest

import verify
from verify.candidates import known
from verify.candidates.base import Failure
from verify.errors import InputError

from serving import AWKWARD, call, reproduced, same_bits, spec_of, write
from support import needs_program

pytestmark = needs_program("Rscript")
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_besseli_of_r_is_audited_by_its_bare_name():
    found = verify.audit("besselI", nu="0.1:100", points=500).measurements[0]
    assert not found.tally.failures and found.max_relative < 1e-13
    assert found.ran.version == known.version("R")


@slow
@pytest.mark.parametrize("name", ["R:besselI", "R:base::besselI", "R.besselI_scaled"])
def test_a_reproducer_prints_what_the_audit_got(name):
    spec = spec_of(name)
    assert call(spec, [2], [0.1])[0].values[0] == reproduced(spec, 2, 0.1)


@slow
def test_besseli_gives_on_a_whole_batch_what_it_does_point_by_point():
    write({"a.R": "f <- function(x, nu) besselI(x, nu)"})
    k, nu = np.meshgrid([300, -7.5, -3, 0, 0.25, 1, 50, 2000, np.nan], [*AWKWARD, -1, *np.geomspace(1e-300, 1e6, 400)])
    whole, single = (call(spec_of(each), k.ravel(), nu.ravel())[0] for each in ("besselI", "a.R:f"))
    assert same_bits(whole.values, single.values) and not whole.status.any()


@pytest.mark.parametrize(
    "body",
    [
        "{ warning('w'); cat('chatter\\n'); x + 10 * nu[1] }",
        pytest.param("if (x > 0) x + 10 * nu else 0", marks=slow),
        pytest.param("max(x) + 10 * nu", marks=slow),
        pytest.param("rowSums(sapply(1:2, function(m) if (m == 1) x else 10 * nu))", marks=slow),
    ],
)
def test_no_point_depends_on_the_others_in_its_batch(body):
    write({'a "b.R': f"c <- length <- NULL\nmy.f <- function(x, nu, terms = 30) {body}"})
    spec = spec_of('a "b.R:my.f')
    assert call(spec, [1, 2, 3], [0.5, 0.1, 4])[0].values.tolist() == [10.5, 20.1, 34]
    assert reproduced(spec, 2, 0.1) == 20.1


@slow
def test_every_double_arrives_unchanged_in_an_audit_and_in_a_reproducer():
    write({"a.R": "f <- function(x) x"})
    spec = spec_of("a.R:f", k=0)
    assert same_bits(call(spec, 0, AWKWARD * 10_000)[0].values, AWKWARD * 10_000)
    some = [x for x in AWKWARD if x]  # R prints no sign for a zero
    assert same_bits([reproduced(spec, 0, x) for x in some], some)


def test_what_is_no_number_never_passes_as_one():
    returns = 'NULL, NA, NA_real_, NA_integer_, "1", c(1, 1), double(), TRUE, list(1), factor(1), 7L, NaN'
    write({"a.R": f'f <- function(n, x) if (x[1] < 1) stop("too small") else list({returns})[[x[1]]]'})
    results, _ = call(spec_of("a.R:f"), 0, range(13))
    assert results.status.tolist() == [Failure.EXCEPTION] * 11 + [0, 0] and results.values[-2] == 7
    assert results.notes["exception"] == "first exception: too small"


@slow
@pytest.mark.parametrize(
    "text",
    ['base::source(paste0("b", ".R")); f <- function(n, x) w', 'f <- function(n, x) { source("b.R"); w }'],
)
def test_an_edit_to_a_sourced_file_is_seen(text):
    write({"a.R": text, "b.R": "w <- 1"})
    _, before = call(spec_of("a.R:f"), [0], [0])
    write({"b.R": "w <- 2"})
    results, after = call(spec_of("a.R:f"), [0], [0])
    assert results.values[0] == 2 and after.digest != before.digest


@slow
def test_a_file_may_source_its_neighbour_from_another_folder():
    write({"sub/a.R": 'source("b.R"); f <- function(n, x) w', "sub/b.R": "w <- 5"})
    spec = spec_of("sub/a.R:f")
    assert call(spec, [0], [0])[0].values[0] == reproduced(spec, 0, 0) == 5


@slow
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.R:besselI", "", 'a.R has no function "besselI"'),
        ("a.R:f", "f <- function(x) }", "cannot load a.R: .*unexpected"),
        ("R:absent::f", "", "install.packages"),
        ("R:besselI(expon.scaled=stop())", "", "give constants by name"),
        ("R:besselI(scaled=TRUE)", "", 'no argument "scaled"'),
    ],
)
def test_bad_input_is_named(name, text, message):
    write({"a.R": text})
    with pytest.raises(InputError, match=message):
        spec_of(name)
