import pytest

from verify.candidates.languages.parameter_names import flag_values, is_flag, plausible
from verify.quantities import QUANTITIES, get_quantity


@pytest.mark.parametrize(
    ("names", "value"),
    [("terms nTerms max_iter itmax steps", "30"), ("tol rtol eps epsrel accuracy", "1e-15"), ("x scale_height", None)],
)
def test_a_number_of_terms_and_a_tolerance_are_told_by_their_names(names, value):
    assert {plausible(name) for name in names.split()} == {value}


def test_a_code_counts_from_one_and_a_scale_height_is_no_flag():
    found = [flag_values(name, ("no", "yes")) for name in ("KODE", "expon.scaled", "give_log", "scale_height")]
    assert found == [("1", "2"), ("no", "yes"), ("no", "yes"), ()]


def test_no_argument_of_a_quantity_is_taken_for_a_setting():
    titles = {t for name in QUANTITIES for a in get_quantity(name).arguments for t in (*a.titles, *a.library_titles)}
    assert [title for title in titles if plausible(title) or is_flag(title)] == []
