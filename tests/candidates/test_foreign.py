import pytest

from verify.candidates.languages import claim
from verify.errors import InputError

from serving import write


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("Bessel.java:i0", "", "Java"),
        ("Bessel.java", "1 2 3", "Java"),
        ("src/b.go:I0", "", "Go"),
        ("b.ipynb:i0", "{}", "notebook"),
        ("b.m:i0", '#import "b.h"\n', "Objective-C"),
        ("b.m", "(* I *)\nf[x_] := x", "Mathematica"),
        ("b.unheard:i0", "", r"\.unheard"),
    ],
)
def test_a_language_that_we_do_not_run_is_named(name, text, said):
    write({name.partition(":")[0]: text})
    with pytest.raises(InputError, match=f"{said}.*do not run.*--command"):
        claim(name, ".")


@pytest.mark.parametrize("name", ["out.dat", "out.unheard", "b.py:f", "libb.so.1:f", "pkg.go:f"])
def test_results_modules_and_libraries_are_left_to_others(name):
    write({name.partition(":")[0]: "", "pkg/go.py": ""})
    assert claim(name, ".") is None
