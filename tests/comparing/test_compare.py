import inspect
import json
import shlex
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing import tally
from verify.values import arrays

from support import HOSTILE_NAMES, arb_bessel, to_arb

PLANTED = """
import numpy as np, verify
def right(k, nu): return verify.rounded("ive", k=k, nu=nu)
def old(k, nu): return right(k, nu) * np.where(nu == 2, 1 + 1e-10, np.where(nu == 3, np.nan, 1))
def new(k, nu): return right(k, nu) * np.where(nu == 50, 1 + 1e-8, np.where(nu == 500, np.nan, 1))
def turned(p, q): return right(q, p)
"""
GRID = "--quantity ive --k 0,1,20 --nu 1,2,3,50,500,600 --in-process"


def right(k, nu):
    return verify.rounded("ive", k=k, nu=nu)


def stepped(values, steps):
    return (values.view(np.int64) + steps).view(np.float64)


def counts(document):
    return tuple(document[key] for key in ("points", "better", "worse", "same"))


def write(name, rows):
    Path(name).write_text("k,nu,value\n" + "".join(f"{k},{nu},{float(value)!r}\n" for k, nu, value in rows))


def test_planted_changes_are_counted_by_range_and_their_commands_run(cli):
    Path("m.py").write_text(PLANTED)
    found = cli(f"compare m.py:old m.py:new {GRID} --json --out o --markdown pr/c.md").json
    assert counts(found) == (18, 6, 6, 6) and found["format_version"] == 1
    assert {key: n for key, n in found["changes"].items() if n} == {
        "broken": 3, "clearly_worse": 3, "identical": 6, "clearly_better": 3, "mended": 3,
    }  # fmt: skip
    assert [row["worse"] for row in found["ranges"] if row["worse"]] == [3, 3]
    assert all(row["worse"] * 3 == row["points"] for row in found["bands"])
    assert [(r["change"], r["new"]["nu"]) for r in found["regressions"][:2]] == [("broken", 500), ("clearly_worse", 50)]
    for point in (found["regressions"][1][side] for side in ("old", "new")):
        assert cli("", *shlex.split(point["command"])[1:], "--json", "--in-process").result["worst"] == point
    text = Path("pr/c.md").read_text()
    assert text == Path("o/comparison.md").read_text() and "![" not in text and point["command"] in text
    assert json.loads(Path("o/comparison.json").read_text()) == found
    assert Path("o/comparison.png").read_bytes().startswith(b"\x89PNG")


ONE = float(right(0, 1.0))


@pytest.mark.parametrize(
    ("old", "new", "change", "reverse"),
    [
        (ONE, np.nextafter(ONE, 1), "slightly_worse", "slightly_better"),
        (ONE, ONE * (1 + 1e-15), "clearly_worse", "clearly_better"),
        (2e-40, 1e-40, "slightly_worse", "slightly_better"),  # the two scores are one float
        (1e300, -1e305, "clearly_worse", "clearly_better"),  # both scores are cut off
        (1e300, np.nan, "broken", "mended"),
        (1e300, 0.0, "broken", "mended"),
        (np.inf, np.nan, "other_failure", "other_failure"),
        (np.nan, -np.nan, "identical", "identical"),
    ],
)
def test_the_rule_ranks_two_results_alike_from_either_side(old, new, change, reverse):
    first, second = (lambda k, nu: np.full_like(nu, old)), (lambda k, nu: np.full_like(nu, new))
    assert verify.compare(first, second, quantity="ive", k=0, nu=1).changes[change] == 1
    assert verify.compare(second, first, quantity="ive", k=0, nu=1).changes[reverse] == 1


def test_results_either_side_of_an_exact_value_are_the_same():
    found = verify.compare(lambda k, nu: 1 + 2.0**-40, lambda k, nu: 1 - 2.0**-40, quantity="iv", k=0, nu=0)
    assert found.changes["equally_far"] == found.same == 1


def test_next_to_a_tie_the_correctly_rounded_result_is_the_better():
    nu = 2.0**-54  # ive(0, nu) = 1 - nu + 3 nu^2 / 4 lies 2^-55 ulp above a tie
    assert verify.compare(lambda k, nu: 1 - 2.0**-53, lambda k, nu: 1.0, quantity="ive", k=0, nu=nu).better == 1


