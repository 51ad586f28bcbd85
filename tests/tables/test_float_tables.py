from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from table_reading import open_tables

import verify
from verify.files import blocks
from verify.floats import get_format
from verify.region import Region
from verify.tables import batch_judging, checking, points

from support import FIXTURES, arb_bessel


def contents(path):
    return [file.read_bytes() for file in (sorted(Path(path).iterdir()) if Path(path).is_dir() else [Path(path)])]


def rows(path):
    return [repr((row.point, row.high)) for row in open_tables(Path(path))[0][1].rows]


def change_values(folder, change):
    table = pq.read_table(path := f"{folder}/Out_d_d-d.parquet")
    pq.write_table(table.set_column(0, "out0", pa.array(change(table["out0"].to_numpy().copy()))), path)


def test_the_command_of_a_version_1_folder_gives_its_rows():
    verify.table("ive", "folder", format="xsref", k="0:10", nu="0.1:1000", points=12)
    assert rows("folder") == rows(FIXTURES / "tables-1" / "folder")


@pytest.mark.parametrize(
    "options",
    [
        {"k": "-3:3", "nu": "-5:5", "real_orders": True},
        {"k": "0,-0.0,2.5", "nu": "0:inf", "dtype": "float32"},
        {"k": "0:3", "nu": "2,-0.0,nan,1"},
        {"k": "1,nan,0", "nu": "1:2"},
    ],
)
def test_the_columns_hold_the_points_of_any_other_table_in_their_order(options, monkeypatch):
    monkeypatch.setattr(points, "DRAWN_AT_ONCE", 64)
    region = Region.parse("iv", points=150, **options).rounded()
    wanted = np.array([list(map(float, point)) for point in points.of_region(region, True)[1]])
    found = np.vstack([np.column_stack(block) for block in points.blocks_of_region(region)])
    assert found.tobytes() == wanted.tobytes()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_folder_holds_the_floats_of_the_scalar_routes(dtype):
    options = {"k": "-2.5,0,3", "nu": "-10:800", "points": 40, "hard": True, "dtype": dtype}
    verify.table("iv", "folder", format="xsref", **options)
    verify.table("iv", "t.h", **options)
    assert rows("folder") == rows("t.h")


def test_a_folder_holds_arbs_floats():
    verify.table("ive", "folder", format="xsref", points=200)
    for row in open_tables(Path("folder"))[0][1].rows:
        mantissa, exponent = arb_bessel("ive", *map(Fraction, row.point), 200).mid().man_exp()
        assert row.high == float(int(mantissa) * Fraction(2) ** int(exponent))


def test_a_shifted_order_that_is_no_float_is_taken_exactly():
    found = blocks.FloatPoints((np.array([2.0**60, 1e-30, 1.5]), np.ones(3)), 1)
    assert found.unshifted()[1].tolist() == [False, False, True] and found.point(0) == (2**60 - 1, 1)


def test_a_number_next_to_a_tie_of_a_narrow_format_is_rounded_once():
    numbers = [1 + Fraction(1, 2**24) + side * Fraction(1, 2**80) for side in (-1, 1)] + [10**400]
    assert blocks.float_column(numbers, get_format("float32")).tolist() == [1, 1 + 2.0**-23, np.inf]


def test_every_wrong_row_of_a_folder_is_counted_and_the_worst_are_named(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 256)
    monkeypatch.setattr(checking, "MAX_NAMED", 10)
    verify.table("ive", "folder", format="xsref", points=700, k=1, nu="1:2")
    right = pq.read_table("folder/Out_d_d-d.parquet")["out0"][655].as_py()
    places = np.arange(700)
    change_values("folder", lambda values: np.where(places % 50 == 5, values * (1 + places * 1e-15), values))
    result = verify.check_table("folder")
    assert (result.rows, result.wrong, len(result.differences)) == (700, 14, 10)
    assert [d.where for d in result.differences] == [f"row {i}" for i in range(655, 200, -50)]
    assert float(result.differences[0].right) == right


def test_one_route_alone_calls_no_row_wrong(monkeypatch):
    verify.table("ive", "folder", format="xsref", points=50)
    monkeypatch.setattr(batch_judging, "by_one_route", lambda quantity, columns, fmt: np.full(len(columns[0]), 7.0))
    assert verify.check_table("folder").passed


@pytest.mark.parametrize("change", [lambda values: values[:-1], lambda values: [None, *values[1:]]])
def test_a_folder_with_a_value_missing_is_refused(cli, change):
    verify.table("ive", "folder", format="xsref", points=20)
    table = pq.read_table(path := "folder/Out_d_d-d.parquet")
    pq.write_table(pa.table({"out0": change(table["out0"].to_pylist())}, metadata=table.schema.metadata), path)
    assert cli("table --check folder").refused("missing")


@pytest.mark.parametrize(("dtype", "style"), [("float64", ".17g"), ("float64", ".15e"), ("float32", ".9g")])
def test_one_wrong_printed_float_among_many_is_found(dtype, style):
    nu = np.linspace(0.1, 9, 300).astype(dtype)
    values = verify.rounded("iv", 2, nu, dtype=dtype)
    values[17] *= 1 + 8 * np.finfo(dtype).eps
    Path("f.csv").write_text("x,value\n" + "".join(f"{x:.17g},{y:{style}}\n" for x, y in zip(nu, values, strict=True)))
    assert [d.where for d in verify.check_table("f.csv", "iv", k=2, dtype=dtype).differences] == ["line 19"]


def test_a_printed_float_past_the_limits_is_refused_by_its_line(cli):
    Path("f.csv").write_text("k,nu,value\n" + "0,0,1\n" * 20 + "-1.5e12,1,1\n")
    assert cli("table --check f.csv --quantity iv --dtype float64").refused("line 22")


@pytest.mark.parametrize("name", ["t.csv", "folder"])
def test_the_bytes_and_the_verdict_do_not_depend_on_where_the_work_runs(name, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 256)
    count = 600
    options = {"format": "xsref" if name == "folder" else None, "points": count, "k": 1, "nu": "1:2"}
    verify.table("ive", name, **options)
    alone, shown = contents(name), []
    with ThreadPoolExecutor(2) as executor:
        for where in ({"jobs": 2}, {"executor": executor}):
            verify.table("ive", name, **options, **where, progress=lambda *state: shown.append(state[1:]))
            assert contents(name) == alone and shown.pop() == (count, count)
            result = verify.check_table(name, **where, progress=lambda *state: shown.append(state[1:]))
            assert (result.passed, result.rows, shown.pop()) == (True, count, (count, count))


@pytest.mark.slow
def test_a_table_is_made_and_checked_on_a_dask_cluster(cli):
    distributed = pytest.importorskip("distributed")
    verify.table("ive", "alone", format="xsref", points=300)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for words in ("ive --points 300 --format xsref --out there/alone", "--check alone", "ive --out t.csv"):
            assert cli(f"table {words} --scheduler {cluster.scheduler_address}").status == 0
        assert cli(f"table --check t.csv --scheduler {cluster.scheduler_address}").status == 0
    assert contents("there/alone") == contents("alone")
