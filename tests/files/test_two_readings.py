"""A look guesses and says so, a verdict asks, and a file with one reading is read by both."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import verify
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.tables.as_points import plan_on_table

from support import arb_bessel

A, B = "1.2660658777520084", "2.2795853023360673"  # I_0 at 1 and 2
I1 = "0.565159103992485"
RIGHT = [[0, 1, float(A)], [0, 2, float(B)]]
FRAME = pd.DataFrame({"k": [0, 0], "nu": [1, 2], "value": [A, B]})


def job(content, may_guess, **options):
    name = "r.json" if content.startswith(("[", '{"')) else "r.txt"
    Path(name).write_text(content)
    return plan(name, Options.of(**{"quantity": "iv", "k": 0, "may_guess": may_guess} | options))


def rows(found):
    return np.column_stack([*found.points.columns, found.points.results.values]).tolist()


@pytest.mark.parametrize(
    ("content", "doubt", "taken"),
    [
        (f"x,I0,got\n1,{A},99\n", "say which column", [[0, 1, 99]]),
        (f"k,nu,value,mine\n0,1,{A},\n0,2,{B},99\n", "say which column", RIGHT),
        (f"x,I0,my_I0\n1,{A}\n2,{B},9\n", "say which column", RIGHT),
        (f"x,value,I0\n1,99,{A}\n", "say which column", RIGHT[:1]),
        (f'[{{"x": 1, "value": {A}}}, {{"x": 2, "value": {B}, "new": 9}}]', "say which column", RIGHT),
        (f"0,1,{A}\n1,2,{B}\n", "order or an index", RIGHT),
        (f"n,x,value\n1,1,{A}\n2,2,{B}\n", "order or an index", RIGHT),
        (f"0,1,{A}\n7,2,99\n", "order or an index", RIGHT[:1]),
        ("0 0 1\n0.1 0 99\n", "first column or the second", [[0, 0, 1]]),
        (f"m t res\n0 1 {A}\n0 2 {B}\n", "in any order", RIGHT),
        (f"k nu value\n1 0 1 {A}\n2 0 2 {B}\n", "a cell more", RIGHT),
        (f"# k = 0\n1 {A}\n\n# k = 1\n2 {B}\n", "another order", RIGHT),
        (f"# I0\n1 {A}\n# K0\n2 {B}\n", "another order or function", RIGHT),
        (f"# x value\n1 {A}\n# x mine\n2 {B}\n", "new header", RIGHT),
        (f"# k nu value\n0 1 {A}\n# block 2: nu k value\n0 2 {B}\n", "new header", RIGHT),
        (f"# k nu value\n0 1 {A}\n# t m f\n0 2 {B}\n", "new header", RIGHT),
        (f"# nu k value\n# k nu value\n0 1 {A}\n0 2 {B}\n", "new header", RIGHT),
        (f"# col 1: x\n# col 2: n\n# col 3: value\n0 1 {A}\n0 2 {B}\n", "new header", RIGHT),
        (f"x,I0,got_20_terms\n1,{A},****\n", "say which column", RIGHT[:1]),
        (f"0,1,2\n0,1,{A}\n0,1,2\n0,2,{B}\n", "labels again", RIGHT),
        ("x;value\n1;1,266\n", "1266 or 1.266", [[0, 1, 1.266]]),
        (f'{{"k": 1, "x": [1, 2], "value": [{A}, {B}]}}', "another order", RIGHT),
        (f'{{"rows": [[0, 1, {A}]], "more": {{"rows": [[0, 2, 99]]}}}}', "may hold rows", RIGHT[:1]),
    ],
)
def test_a_look_guesses_and_a_verdict_asks(content, doubt, taken):
    look = job(content, True)
    assert rows(look) == taken and re.search("as with --|to settle it", look.rows_note)
    with pytest.raises(verify.InputError, match=doubt):
        job(content, False)
    with pytest.raises(verify.InputError, match=doubt):
        verify.check_table(look.spec.target, "iv", k=0)
    if look.guessed:
        settled = job(content, False, **look.guessed)
        assert rows(settled) == taken and not settled.guessed


def test_the_keys_that_settle_a_guess_are_those_of_a_gate():
    assert job(f"x,I0,got\n1,{A},99\n", True).guessed == {"column": "got"}
    wide = f"x,I0,I1,mine\n1,{A},{I1},99\n"
    assert job(wide, True, k="0,1").guessed == {"column": "iv"}
    assert job(wide, False, k="0,1", column="iv").rows == (2, 0)


def test_a_table_of_points_and_a_file_of_rates_are_held_to_the_same_rule():
    Path("t.csv").write_text("x,I0,mine\n1,1.26607,99\n")
    assert plan_on_table("scipy.iv", Options.of(k=0), "t.csv").guessed == {"column": "I0"}
    with pytest.raises(verify.InputError, match="say which column"):
        plan_on_table("scipy.iv", Options.of(k=0, may_guess=False), "t.csv")
    rates = "a,e,H,rho0,c,de_dt,{}\n7e6,0.01,6e4,1e-12,0.01,-1e-12,-2e-12\n"
    options = {"quantity": "de_dt", "k": None}
    assert job(rates.format("got"), True, **options).guessed == {"column": "de_dt"}
    assert job(rates.format("da_dt"), False, **options).rows == (1, 0)


@pytest.mark.parametrize(
    "content",
    [
        f"0,1,{A}\n0,2,{B}\n",
        f"0,1,2\n0,1,{A}\n0,2,{B}\n",
        f",0,1,2\n0,0,1,{A}\n1,0,2,{B}\n",
        f",0,1\n0,1,{A}\n1,2,{B}\n",
        f"t,y\n1,{A}\n2,{B}\n",
        f"id,x,got,expected,rel_err,note,K0,J0\n1,1,{A},1,0,a,9,9\n2,2,{B},2,0,b,9,9\n",
        f"# nu k value\n# made by hand today\n1 0 {A}\n# large x\n# NU K VALUE\n2 0 {B}\n",
        f"# columns: x, n, value\n1 0 {A}\n2 0 {B}\n",
        f"k,nu,value\n0,1,{A}\nK,Nu,Value\n0,2,{B}\n",
        FRAME.to_string(),
        FRAME.set_axis(["first", "second"]).to_string(),
        FRAME.to_json(orient="index"),
        *(FRAME.set_axis(range(3), axis=1).to_json(orient=orient) for orient in ("records", "split")),
        f'{{"columns": ["nu", "k", "value"], "rows": [[1, 0, {A}], [2, 0, {B}]]}}',
        f'"k" "nu" "value"\n"1" 0 1 {A}\n"2" 0 2 {B}\n',
        f'"k","nu","value"\n"1",0,1,{A}\n"2",0,2,{B}\n',
        f"| $x$ | $I_0(x)$ |\n|--:|--:|\n| 1 | ${A}$ |\n| 2 | `{B}` |\n",
        "Text & more\n\\begin{tabular}{r|p{2cm}}\\toprule\n"
        "$k$ & $\\nu$ & \\multicolumn{1}{c}{\\textbf{value}}\\\\\\hline\n"
        f"0 & 1 &\n {A} \\\\[2pt] 0 & 2 & $0.2{B[2:]} \\times 10^{{1}}$ % last\n\\end{{tabular}}\nSee 1 2 3.\n",
        f"$x$ & $I_0(x)$ \\\\\n1 & {A} \\\\\n2 & {B} \\\\\n",
        f"(* I0 *)\n{{{{0, 1, {A}`}},\n {{0, 2.`20., 22.79585302336067267437\\\n2044`20.*^-1}}}}\n",
    ],
    ids=lambda content: repr(content[:30]),
)
def test_a_file_with_one_reading_is_read_for_a_verdict(content):
    assert rows(job(content, False)) == RIGHT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"# k nu value\n0 1 {A}\n# nu k value\n0 2 {B}\n", "line 3: the header changes"),
        (f"k,nu,value\n0,1,{A}\nnu,k,value\n0,2,{B}\n", "line 3: the header changes"),
        (f"k,nu,value\n# nu k value\n0,2,{B}\n", "line 2: the header changes"),
        (f"0 1 {A}\n% x n y\n0 2 {B}\n", "line 2: the header changes"),
        (f"# x I0\n1 {A}\n# x I1\n2 {B}\n", "line 3: the header changes"),
        (f'[{{"x": 1, "I0": {A}}}, {{"z": 2, "I0": {B}}}]', "same thing"),
        (f'[{{"k": 0, "x": 1, "value": {A}}}, {{"x": 2, "value": {B}}}]', "row 1: k"),
        (f"\\begin{{tabular}}{{rr}}\nx & I0 \\\\\n1 & {A} \\\\\n", "cut short"),
        (f"{{{{0, 1, {A}}},\n(* {{nu, k, value}} *)\n{{0, 2, {B}}}}}", "line 2: the header changes"),
        (f"{{{{0, 1, {A}}}, 5, {{0, 2, {B}}}}}", "no row in braces"),
        (f"{{{{0, 1, {A}}}, {{0, 2", "no row in braces"),
        ("{" * 50_000 + "}" * 50_000, "no rows"),
        ("[" * 50_000 + "]" * 50_000, "nested too deeply"),
        ('[{"x": 1, "value": ' + "[" * 800 + "]" * 800 + "}]", "is not a number"),
        (json.dumps([{f"c{i}": 1} for i in range(3000)]), "the limit of"),
    ],
    ids=lambda text: repr(text[:30]),
)
def test_no_row_is_read_under_another_header_or_out_of_a_broken_shape(content, cause):
    with pytest.raises(verify.InputError, match=cause):
        job(content, True)


def test_tables_of_two_quantities_in_one_file_are_refused():
    for name in ("iv", "kv"):
        verify.table(name, f"{name}.csv", k=0, nu="1,2")
    with pytest.raises(verify.InputError, match="a table of kv starts here"):
        job(Path("iv.csv").read_text() + Path("kv.csv").read_text(), True)


def test_a_header_nested_too_deeply_is_damaged():
    np.savez("t.npz", header="[" * 50_000)
    with pytest.raises(verify.InputError, match="damaged"):
        verify.check_table("t.npz")


def test_mathematicas_guard_digits_and_fractions():
    Path("t.m").write_text("{{0, 30, 7.8167229782397748972`20.*^11}, {1/2, 1, 0.93767488829999`9.03}}")
    assert verify.check_table("t.m", "iv").passed


def test_a_point_that_is_there_twice_is_named():
    assert "line 4 repeats line 2" in job(f"k,nu,value\n0,1,{A}\n0,2,{B}\n0,1.0,{A}\n", False).rows_note
    Path("at.txt").write_text("k nu\n0 1\n1 0\n0 1\n")
    verify.table("iv", "folder", format="xsref", at="at.txt")
    assert "row 2 repeats row 0" in verify.check_table("folder").note


def workbook(*lines, edit=lambda xml: xml, prepare=lambda book: None):
    book = openpyxl.Workbook()
    for line in (["k", "nu", "value"], [0, 1, 1.26607], *lines):
        book.active.append(line)
    prepare(book)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("r.xlsx", "w") as edited:
        for name in plain.namelist():
            edited.writestr(name, edit(plain.read(name).decode()))
    return "r.xlsx"


def test_a_formula_that_gives_no_text_is_an_empty_cell_and_one_never_calculated_is_refused():
    empty = workbook(['=""'] * 3, edit=lambda xml: xml.replace("><f>", ' t="str"><f>'))
    assert verify.check_table(empty, "iv").note == "1 row judged, 0 skipped"
    zero = workbook([1, 0, "=BESSELI(B3,A3)"], edit=lambda xml: re.sub(r"<v ?/>|<v></v>", "<v>0</v>", xml))
    with pytest.raises(verify.InputError, match=r"row 3: .* no calculated value"):
        verify.check_table(zero, "iv")


def test_hidden_rows_and_sheets_are_named():
    def hide(book):
        book.active.row_dimensions[3].hidden = True
        book.create_sheet("cover")["A1"] = "Results"
        book.active = 1
        book.worksheets[0].sheet_state = "hidden"

    found = verify.check_table(workbook([0, 2, 99], prepare=hide), "iv")
    assert found.wrong == 1 and '"Sheet" is hidden' in found.note and "from row 3" in found.note


@pytest.mark.parametrize("name", ["t.parquet", "t.npz"])
@pytest.mark.parametrize(("inputs", "outputs"), [("f8", "f8"), ("f4", "f4"), ("f8", "f4")])
def test_binary_numbers_are_those_very_floats(name, inputs, outputs):
    k, nu = np.array([0, 1, 2, 3, 0, 5]), np.array([0.1, 30.3, 0.7, 55.1, 80.9, 1e-3], inputs)
    right = np.array([float(arb_bessel("iv", int(n), float(x), 100)) for n, x in zip(k, nu, strict=True)], outputs)
    for values, wrong in ((right, 0), (np.nextafter(right, 0), 6)):
        columns = {"k": k, "nu": nu, "value": values}
        np.savez(name, **columns) if name.endswith("npz") else pd.DataFrame(columns).to_parquet(name)
        found = verify.check_table(name, "iv")
        assert (found.rows, found.wrong) == (6, wrong)


@pytest.mark.parametrize("flags", ["", " --dtype float64"])
def test_the_worst_rows_come_first_however_late_they_stand(cli, monkeypatch, flags):
    for module in ("checking", "batch_judging"):
        monkeypatch.setattr(f"verify.tables.{module}.MAX_NAMED", 55)
    values = [float(A) * (1 + 1e-13)] * 70 + [2 * float(A), "nan"]
    Path("t.csv").write_text("k,nu,value\n" + "".join(f"0,1,{value}\n" for value in values))
    out = cli("table --check t.csv --quantity iv" + flags).out
    assert re.findall(r"t.csv, line (\d+)", out)[:3] == ["73", "72", "2"] and "the worst 50" in out
