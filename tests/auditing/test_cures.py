import pytest

from verify.auditing.cures import with_a_cure
from verify.auditing.job import Options
from verify.errors import InputError, Refusal


@pytest.mark.parametrize(
    ("file", "text", "meant"),
    [
        (
            "a.c",
            "/* bessel(x) */ int f(int x) { return gsl_bessel(x); }\ndouble i0(double x) { return 1; }",
            "i0",
        ),
        ("a.R", "bessel.I <- function(x, nu) besselI(x, nu)", "bessel.I"),
        ("a.f", "C     BESSJ(X)\n      FUNCTION BESSI(N, X)\n      END", "BESSI"),
        ("a.py", "import scipy\ndef i0e(x):\n    return 1", "i0e"),
    ],
)
def test_the_function_that_is_offered_is_one_that_the_file_defines_as_it_is_written(tmp_path, file, text, meant):
    (path := tmp_path / file).write_text(text)
    with pytest.raises(Refusal) as refusal, with_a_cure(f"{path}:missing", Options.of()):
        raise InputError("no such function")
    assert refusal.value.instead == (f"{path}:missing", f"{path}:{meant}")
