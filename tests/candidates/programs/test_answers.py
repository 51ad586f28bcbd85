import shlex
from pathlib import Path

import pytest

import verify

from support import needs_program

pytestmark = needs_program("awk")
REGION = {"quantity": "iv", "k": 0, "nu": "1e-9:1e-5", "points": 200}
VALUE = "1 + $2 * $2 / 4"


def printing(form, *more, before=""):
    program = f'{before} {{ printf "{form}\\n", {", ".join(more)} }}'
    Path("p.sh").write_text(f"echo >> starts; awk {shlex.quote(program)}")
    return verify.audit(command="sh p.sh", **REGION)


@pytest.mark.parametrize(
    ("form", "more", "shown"),
    [
        ("%.17g 2.5e-17", [VALUE], "2.5e-17"),
        ("[1] %.17g", [VALUE], r"\[1\] 1"),
        ("%d 7.5 %.17g", ["$1", VALUE], "0 7.5 1"),
        ("I = %.17g", [VALUE], "I = 1"),
    ],
)
def test_output_that_we_cannot_read_stops_the_run_at_once_and_is_shown(form, more, shown):
    with pytest.raises(verify.InputError, match=f"printed .*{shown}.*expected is one line"):
        printing(form, *more)
    assert Path("starts").read_text() == "\n"


def test_two_lines_for_each_point_are_refused():
    with pytest.raises(verify.InputError, match=r"2\.5e-17"):
        printing("%.17g\\n2.5e-17", VALUE)


@pytest.mark.parametrize(
    ("form", "more"),
    [("%s %s", ["$1", "$2"]), ("%g %g", ["$1", "$2"]), ("%.1f %f", ["$1", "$2"]), ("%.2E", ["$2"]), ("%d", ["$1"])],
)
def test_a_banner_and_an_echo_to_any_digits_are_passed_over(form, more):
    result = printing(f"{form} %.17g", *more, VALUE, before='BEGIN { print "Bessel 1.0\\nk nu value" }')
    assert result.failures == 0 and result.max_ulp < 2


def test_an_echoing_program_loses_only_the_points_that_it_skips():
    points = printing("%s %s %.17g", "$1", "$2", VALUE, before="$2 < 9e-6").points
    assert (points["nu"] >= 9e-6).sum() > 0 and list(points["failure"] == "crash") == list(points["nu"] >= 9e-6)