def test_the_counts_agree_with_arb():
    nu = np.linspace(0.5, 40, 300)
    steps = np.random.default_rng(0).integers(-3, 4, (2, len(nu)))
    old, new = (stepped(right(1, nu), own) for own in steps)
    write("a.csv", zip([1] * 300, nu, old, strict=True))
    write("b.csv", zip([1] * 300, nu, new, strict=True))
    exact = [arb_bessel("ive", 1, Fraction(x), 120) for x in nu]
    worse = sum(bool(abs(to_arb(b) - x) > abs(to_arb(a) - x)) for a, b, x in zip(old, new, exact, strict=True))
    found = verify.compare("a.csv", "b.csv", quantity="ive")
    assert (found.worse, found.same) == (worse, (old == new).sum())


@pytest.mark.usefixtures("without_jax")
def test_counts_cover_points_that_are_not_kept_and_do_not_depend_on_the_executor(monkeypatch):
    monkeypatch.setattr(tally, "KEEP_ALL", 100)
    monkeypatch.setattr(tally, "SAMPLE", 50)
    seen, sizes, enclose = [], [], arrays.enclose

    def new(k, nu):
        seen.append(nu.copy())
        return np.where(nu > 9, stepped(np.i0(nu), 1000), np.i0(nu))

    def counted(quantity, columns, *more, **keywords):
        sizes.append(len(columns[0]))
        return enclose(quantity, columns, *more, **keywords)

    monkeypatch.setattr(arrays, "enclose", counted)
    options = {"quantity": "iv", "k": 0, "nu": "1:10", "points": 10_000}
    found = verify.compare(lambda k, nu: np.i0(nu), new, **options)
    planted = sum((nu > 9).sum() for nu in seen if len(nu) > 1000)
    assert (found.worse, found.same) == (planted, 10_000 - planted) and planted > 100
    assert sum(size for size in sizes if size > 1000) == 10_000
    assert found.summary["worse"].sum() == planted
    with ThreadPoolExecutor(2) as pool:
        again = verify.compare(lambda k, nu: np.i0(nu), new, executor=pool, **options)
    assert again.to_json()["ranges"] == found.to_json()["ranges"]
    assert again.to_json()["regressions"] == found.to_json()["regressions"]


@pytest.mark.slow
def test_two_processes_give_the_same_document(cli):
    line = "compare numpy.i0 scipy.i0 --points 9000 --json --no-report --jobs"
    assert cli(line, "1").json == cli(line, "2").json


def test_two_files_are_compared_on_their_common_rows_and_the_rest_is_told():
    write("a.csv", [(0, x, right(0, x)) for x in (1.0, 2.0, 2.0, 3.0, 4.0)])
    write("b.csv", [(0, 9, right(0, 9.0)), (0, 3, 0.5), (0, 2, right(0, 2.0)), (0, 1, ONE)])
    found = verify.compare("a.csv", "b.csv", quantity="ive").to_json()
    assert counts(found) == (3, 0, 1, 2) and found["regressions"][0]["new"]["nu"] == 3
    assert [found[side]["rows"] for side in ("old", "new")] == [{"judged": 3, "skipped": n} for n in (2, 1)]
    write("c.csv", [(1, 1, 1)])
    with pytest.raises(verify.InputError, match="no point in common"):
        verify.compare("a.csv", "c.csv", quantity="ive")


def test_code_is_run_at_the_points_of_a_file_on_either_side():
    write("a.csv", [(0, 1, ONE), (0, 3, 0.5)])
    options = {"quantity": "ive", "signature": "nu"}
    assert counts(verify.compare("a.csv", lambda nu: right(0, nu), **options).to_json()) == (2, 1, 0, 1)
    assert counts(verify.compare(lambda nu: right(0, nu), "a.csv", **options).to_json()) == (2, 0, 1, 1)
    with pytest.raises(verify.InputError, match="--dtype"):
        verify.compare("a.csv", right, quantity="ive", signature="float k, float nu")


def test_a_known_name_gives_the_quantity_and_the_order_and_keeps_its_signature():
    found = verify.compare("numpy.i0", lambda nu, k: np.i0(nu), signature="nu, k", points=50)
    assert found.same == 50 and "k = 0" in found.notes[0]


def test_a_comparison_says_that_it_left_out_part_of_the_domain_and_its_flag_finds_the_fault(cli):
    Path("m.py").write_text(PLANTED + "def unsigned(k, nu): return abs(right(k, nu))\n")
    command = "compare m.py:right m.py:unsigned --quantity ive --k 1 --points 100 --in-process --no-report"
    note = "only ν = 0.001:10000 was compared; --nu=-inf:inf covers the whole domain"
    text = cli(f"{command} --markdown c.md").out
    assert "identical" in text and note in text and note in Path("c.md").read_text()
    assert note in cli(f"{command} --json").json["notes"]
    whole = cli(f"{command} --nu=-inf:inf --json").json
    assert whole["worse"] > 0 and not any("whole domain" in note for note in whole["notes"])


