"""Every row of a file is judged, counted as skipped, or refused."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import verify
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.files.titles import meaning
from verify.gate.running import run_gates
from verify.quantities import QUANTITIES
from verify.tables.as_points import plan_on_table

from support import FIXTURES, PUBLISHED, needs_published

I0, I1, IVE0 = "1.2660658777520084", "0.565159103992485", "0.46575960759364043"
# At 15 digits, which a workbook keeps; a gate allows for that with its max_ulp.
ROWS = [["0", "1.5", "1.64672318977289"], ["1", "2.5", "2.5167162452887"], ["2", "3.5", "3.83201204807784"]]
WIDE = [["1.5", "1.64672318977289", "0.981666428577908"], ["2.5", "3.28983914405012", "2.5167162452887"]]
TITLES = ["k", "nu", "value"]


def job(content, name="r.csv", **options):
    Path(name).write_text(content)
    return plan(name, Options.of(**{"quantity": "iv"} | options))


def points(found):
    return np.column_stack([*found.points.columns, found.points.results.values]).tolist()


def gate_passes(name, quantity="iv", max_ulp=50, more=""):
    Path("gates.toml").write_text(
        f'[[gate]]\nname = "g"\ncandidate = "{name}"\nquantity = "{quantity}"\nmax_ulp = {max_ulp}\n{more}'
    )
    try:
        return all(verdict.passed for verdict in run_gates("gates.toml"))
    except verify.InputError:
        return False


def check_passes(name, quantity="iv", **options):
    try:
        return verify.check_table(name, quantity, **options).passed
    except verify.InputError:
        return False


def number_or_text(cell):
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


def save(name, rows, titles=TITLES):
    """The rows in the layout that the name stands for; a name that starts with "bare" has no header."""
    path, lines = Path(name), [titles] * (not name.startswith("bare")) + rows
    text = "".join((" " if ".txt" in name else ",").join(line) + "\n" for line in lines)
    columns = dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True))
    if name.endswith(".gz"):
        path.write_bytes(gzip.compress(text.encode()))
    elif name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for line in [["A title"], [], *lines]:
            book.active.append(list(map(number_or_text, line)))
        book.save(name)
    elif name.endswith(".json"):
        path.write_text(json.dumps([dict(zip(titles, map(number_or_text, row), strict=True)) for row in rows]))
    elif name.endswith(".parquet"):
        pd.DataFrame(columns).to_parquet(name)
    elif name.endswith(".npz"):
        np.savez(name, **columns)
    elif name.endswith(".ipp"):
        path.write_text("auto t = {{\n" + "".join(f"{{{{ SC_({'), SC_('.join(r)}) }}}},\n" for r in rows) + "}};\n")
    else:
        path.write_text(text)
    return name


NAMED = ["r.csv", "r.txt", "r.csv.gz", "r.xlsx", "r.json", "r.parquet", "r.npz"]
JUNK = ["99", "-7.25", "nan", "inf", "", "********", "#VALUE!", "#N/A", "#junk", "#", "%", "!", "//", "-", "abc", "n/a"]
FILES = [
    *((name, ROWS, TITLES, None) for name in [*NAMED, "bare.csv", "bare.txt", "r.ipp"]),
    *((name, [row[::-1] for row in ROWS], TITLES[::-1], None) for name in ("r.csv", "r.txt", "r.xlsx")),
    *((name, WIDE, ["x", "I0", "I1"], None) for name in NAMED),
    *((name, [row[:2] for row in WIDE], ["x", "value"], 0) for name in ("bare.csv", "bare.txt", "r.txt")),
]
each_time = settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize(("name", "rows", "titles", "k"), FILES)
def test_no_file_passes_with_one_cell_wrong(name, rows, titles, k):
    more = "" if k is None else f"k = {k}"
    assert gate_passes(save(name, rows, titles), more=more) and check_passes(name, k=k)

    @each_time
    @given(st.integers(0, len(rows) - 1), st.integers(0, len(titles) - 1), st.sampled_from(JUNK))
    def spoil(row, column, junk):
        spoilt = [list(cells) for cells in rows]
        spoilt[row][column] = junk
        assert not gate_passes(save(name, spoilt, titles), more=more) and not check_passes(name, k=k)

    spoil()


@pytest.mark.parametrize("name", ["t.csv", "t.json", "t.h", "t.f90", "t.ipp"])
def test_no_table_of_ours_passes_with_one_cell_wrong(name):
    verify.table("iv", name, k="1,2", nu="1.5,2.5")
    text = Path(name).read_text()
    start = re.search(r'nu,value\n|"rows"|= \{|data table', text).end()
    cells = list(re.compile(r"(?<![\w.+-])-?(0x[\w.]+p[+-]\d+|\d[\d.]*(e[+-]\d+)?(_wp)?)").finditer(text, start))
    assert len(cells) >= 12 and gate_passes(name, max_ulp=1) and check_passes(name)

    @settings(each_time, max_examples=30)
    @given(st.sampled_from(cells), st.sampled_from(JUNK))
    def spoil(cell, junk):
        Path(name).write_text(text[: cell.start()] + junk + text[cell.end() :])
        assert not gate_passes(name, max_ulp=1) and not check_passes(name)

    spoil()


@pytest.mark.parametrize("name", ["t.csv", "t.json", "t.h", "t.f90", "t.ipp", "t.npz", "t.parquet", "folder"])
def test_every_layout_that_we_write_gives_results_and_points(name):
    stored = FIXTURES / "tables-1" / name
    found = verify.audit(stored / "In_d_d-d.parquet" if stored.is_dir() else stored)
    assert len(found.points) == 12 and found.points["ulp"].max() < 2000 and found.notes[-1].startswith("12 rows judged")
    assert verify.table("iv", "again.csv", at=stored, digits=5) == 12


@pytest.mark.parametrize("name", NAMED)
def test_points_and_orbits_come_in_every_format(name):
    assert verify.table("iv", "t.csv", at=save(name, [row[:2] for row in ROWS], TITLES[:2]), digits=6) == 3
    assert "2,3.5,3.83201\n" in Path("t.csv").read_text()
    shared = {"scale_height_km": 60, "density": "1e-12", "ballistic": "0.01"}
    ((label, rates),) = verify.rates(save(name, [["A", "413.5", "422"]], ["name", "perigee_km", "apogee_km"]), **shared)
    assert (label, rates.text["de_dt"]) == (
        "A",
        verify.rate(perigee_km="413.5", apogee_km=422, digits=17, **shared).text["de_dt"],
    )


@pytest.mark.parametrize("orient", ["records", "columns", "split", "values", "table", "lines"])
def test_json_as_pandas_writes_it(orient):
    frame = pd.DataFrame(ROWS, columns=TITLES)
    text = frame.to_json(orient="records", lines=True) if orient == "lines" else frame.to_json(orient=orient)
    assert points(job(text, "r.json")) == [list(map(float, row)) for row in ROWS]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"0.25 ********\n0.5 ********\n1.0 {I0}\n", "line 1"),
        (f"0.25********\n1.0 {I0}\n", "line 1"),
        (f"value,k,nu\n{I0},0,1\n#VALUE!,0,2\n#N/A,0,4\n", 'line 3: value "#VALUE!"'),
        (f"value,k,nu\n{I0},0,1\n#N/A,#N/A,#N/A\n", "line 3"),
        ("k,nu,value\n0,nan,nan\n", "1 with NaN for an argument"),
        (f"k,nu,value,got\n0,1,{I0},99\n", "say which column"),
        (f"x,mine,theirs\n1,{I0},99\n", "say which column"),
        (f"x,I0,I_0(x)\n1,{I0},99\n", "say which column"),
        (f"k,x,I0\n1,1,{I0}\n", "of order 0"),
    ],
)
def test_what_could_be_a_row_or_the_values_is_never_passed_over(cli, content, cause):
    Path("r.csv").write_text(content)
    assert cli("audit r.csv --quantity iv --k 0 --brief").refused(cause)
    assert cli("table --check r.csv --quantity iv --k 0").refused(cause)


def test_skipped_rows_are_counted_with_their_reasons(cli):
    found = job(f"k,nu,value,note\n0,1,{I0},a\n1,1,{I1},b\n0,nan,nan,c\n# 0,2,99,d\n# a remark\n", k=0)
    assert found.rows == (1, 3) and found.points.results.notes["rows"] == (
        "1 row judged, 3 skipped: 1 commented out, 1 with NaN for an argument, 1 outside the k asked for; "
        'columns not judged: "note"'
    )
    checked = cli("table --check r.csv --quantity iv --dtype float64 --json").json
    assert (checked["rows"], checked["skipped"]) == (2, 2)
    assert plan_on_table("scipy.special:ive", Options.of(k=0), str(FIXTURES / "tables-1" / "t.csv")).rows == (3, 9)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (f"k,nu,iv,ive\n0,1,{I0},{IVE0}\n", {"quantity": "ive"}, [(0, 1, IVE0)]),
        (f"i,x,I0\n7,1,{I0}\n", {}, [(0, 1, I0)]),
        (f"k,nu,value,got\n0,1,99,{I0}\n", {"column": "got"}, [(0, 1, I0)]),
        (f"x I0(x) I1(x)\n1.0 {I0} {I1}\n", {}, [(0, 1, I0), (1, 1, I1)]),
        (f"x I0(x) I1(x)\n1.0 {I0} {I1}\n", {"column": "I1"}, [(1, 1, I1)]),
        (f"x I0(x) I1(x)\n1.0 {I0} {I1}\n", {"k": 1}, [(1, 1, I1)]),
        (f"I1,I0,x\n{I1},{I0},1\n", {}, [(0, 1, I0), (1, 1, I1)]),
        (f"t I0 I1\n1.0 {I0} {I1}\n", {}, [(0, 1, I0), (1, 1, I1)]),
        (f"x n=0 n=1\n1.0 {I0} {I1}\n", {}, [(0, 1, I0), (1, 1, I1)]),
        (f"x 0 1\n1.0 {I0} {I1}\n", {}, [(0, 1, I0), (1, 1, I1)]),
        (f"x K0 I0 exp(-x)*I0(x)\n1.0 9 {I0} {IVE0}\n", {"quantity": "ive"}, [(0, 1, IVE0)]),
    ],
)
def test_a_column_is_chosen_by_the_flag_and_then_by_its_title(content, options, expected):
    assert points(job(content, **options)) == [list(map(float, row)) for row in expected]


@pytest.mark.parametrize(
    ("titles", "held"),
    [
        (["I0", "I_0(x)", "$I_{0}(x)$", "I₀(x)", "besseli(0,x)", "iv(0, x)"], ("iv", "0")),
        (["exp(-x)*I1(x)", "e^{-x} I_1(x)", "i1e", "exp(-|x|) I1", "I1_scaled"], ("ive", "1")),
        (["I_{1/2}(x)", "I0.5"], ("iv", "0.5")),
        (["K0"], ("kv", "0")),
        (["exp(x)*K1(x)", "k1e"], ("kve", "1")),
        (["I0'", "I'_0(x)", "dI0/dx"], ("d_iv", "0")),
        (["ln I0(x)", "log(I0)"], ("log_iv", "0")),
        (["log_ive"], ("log_ive", None)),
        (["iv", "I_n(x)", "iv(k, nu)"], ("iv", None)),
        (["x^{-2}*I2(x)", "exp(x)*I0(x)", "exp(-x)*I0'(x)", "I1/I0", "I0(2x)", "k", "i", "id"], None),
    ],
)
def test_what_a_title_means(titles, held):
    assert {title: meaning(title, QUANTITIES) for title in titles} == dict.fromkeys(titles, held)


def test_a_header_saved_by_another_system_still_counts_the_rows():
    Path("t.json").write_text((FIXTURES / "tables-1" / "t.json").read_text().replace(": 12,", ": 12.0,"))
    Path("t.ipp").write_text((FIXTURES / "tables-1" / "t.ipp").read_text().replace(": ", ":\xa0"), "utf-8")
    assert verify.check_table("t.json").rows == verify.check_table("t.ipp").rows == 12


def test_an_audits_points_are_results_with_their_failures():
    found = verify.audit(FIXTURES / "audit-1" / "points.csv", quantity="ive")
    assert found.points["got"].isna().tolist() == [False, False, True]


def test_a_workbook_hides_no_formula_and_no_second_sheet():
    book = openpyxl.load_workbook(save("r.xlsx", ROWS))
    book.active.append(["=1", "=2", "=3"])
    book.save("formula.xlsx")
    book.copy_worksheet(book.active)
    book.save("two.xlsx")
    for name, cause in (("formula.xlsx", 'row 7: k "=1" is a formula'), ("two.xlsx", "worksheets")):
        with pytest.raises(verify.InputError, match=cause):
            verify.check_table(name, "iv")


def test_a_huge_line_number_or_archive_is_refused_with_its_limit(cli):
    Path("line.csv").write_text("k,nu,value\n0,1," + "1" * 2_000_000)
    Path("cell.csv").write_text("k,nu,value\n0,1," + "1" * 900_000)
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"k,nu,value\n" + b"\n" * 20_000_000))
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(20_000_000))
    for name in ("line.csv", "cell.csv", "bomb.csv.gz", "bomb.xlsx"):
        assert cli("table --quantity iv --check", name).refused("the limit of")
    Path("cut.csv.gz").write_bytes(Path(save("r.csv.gz", ROWS)).read_bytes()[:-6])
    assert cli("table --quantity iv --check cut.csv.gz").refused("cannot unpack")


@needs_published
def test_the_published_wide_tables(cli):
    folder = PUBLISHED / "gosl"
    book = verify.check_table(folder / "as-9-modbessel-integer-tables9.txt", "ive")
    assert (book.passed, book.rows) == (True, 102) and '"x^{-2}*I2(x)"' in book.note
    found = verify.audit(folder / "as-9-modbessel-integer-neg.cmp", quantity="iv").points
    assert len(found) == 4 * 41 and found["ulp"].max() < 50
