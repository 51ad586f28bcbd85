import shlex

import numpy as np
import pytest
from scipy import special

import verify
from verify.cli import main
from verify.cli.next_command import next_command
from verify.errors import InputError, Refusal

CODE = """
import numpy as np
from scipy import special
def i1(x): return special.i1(x)
def other(x): return special.i0(x)
def quarter_square(q): return special.i0(2 * np.sqrt(q))
def rough(x): return 1.02 * special.i0(x)
def turned(nu, k): return special.iv(k, nu)
def broken(x): raise ValueError("no tables")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "code.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def audited(function, **options):
    (found,) = verify.audit(function, points=50, **options).measurements
    return found


@pytest.mark.parametrize(
    ("function", "flags"),
    [
        (lambda k, nu: special.ive(k, nu), "--quantity ive"),
        (lambda p, q: special.kv(q, p), "--quantity kv --signature 'nu, k'"),
        (lambda k, nu: special.ivp(k, nu), "--quantity d_iv"),
        (lambda x: special.i1(x), "--quantity iv --k 1"),  # and not the derivative of I_0
        (lambda x: special.i1e(x) / special.i0e(x), "--quantity iv_ratio --k 0"),
        (lambda k, nu: np.where(k == 0, special.i0e(nu), np.nan), "--quantity ive --k 0"),
        (lambda x: special.kv(2 / 3, x), "--quantity kv --k 0.6666666666666666"),
        (lambda x: np.where(x < 2, np.log(special.i0(x)), 0.0), "--quantity log_iv --k 0"),
    ],
)
def test_results_show_what_a_function_computes(function, flags):
    assert any(f"add {flags}" in note for note in audited(function).notes)


def test_stated_quantity_leaves_only_the_order_to_be_found():
    assert audited(lambda x: special.k1e(x), quantity="kve").job.region.across.values == (1,)
    with pytest.raises(Refusal, match="fits nothing"):
        audited(lambda x: special.k1e(x), quantity="iv")


def test_function_that_fits_two_things_is_refused_with_both():
    with pytest.raises(Refusal, match=r"computes iv at k = 0 and ive at k = 0"):
        audited(lambda x: np.where(x < 3.75, special.i0(x), special.i0e(x)))


def test_order_that_is_off_by_one_is_never_taken_as_meant():
    with pytest.raises(Refusal, match=r"computes iv only if it is given k - 1"):
        audited(lambda k, nu: special.iv(k + 1, nu))


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("quarter_square", "only if it is given nu * nu / 4.0"),
        ("rough", "typically 2% away"),
        ("othr", "has no function"),
        ("", ""),
    ],
)
def test_refusal_ends_with_a_command_that_works(folder, capsys, name, said):
    assert main(["audit", f"code.py:{name}", "--points", "50", "--no-report"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert main(shlex.split(line.partition("; try: verify ")[2])) == 0


def test_function_that_always_raises_is_refused_with_its_exception(folder):
    with pytest.raises(InputError, match="no tables"):
        audited("code.py:broken")


def test_gate_takes_no_guess_and_init_writes_it_down(folder):
    with pytest.raises(InputError, match="say what"):
        verify.assert_accurate("code.py:i1", max_ulp=100)
    assert main(["gate", "--init", "code.py:i1", "--nu", "1:2"]) == 0
    assert {'quantity = "iv"', 'k = "1"'} <= set((folder / "gates.toml").read_text().splitlines())


def test_gate_lets_no_result_choose_the_order_of_arguments(folder):
    (folder / "gates.toml").write_text(
        'format_version = 3\n[[gate]]\nname = "g"\ncandidate = "code.py:turned"\nquantity = "iv"\nmax_ulp = 1e3\n'
    )
    with pytest.raises(InputError, match='signature = "nu, k"'):
        verify.run_gates()


def test_new_side_is_held_to_what_the_old_computes(folder):
    counts = verify.compare("code.py:i1", "code.py:other", points=50, nu="1:2").to_json()
    assert counts["worse"] == counts["points"]


def test_next_command_replaces_a_flag_and_adds_to_cflags():
    typed = ["audit", "a b.c:f", "--k", "-1", "--cflags", "-O3", "--call=x", "--brief"]
    assert shlex.split(
        next_command(typed, Refusal("", "--k", "0", "--cflags=-Iinc", "--call", "-f(nu)", "--no-configure"))
    ) == [
        *("verify", "audit", "a b.c:f", "--brief", "--k", "0", "--cflags=-O3 -Iinc", "--call=-f(nu)", "--no-configure")
    ]


def test_call_in_x_is_refused_with_the_same_in_nu(folder, capsys):
    assert main(["audit", "code.py", "--call", "i1(x)"]) == 2
    assert capsys.readouterr().err.endswith("try: verify audit code.py --call 'i1(nu)'\n")
