import subprocess
import sys

import numpy as np
import pytest

import verify
from verify.auditing.frames import point_columns, summary_rows
from verify.report import csv_files


def patchy(k, nu):
    return np.where(nu > 5, np.nan, np.where(nu > 1, np.inf, nu))


def measured(*audits):
    return verify.AuditResult(
        tuple(m for name, keys in audits for m in verify.audit(name, points=16, **keys).measurements)
    )


METHOD, PATCHY = ("recipe", {"k": 3}), (patchy, {"quantity": "ive"})
NARROW, WIDE = ((patchy, {"quantity": "ive", "dtype": dtype}) for dtype in ("float32", "longdouble"))
ORBITS = ("trapezoid", {"quantity": "de_dt"})


@pytest.mark.parametrize("audits", [[METHOD], [NARROW], [WIDE], [ORBITS], [METHOD, PATCHY], [METHOD, ORBITS, NARROW]])
def test_csv_files_are_what_pandas_writes_of_the_frames(audits, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "ROWS_AT_ONCE", 7)
    result, path = measured(*audits), tmp_path / "file.csv"
    points, summary = list(map(point_columns, result.measurements)), summary_rows(result.measurements)
    for parts, frame in ((points, result.points), (summary, result.summary)):
        csv_files.write_csv(path, parts, 1)
        assert path.read_text() == frame.assign(format_version=1).to_csv(index=False, lineterminator="\n")


def test_worst_point_of_a_long_double_summary_is_one_that_was_measured():
    result = measured(WIDE)
    assert np.isin(result.summary["worst_nu"].to_numpy(), result.points["nu"].to_numpy()).all()


def test_report_of_one_point_loads_neither_pandas_nor_matplotlib(tmp_path):
    code = (
        "import sys; from verify.cli import main; "
        "assert main(['audit', 'numpy.i0', '--nu', '3', '--out', sys.argv[1]]) == 0; "
        "assert not {'pandas', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert len(list(tmp_path.iterdir())) == 5
