import json
import re
import shlex
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from table_reading import open_tables

import verify
from verify.reals import exact
from verify.studies import reference_data
from verify.tables.formats.source_code import MAY_BE_UNUSED

from support import FIXTURES, PUBLISHED, ROOT, arb_bessel, compile_c, needs_program, needs_published

TEXT = ["t.csv", "t.json", "t.h", "t.f90", "t.ipp"]
ALL = [*TEXT, "t.parquet", "t.npz", "folder"]


def make(name, quantity="ive", **options):
    verify.table(
        quantity,
        name,
        format="xsref" if name == "folder" else None,
        **{"k": "0:10", "nu": "0.1:1000", "points": 12} | options,
    )
    return Path(name)


def contents(path):
    return [file.read_bytes() for file in (sorted(path.iterdir()) if path.is_dir() else [path])]


def passes(path, **options):
    try:
        return verify.check_table(path, **options).passed
    except verify.InputError:
        return False


def test_csv_opens_with_pandas_and_holds_the_digits_of_its_exact_decimals():
    frame = pd.read_csv(make("t.csv", digits=50, points=60), comment="#", dtype=str)
    assert list(frame) == ["k", "nu", "value"] and len(frame) == 60
    for k, nu, value in frame.itertuples(index=False):
        mantissa, exponent = arb_bessel("ive", Fraction(k), Fraction(nu), 250).mid().man_exp()
        assert abs(Fraction(value) / (int(mantissa) * Fraction(2) ** int(exponent)) - 1) <= Fraction(5, 10**50)


@pytest.mark.parametrize("name", ALL)
def test_every_format_checks_and_its_own_command_gives_the_same_bytes(cli, name, monkeypatch):
    path = make(name, hard=name != "t.ipp", points=5).absolute()
    assert cli("table --check", path).status == 0
    command = shlex.split(open_tables(path)[0][1].header.command)
    Path("again").mkdir()
    monkeypatch.chdir("again")
    assert cli("", *command[1:], "--jobs", "1").status == 0
    assert contents(Path(command[-1])) == contents(path)


@pytest.mark.parametrize("name", ALL)
def test_version_1_tables_still_open_and_are_made_again_alike(name):
    stored = FIXTURES / "tables-1" / name
    result = verify.check_table(stored)
    assert (result.passed, result.rows) == (True, 12)
    if name not in ("t.parquet", "folder"):  # these carry the release of pyarrow
        attribute = MAY_BE_UNUSED.encode()  # all that the C and C++ layouts have gained
        assert [content.replace(attribute, b"") for content in contents(make(name))] == contents(stored)


@pytest.mark.parametrize("quantity", ["iv", "log_iv", "iv_ratio", "drag_e", "drag_a"])
@pytest.mark.parametrize("name", ["t.csv", "t.npz", "folder"])
def test_every_quantity_with_its_hard_points(name, quantity):
    first = {"k": None, "e": "0:0.5"} if "drag" in quantity else {"k": "0.5:3", "real_orders": True}
    assert passes(make(name, quantity, hard=True, dtype="float32", points=4, **first))


@pytest.mark.parametrize("name", TEXT)
def test_a_changed_last_digit_never_passes(cli, name):
    path = make(name)
    text = path.read_text()
    last = {
        "t.csv": r"\d(?=(e-\d+)?\n\d)",
        "t.json": r'\d(?=(e-\d+)?"})',
        "t.h": r"\w(?=p-\d+})",
        "t.f90": r"\d(?=e-\d+_wp /)",
        "t.ipp": r"\d(?=(e-\d+)?\) }})",
    }
    places = [match.start() for match in re.finditer(last[name], text)]
    assert len(places) >= 11
    for place in places:
        path.write_text(text[:place] + ("3" if text[place] == "2" else "2") + text[place + 1 :])
        assert not passes(path)
    assert cli("table --check", path).status in (1, 2)