@pytest.mark.parametrize(
    ("name", "options", "flags"),
    [
        ("scipy.ive", {"k": 0.5, "points": 20}, ["--nu=0:inf"]),
        ("scipy.ive", {"k": 1, "nu": "1:2", "points": 20}, []),
        ("scipy.i0", {"dtype": "float16", "exhaustive": True}, ["--nu=-inf:inf"]),
        ("scipy.k0", {"dtype": "float16", "exhaustive": True}, []),
        ("trapezoid", {"quantity": "de_dt", "points": 20}, []),
        ("a.csv", {"quantity": "ive"}, []),
    ],
)
def test_the_whole_domain_is_offered_only_where_a_default_range_left_some_out(name, options, flags):
    write("a.csv", [(0, 1, ONE), (0, 3, 0.5)])
    notes = verify.compare(name, name, isolate=False, **options).notes
    assert [word for note in notes for word in note.split() if word.startswith("--nu=")] == flags


def test_two_formats_meet_in_the_narrower_and_that_is_said():
    found = verify.compare("numpy.i0", lambda nu: np.i0(nu), signature="float nu", nu="1:9", points=50)
    assert found.to_json()["dtype"] == "float32" and found.same == 50 and "both are judged in float32" in repr(found)


def test_each_side_may_have_its_own_signature_and_a_wrong_one_gets_a_hint(cli):
    Path("m.py").write_text(PLANTED)
    line = f"compare m.py:right m.py:turned {GRID} --no-report"
    assert counts(cli(line, "--json", "--signature", "", "--signature", "nu, k").json) == (18, 0, 0, 18)
    assert "Hint for new: the results match with the arguments swapped" in cli(line).out


def test_two_checkouts_each_run_their_own_modules():
    for side, factor in (("a", 1), ("b", 2)):
        Path(side).mkdir()
        Path(side, "compared_constants.py").write_text(f"FACTOR = {factor}")
        Path(side, "m.py").write_text(
            "import numpy, compared_constants as c\ndef f(nu):\n return numpy.i0(nu) * c.FACTOR"
        )
    assert verify.compare("a/m.py:f", "b/m.py:f", quantity="iv", k=0, nu="1,2", signature="nu").worse == 2


def test_a_command_is_the_side_at_which_it_is_typed(cli):
    command = ("--command", "sh -c 'while read line; do echo 7.0000000000000001; done'")
    flags = ("--nu", "1,2", "--json", "--no-report", "--in-process")
    assert cli("compare numpy.i0", *command, *flags).json["worse"] == 2
    assert cli("compare", *command, "numpy.i0", *flags).json["better"] == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("numpy.i0", "two candidates"),
        ("scipy.iv scipy.ive", "computes iv and scipy.ive ive"),
        ("scipy.i0 scipy.i1", "order 0"),
        ("numpy.i0 numpy.i0 --signature nu --signature nu --signature nu", "once for both"),
        ("m.py:old m.py:new --quantity ive --markdown m.py", "overwrite"),
        ("numpy.i0 numpy.i0 --markdown .", "is a folder"),
    ],
)
def test_what_cannot_be_compared_is_refused(cli, line, words):
    Path("m.py").write_text(PLANTED)
    assert cli("compare " + line).refused(words)


def test_names_stay_text_in_the_markdown():
    def code(k, nu):
        return right(k, nu)

    code.__qualname__ = " ".join(HOSTILE_NAMES) + " @someone"
    text = verify.compare(code, code, quantity="ive", points=5).to_markdown()
    assert "identical at the 5 points" in text and not any(raw in text for raw in ("<script", "a|b", " @someone"))


def test_two_versions_that_only_fail_do_not_read_as_a_clean_result():
    found = verify.compare(lambda k, nu: nu * np.nan, lambda k, nu: nu * np.nan, quantity="ive", points=5)
    assert found.same == 5 and "Both fail at 5 points" in repr(found)


def test_it_takes_the_keywords_of_an_audit():
    audit, compare = (inspect.signature(f).parameters.keys() for f in (verify.audit, verify.compare))
    assert audit - compare == {"candidates", "within", "resume", "parquet", "brief"}


def test_nan_for_an_argument_is_one_point_for_both():
    found = verify.compare(lambda k, nu: nu, lambda k, nu: np.ones_like(nu), quantity="ive", k=0, nu="nan", out="o")
    assert found.changes["broken"] == found.points == 1
