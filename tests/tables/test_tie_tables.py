import math
import re
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from table_reading import open_tables

import verify

from support import FIXTURES, arb_bessel, compile_c, needs_program

STORED = FIXTURES / "tables-2"
TEXT = ["t.csv", "t.json", "t.h", "t.f90", "t.ipp"]
ALL = [*TEXT, "t.parquet", "t.npz", "folder"]


def passes(path):
    try:
        return verify.check_table(path).passed
    except verify.InputError:
        return False


def test_each_distance_is_the_one_that_arb_gives(cli):
    assert cli("table iv --k 0 --nu 1:4 --ties 24 --points 6 --out t.csv").status == 0
    frame = pd.read_csv("t.csv", comment="#", dtype=str)
    assert list(frame) == ["k", "nu", "value", "tie_distance"] and len(frame) == 6
    for k, nu, _, distance in frame.itertuples(index=False):
        mantissa, exponent = arb_bessel("iv", Fraction(k), Fraction(nu), 250).mid().man_exp()
        value = int(mantissa) * Fraction(2) ** int(exponent)
        assert float(value / Fraction(math.ulp(value)) % 1 - Fraction(1, 2)) == float(distance)
        assert abs(float(distance)) <= 2.0**-24 and float(nu) == Fraction(nu)


@pytest.mark.parametrize("name", ALL)
def test_every_format_is_made_by_its_command_checks_and_gives_its_points(cli, name):
    header = open_tables(STORED / name)[0][1].header
    assert verify.check_table(STORED / name).passed and header.ties == 20
    _, *words, made = shlex.split(header.command)
    assert cli("", *words, made).status == 0 and verify.check_table(made).passed
    assert cli("audit scipy.iv --brief --json --table", made).result["points"] == 3
    verify.table("iv", "again.json", at=made)
    points = [[row.point for row in open_tables(Path(path))[0][1].rows] for path in (made, "again.json")]
    assert points[0] == points[1]


@pytest.mark.parametrize("name", TEXT)
def test_a_wrong_or_missing_distance_or_a_false_claim_never_passes(name):
    text = (STORED / name).read_text()
    distance = next(open_tables(STORED / name)[0][1].rows).distance
    other_digit = re.sub(r"\d(?=e)", lambda digit: str(9 - int(digit[0])), distance)
    edits = [text.replace(distance, x) for x in (other_digit, repr(-float(distance)), "", "nan")]
    edits += [re.sub(r'(ties"?: )20', r"\g<1>45", text), re.sub(r'.*ties"?: .*\n', "", text)]
    for edited in (*edits, text.replace("tie_distance", "remark")):
        Path(name).write_text(edited)
        assert not passes(name), edited


def test_a_wrong_distance_in_a_binary_table_never_passes():
    with np.load(STORED / "t.npz") as stored:
        np.savez("t.npz", **dict(stored) | {"tie_distance": np.nextafter(stored["tie_distance"], 9)})
    table = pq.read_table(STORED / "folder" / "Out_d_d-d.parquet")
    Path("In_d_d-d.parquet").write_bytes((STORED / "folder" / "In_d_d-d.parquet").read_bytes())
    wrong = table.schema.metadata | {b"tie_distances": b"1e-9 1e-9 1e-9"}
    pq.write_table(table.replace_schema_metadata(wrong), "Out_d_d-d.parquet")
    assert verify.check_table("t.npz").wrong == verify.check_table("In_d_d-d.parquet").wrong == 3


@needs_program("gcc")
def test_the_c_header_still_compiles():
    source = '#include "t.h"\nint main(void) { return t_table[T_ROWS - 1].k; }'
    compile_c(source, "read", f"-I{STORED}", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
    assert Path("read").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--ties 0", "--ties"), ("--ties 9 --hard", "--hard"), ("--ties 9 --at x", "--at"), ("--ties 99", "limit")],
)
def test_ties_that_cannot_be_had_are_refused(cli, words, cause):
    assert cli(f"table iv --k 0 --nu 1:4 --out t.csv {words}").refused(cause) and not Path("t.csv").exists()


def test_a_value_that_hardly_moves_still_gives_its_ties(cli):
    assert cli("table iv --k 0 --nu 3e-4:6e-4 --ties 20 --points 1 --dtype float32 --out t.csv").status == 0
    assert cli("table --check t.csv").status == 0