def test_a_changed_bit_in_a_binary_table_never_passes():
    with np.load(make("t.npz")) as stored:
        arrays = dict(stored)
    for name in ("value", "low"):
        np.savez("t.npz", **arrays | {name: np.nextafter(arrays[name], 9)})
        assert verify.check_table("t.npz").wrong == 12


@pytest.mark.parametrize("name", ALL)
def test_a_truncated_or_empty_table_never_passes(name):
    path = make(name, points=4)
    file = sorted(path.iterdir())[1] if path.is_dir() else path
    whole = file.read_bytes().rstrip(b"\n")
    for length in {*range(0, len(whole), 7), *(match.end() for match in re.finditer(b"\n", whole)), len(whole) - 1}:
        file.write_bytes(whole[:length])
        assert not passes(path, quantity="ive"), length


@pytest.mark.parametrize("name", ["t.npz", "t.parquet", "folder/Out_d_d-d.parquet"])
def test_damage_anywhere_in_a_binary_table_gives_a_verdict_or_one_line(cli, name):
    shutil.copytree(FIXTURES / "tables-1", "copy")
    path, statuses = Path("copy", name), set()
    whole = path.read_bytes()
    compression = whole.find(b"PK\x01\x02") + 10
    for place in (*range(0, len(whole), len(whole) // 60), compression):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x88]) + whole[place + 1 :])
        run = cli("table --check", path)
        statuses.add(run.status)
        assert run.status != 2 or run.refused("copy")
    assert 2 in statuses


def test_xsref_metadata_that_is_no_text_gives_one_line(cli):
    shutil.copytree(FIXTURES / "tables-1" / "folder", "copy")
    table = pq.read_table(path := "copy/Out_d_d-d.parquet")
    pq.write_table(table.replace_schema_metadata({b"input_checksum": b"\xff"}), path)
    assert cli("table --check copy").refused("input_checksum")


@pytest.mark.parametrize("name", ["t.csv", "t.h", "t.npz"])
def test_an_empty_table_is_called_empty(cli, name):
    Path(name).touch()
    assert cli("table --check", name).refused("is empty")


def test_a_table_with_a_row_or_a_digit_removed_never_passes():
    lines = make("t.csv").read_text().splitlines(keepends=True)
    for edited in ([*lines[:9], *lines[10:]], [*lines[:8], lines[8][:-2] + "\n", *lines[9:]]):
        Path("t.csv").write_text("".join(edited))
        assert not passes("t.csv")


def test_a_books_table_is_judged_at_the_digits_that_it_prints(cli):
    Path("book.txt").write_text(
        "Table 9.8\n n   x    value\n 0  1.0  1.26607\n 1  1.0  0.5652\n 9  0.1  "
        "0.00000\n 2  1.0  0.13574\n 3  1.0  0\n"
    )
    run = cli("table --check book.txt --quantity iv --json")
    assert run.status == 1
    assert [(d["where"], d["right"][:7]) for d in run.json["differences"]] == [
        ("line 7", "0.02216"),
        ("line 6", "0.13575"),
    ]
    assert cli("table --check book.txt").refused("--quantity")


@pytest.mark.parametrize(
    ("row", "right"),
    [
        ("0,0.003,1.00", True),
        ("0,0.007,1.00", False),
        ("0,0.003,1.00e0", False),
        ("1,0.014,0.01", True),
        ("1,0.014,0.00", False),
        ("1e5,1,0.000", True),
        ("0.5,-1,0.00", False),
    ],
)
def test_fixed_places_may_round_up_to_a_power_of_ten_or_down_to_zero(row, right):
    Path("book.csv").write_text(row)
    assert verify.check_table("book.csv", "ive").passed == right


def test_printed_floats_are_judged_as_floats_with_dtype():
    nu = np.linspace(0.1, 9, 40)
    Path("f.csv").write_text(
        "x,value\n" + "".join(f"{x:.17g},{y:.17g}\n" for x, y in zip(nu, verify.rounded("iv", 2, nu), strict=True))
    )
    assert passes("f.csv", quantity="iv", k=2, dtype="float64") and not passes("f.csv", quantity="iv", k=2)


def test_hard_points_reach_the_thresholds_and_the_subnormals():
    with np.load(make("t.npz", "iv", k="0,5", hard=True)) as table:
        value, nu = table["value"][table["k"] == 5], table["nu"][table["k"] == 5]
    assert np.nextafter(nu[np.isinf(value)].min(), 0) == nu[np.isfinite(value)].max()
    assert 5e-324 in value and ((value > 1e-320) & (value < 1e-310)).any()


def test_the_low_part_of_a_ratio_next_to_one_is_not_made_up():
    with np.load(make("t.npz", "iv_ratio", k=-0.5, nu="100,1e6")) as table:
        assert table["low"].tolist() == [pytest.approx(-2 * np.exp(-200), rel=1e-15, abs=0), 0]


def expected_floats(**options):
    with np.load(make("t.npz", "iv", **options)) as table:
        return np.column_stack([table[name] for name in ("k", "nu", "value", "low")])


HARD = {"k": "-0.5,0,3", "nu": "-2,1,50.3", "hard": True}


@needs_program("gcc")
@pytest.mark.parametrize("dtype", ["float32", "float64", "longdouble"])
def test_the_c_header_compiles_to_the_same_floats(dtype):
    make("1 odd-name.h", "iv", dtype=dtype, **HARD)
    source = (
        '#include <stdio.h>\n#include "1 odd-name.h"\nint main(void) { '
        "fwrite(table_1_odd_name_table, sizeof table_1_odd_name_table, 1, stdout); }"
    )
    compile_c(source, "read", "-I.", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
    np.testing.assert_array_equal(
        np.frombuffer(subprocess.check_output("./read"), dtype).reshape(-1, 4), expected_floats(dtype=dtype, **HARD)
    )


@needs_program("gfortran")
@pytest.mark.parametrize("dtype", ["float32", "float64", "longdouble"])
def test_the_fortran_module_compiles_to_the_same_floats(dtype):
    make("t.f90", "iv", dtype=dtype, **HARD)
    Path("read.f90").write_text("use t_table\nopen (7, file='raw', access='stream')\nwrite (7) table\nend")
    subprocess.run(["gfortran", "-std=f2008", "t.f90", "read.f90", "-o", "read"], check=True)
    subprocess.run("./read", check=True)
    np.testing.assert_array_equal(np.fromfile("raw", dtype).reshape(-1, 4), expected_floats(dtype=dtype, **HARD))


@needs_program("g++")
def test_the_boost_layout_compiles_with_float32_inputs():
    row = next(open_tables(make("t.ipp"))[0][1].rows)
    assert exact(np.float32(float(row.point[1]))) == row.point[1] and len(row.decimal.lstrip("0.")) == 40
    Path("read.cpp").write_text(
        "#include <array>\n#include <cstdio>\n#define SC_(x) static_cast<T>(x##L)\nusing T = double;\n"
        'template <class U> struct table_type { using type = U; };\n#include "t.ipp"\nint '
        'main() { std::printf("%.17g", t[0][2]); }'
    )
    subprocess.run(["g++", "read.cpp", "-o", "read"], check=True)
    assert float(subprocess.check_output("./read")) == float(row.decimal)


@needs_published
def test_every_xsref_row_is_reproduced_but_the_wrong_one():
    found = {folder.name: verify.check_table(folder) for folder in (PUBLISHED / "xsref").iterdir()}
    assert len(found) >= 4 and all(result.passed for name, result in found.items() if name != "iv_ratio")
    wrong, last_bit = found["iv_ratio"].differences
    assert wrong.where.startswith("row 36") and float(wrong.right) == 2.7813423231340020e-309
    # SciPy's own result, stored where mpmath gave up, is one float off. At this size, x/(k + r) is exact.
    with mpmath.workdps(40):
        k, x = (mpmath.mpf(float(text)) for text in (last_bit.first, last_bit.nu))
        assert float(last_bit.right) == float(x / (k + mpmath.hypot(k, x))) == np.nextafter(float(last_bit.stored), 1)
    assert last_bit.where == "row 56 (a fallback)"


@needs_published
@pytest.mark.parametrize(
    ("function", "quantity", "k"),
    [("cyl_bessel_ie", "ive", "0:5"), ("cyl_bessel_i0", "iv", 0), ("iv_ratio", "iv_ratio", "0:5")],
)
def test_our_xsref_files_have_their_names_and_schema(function, quantity, k):
    verify.table(quantity, function, format="xsref", k=k, points=5)
    for ours in Path(function).iterdir():
        mine, theirs = pq.read_schema(ours), pq.read_schema(PUBLISHED / "xsref" / function / ours.name)
        assert (mine.names, mine.types) == (theirs.names, theirs.types)
        assert all(mine.metadata[key] == theirs.metadata[key] for key in (b"in", b"out", b"function"))


def test_a_table_at_the_points_of_a_hunt(cli):
    Path("hunt.json").write_text(cli("hunt numpy.i0 --points 5000 --out out --json").out)
    assert (
        cli("table iv --at hunt.json --out t.csv").status
        == cli("table iv --at out/points.csv --out all.npz --digits 5").status
        == 0
    )
    worst = json.loads(Path("hunt.json").read_text())["results"][0]["worst"]
    assert Fraction(worst["nu"]) in [row.point[1] for row in open_tables(Path("t.csv"))[0][1].rows]


def test_an_audit_takes_a_tables_points_but_not_a_wrong_table(cli):
    path = make("t.csv", dtype="float64")
    assert cli("audit scipy.special:ive --table t.csv --brief --json").result["points"] == 12
    path.write_text(path.read_text().replace(",0.9", ",0.8"))
    assert cli("audit scipy.special:ive --table t.csv").refused("t.csv, line 9")


@pytest.mark.parametrize("name", TEXT)
def test_a_hostile_file_name_stays_text(name):
    source = Path("a*/,=1+1\n<script>\\")
    source.parent.mkdir()
    source.write_text("k,nu\n1,2\n")
    text = make(name, k=None, nu=None, points=None, at=source).read_text()
    assert passes(name) and "*/" not in text and ",=" not in text and "\n<script>" not in text and "\\\n" not in text


@pytest.mark.parametrize("name", reference_data.TABLES)
def test_reference_data_passes_its_check(name):
    result = verify.check_table(ROOT / "reference_data" / f"{name}.csv")
    assert result.passed and result.rows == len(verify.reference_table(name))


@pytest.mark.slow
def test_reference_data_is_small_and_is_what_its_command_makes(cli, monkeypatch):
    assert sum(map(len, contents(ROOT / "reference_data"))) < 2e6
    # The two wide drag tables take half a minute, all for their second route at e = 0.999999. So do the
    # derivatives together; one of each kind stands for them, and the test above checks every row of all.
    quick = {name: table for name, table in reference_data.TABLES.items() if not name.startswith(("drag", "d_"))}
    quick |= {name: reference_data.TABLES[name] for name in ("d_ive", "d_kve")}
    monkeypatch.setattr(reference_data, "TABLES", quick)
    assert cli("reference-data --out made").status == 0
    assert contents(Path("made")) == [(ROOT / "reference_data" / f"{name}.csv").read_bytes() for name in sorted(quick)]


@needs_published
@pytest.mark.parametrize(("folder", "rows"), [("cyl_bessel_k", 4357), ("cyl_bessel_ke", 23)])
@pytest.mark.slow
def test_xsrefs_tables_of_k_are_right(folder, rows):
    result = verify.check_table(PUBLISHED / "xsref_k" / folder)
    assert (result.passed, result.rows) == (True, rows)


def test_an_exact_limit_has_the_digits_asked_for():
    assert [str(verify.value("d_iv", 1, 0, digits=n)) for n in (1, 4)] == ["0.5", "0.5000"]


def test_a_table_of_decimals_audited_as_results_says_that_its_arguments_were_rounded(cli):
    cli("table ive --points 30 --out t.csv")
    assert "were rounded to float64" in cli("audit t.csv --no-report").out
