import hashlib
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import special

import verify
from verify.tables.tolerances import extended_relative_error

from support import PUBLISHED, needs_published

LINUX = "gcc-linux-x86_64"


def their_cases(folder, signature, platform):
    """As SciPy's tests read a folder: three files in step, each row by the place of its columns."""
    names = f"In_{signature}", f"Out_{signature}", f"Err_{signature}_{platform}"
    files = ([tuple(row.values()) for row in pq.read_table(f"{folder}/{name}.parquet").to_pylist()] for name in names)
    for point, (desired, _fallback), (tolerance,) in zip(*files, strict=True):
        yield point, desired, tolerance


def failures(function, folder, signature, platform, dtype=np.float64):
    """They allow four times the tolerance, or the epsilon. These tables hold no zero, infinity or NaN."""
    return sum(
        not abs(function(*map(dtype, point)) - desired) / abs(desired) <= 4 * max(tolerance, np.finfo(dtype).eps)
        for point, desired, tolerance in their_cases(folder, signature, platform)
    )


@pytest.mark.parametrize("platform", ["other", LINUX])
def test_the_candidate_passes_scipys_test_of_the_folder_and_a_worse_one_fails(cli, platform):
    words = "table ive --k 0:10 --nu 0.1:100 --points 300 --format xsref --out f --errors-of scipy.ive"
    assert cli(words + f" --platform {platform}" * (platform != "other")).status == 0
    assert failures(special.ive, "f", "d_d-d", platform) == 0
    assert failures(lambda k, x: special.ive(k, x) * (1 + 1e-12), "f", "d_d-d", platform) == 300
    assert verify.check_table("f").passed
    for point, desired, tolerance in their_cases("f", "d_d-d", platform):
        error = abs(special.ive(*point) - desired) / desired
        assert tolerance == (error if platform == LINUX else 4 * max(error, 2.0**-52))


def test_with_no_platform_every_file_that_xsf_opens_is_written_and_a_measured_one_is_kept(cli):
    def worse(k, nu):
        return special.ive(k, nu) * (1 + 1e-12)

    verify.table("ive", "f", format="xsref", k="0:3", nu="1:9", points=20, errors_of=worse, platform=LINUX)
    measured = Path(f"f/Err_d_d-d_{LINUX}.parquet").read_bytes()
    assert cli("table --out f --errors-of scipy.ive").status == 0
    assert Path(f"f/Err_d_d-d_{LINUX}.parquet").read_bytes() == measured
    for platform in ("clang-darwin-aarch64", "msvc-windows-x86_64"):
        assert (failures(special.ive, "f", "d_d-d", platform), failures(worse, "f", "d_d-d", platform)) == (0, 20)
    own, other = (pq.read_table(f"f/Err_d_d-d_{name}.parquet")["err0"].to_numpy() for name in (LINUX, "other"))
    assert (other == 4 * own).all()
    states = [pq.read_schema(file).metadata[b"working_tree_state"] for file in Path("f").glob("[OE]*")]
    assert states == [b"clean"] * 5
    verify.table(None, "f", errors_of=worse)
    assert failures(worse, "f", "d_d-d", "clang-darwin-aarch64") == 0


def test_a_function_of_one_argument_in_float32_gets_its_tolerances_later():
    verify.table("ive", "cyl_bessel_i0e", format="xsref", k=0, dtype="float32", points=50)
    before = Path("cyl_bessel_i0e/Out_f-f.parquet").read_bytes()
    assert verify.table(None, "cyl_bessel_i0e", errors_of=special.i0e, signature="nu") == 50
    schema = pq.read_schema("cyl_bessel_i0e/Err_f-f_other.parquet")
    assert (schema.names, str(schema.types[0])) == (["err0"], "float")
    assert schema.metadata[b"output_checksum"].decode() == hashlib.sha256(before).hexdigest()
    assert failures(special.i0e, "cyl_bessel_i0e", "f-f", "other", np.float32) == 0


@needs_published
def test_scipys_own_folder_gets_a_file_like_its_own(cli):
    theirs, name = PUBLISHED / "xsref_k" / "cyl_bessel_ke", f"Err_d_d-d_{LINUX}.parquet"
    Path("f").mkdir()
    for file in theirs.glob("[IO]*"):
        shutil.copyfile(file, Path("f", file.name))
    run = cli(f"table --out f --errors-of scipy.kve --platform {LINUX}")
    assert run.status == 0 and "complex" in run.err
    mine, stored = pq.read_table(f"f/{name}"), pq.read_table(theirs / name)
    assert mine.equals(stored) and stored.schema.metadata.keys() <= mine.schema.metadata.keys()
    same = "in out function input_checksum output_checksum cpp_compiler architecture operating_system"
    assert all(mine.schema.metadata[key] == stored.schema.metadata[key] for key in same.encode().split())


@pytest.mark.parametrize(
    ("got", "wanted", "error"),
    [
        (math.nan, math.nan, 0),
        (math.inf, math.inf, 0),
        (-0.0, 0.0, 0),
        (math.nan, 1, math.inf),
        (1, math.nan, math.inf),
        (-math.inf, math.inf, math.inf),
        (1.5e-323, 0, 3),
        (math.inf, sys.float_info.max, 2.0**-53),
        (sys.float_info.max, math.inf, 2.0**-53),
        (-3, -2, 0.5),
    ],
)
def test_the_error_is_xsrefs_at_zero_infinity_and_nan(got, wanted, error):
    assert extended_relative_error(np.array([got], float), np.array([wanted], float)).tolist() == [error]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ive --out f.csv --errors-of scipy.ive", "xsref"),
        ("ive --out f --format xsref --errors-of scipy.iv", "computes iv"),
        ("ive --out f --format xsref --errors-of nowhere.py:f", "nowhere.py"),
        ("ive --out f --format xsref --errors-of scipy.ive --platform ../x", "--platform"),
        ("ive --out f --format xsref --platform other", "--errors-of"),
        ("--out f --errors-of scipy.ive", "no xsref folder"),
        ("--out f --errors-of scipy.ive --points 5", "needs a quantity"),
        ("--check f --errors-of scipy.ive", "--errors-of"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused_before_anything_is_written(cli, words, cause):
    assert cli(f"table {words}").refused(cause) and not list(Path().glob("f*"))


def test_rows_that_test_nothing_and_tolerances_of_an_earlier_table_are_pointed_out(cli):
    words = "table ive --k 0 --nu 1,1e300 --format xsref --out f"
    assert "in 1 of 2 rows" in cli(f"{words} --errors-of scipy.ive").err
    assert "Err_d_d-d_other.parquet was made for an earlier table" in cli(words).err


def test_a_bad_platform_is_refused_for_a_folder_that_exists(cli):
    assert cli("table kv --points 5 --format xsref --out cyl_bessel_k").status == 0
    assert cli("table --out cyl_bessel_k --errors-of scipy.kv --platform linux/amd64").status == 2


def test_a_folder_named_for_one_function_takes_no_other(cli):
    run = cli("table kv --points 5 --format xsref --out cyl_bessel_i")
    assert run.status == 2 and "holds iv" in run.err
