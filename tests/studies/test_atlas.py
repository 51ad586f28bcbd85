import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import verify
from verify.candidates import known
from verify.errors import CheckError, InputError
from verify.report.blocks import Picture
from verify.studies.atlas import findings, library_pages, make_atlas, measuring, pages, reproducing, store, subjects
from verify.values import peer as arb

from support import FIXTURES, ROOT

COMMITTED = list(store.read(ROOT / "reports" / "libraries").records.values())


@pytest.mark.slow
def test_the_atlas_confirms_its_faults_and_lists_an_absent_library(cli, monkeypatch):
    installed = known.version
    monkeypatch.setattr(known, "version", lambda library: None if library == "torch" else installed(library))
    assert cli("atlas --quick --only numpy --only scipy.ive --out atlas").status == 0
    index = Path("atlas/README.md").read_text()
    assert "torch: not measured" in index and "overflow" in index
    assert "not measured yet: scipy.iv (float64, float32)," in index
    assert all(words in Path("atlas/numpy.md").read_text() for words in ("from numpy import i0", "confirmed by Arb"))
    verdicts = {
        f["verdict"] for r in json.loads(Path("atlas/records.json").read_text())["records"] for f in r["findings"]
    }
    assert verdicts >= {"fault", "conditioning"}
    assert all(f["repeats"] for r in store.read(Path("atlas")).records.values() for f in r["findings"])
    monkeypatch.setattr("verify.studies.atlas.measuring.measure", lambda *a: pytest.fail("measured again"))
    assert cli("atlas --quick --only numpy --only scipy.ive --out atlas --resume").status == 0
    assert Path("atlas/README.md").read_text() == index


def verdicts(candidate, library, **region):
    found = verify.audit(candidate, **region).measurements
    return [(f["verdict"], f["kind"]) for f in findings.distinct_findings(found, library)]


def off_by(ulps):
    return lambda k, nu: verify.rounded("iv", k, nu) * (1 + ulps * 2.0**-52)


def test_noise_conditioning_documented_limits_and_faults_are_told_apart():
    def flushes(k, nu):
        return 0 * nu

    assert verdicts(off_by(8), "any", quantity="iv", k=0, nu=0.5) == []
    assert verdicts(off_by(100), "any", quantity="iv", k=0, nu=0.5) == [("fault", "lost digits")]
    assert verdicts(off_by(100), "any", quantity="iv", k=0, nu=500) == [("conditioning", "lost digits")]
    for library, verdict in (("jax", "documented limit"), ("scipy", "fault")):
        assert verdicts(flushes, library, quantity="iv", k=1, nu=1e-310) == [(verdict, "zero for a subnormal value")]
    assert verdicts(flushes, "jax", quantity="iv", k=1, nu=1e-300) == [("fault", "underflow")]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(("kind", "side"), [("overflow", -1), ("finite", 1)])
@pytest.mark.parametrize(("numbers", "verdict"), [(3, "conditioning"), (40, "fault")])
def test_a_threshold_of_overflow_a_few_numbers_off_is_no_fault(dtype, kind, side, numbers, verdict):
    near = np.array({"float64": 713.9869085439682, "float32": 91.90076}[dtype], dtype)
    nus = near + np.arange(-100, 100, dtype=dtype) * np.spacing(near)
    last = nus[np.isfinite(verify.rounded("iv", 0, nus, dtype=dtype))].max()
    threshold = last + side * numbers * np.spacing(last)

    def candidate(k, nu):
        value = np.minimum(verify.rounded("iv", k, nu, dtype=dtype), np.finfo(dtype).max)
        return np.where(nu > threshold, np.inf, value).astype(dtype)

    found = verify.hunt(candidate, quantity="iv", k=0, nu="50:1000", dtype=dtype, points=2000).measurements
    assert [(f["verdict"], f["kind"]) for f in findings.distinct_findings(found, "any")] == [(verdict, kind)]


def test_a_finding_that_arb_does_not_confirm_stops_the_atlas(monkeypatch):
    enclose = arb.enclose
    monkeypatch.setattr(arb, "enclose", lambda *point: enclose(*point) * 2)
    with pytest.raises(CheckError, match="Arb does not confirm"):
        verdicts(off_by(100), "any", quantity="iv", k=0, nu=0.5)


@pytest.mark.slow
def test_a_cancellation_is_told_once_and_is_the_cause_of_its_zeros():
    def slope(nu):
        return special.i1e(nu) - special.i0e(nu)

    flags = {"quantity": "d_ive", "k": 0, "signature": "nu", "dtype": "float32", "points": 8000}
    runs = [verify.hunt(slope, nu=nu, **flags).measurements[0] for nu in (subjects.EVERYDAY_NU, "1e-3:1e20")]
    record = {"findings": findings.distinct_findings(runs, "any", runs[-1].job)}
    told = sorted((f["kind"], library_pages.cause_of(record, f)) for f in library_pages.faults_of(record))
    assert told == [("lost digits", "cancellation"), ("underflow", "cancellation")]


def test_results_that_do_not_repeat_are_one_fault_with_no_interval():
    def fault(kind, repeats, printed, interval=None, expected="1e309"):
        return {"verdict": "fault", "kind": kind, "repeats": repeats, "printed": printed, "interval": interval} | {
            "expected": expected
        }

    steady = [fault("underflow", True, "0", ["1", "2"]), fault("overflow", True, "inf")]
    stale = [fault("nan", False, "0"), fault("finite", True, "0"), fault("lost digits", False, "0", ["3", "4"], "5")]
    assert library_pages.faults_of({"findings": steady}) == steady
    *others, one = library_pages.faults_of({"findings": stale + steady})
    assert others == steady and (one["kind"], one["interval"], one["expected"]) == ("erratic results", None, "5")


def test_no_committed_interval_of_a_failure_ends_where_only_the_everyday_range_does():
    ends = [end for r in COMMITTED for f in library_pages.faults_of(r) if not f["ulp"] for end in f["interval"] or ()]
    assert ends and not set(map(float, ends)) & set(subjects.EVERYDAY_NU)


def test_a_fault_seen_at_one_point_is_followed_to_its_exact_ends():
    def candidate(k, nu):
        return np.where((nu >= 64) & (nu < 128), np.nan, verify.rounded("iv", k, nu))

    seen = verify.audit(candidate, quantity="iv", k=0, nu=100).measurements
    wide = verify.audit(candidate, quantity="iv", k=0, nu="1:500", points=10).measurements[0].job
    (fault,) = findings.distinct_findings(seen, "any", wide)
    assert (fault["interval"], fault["cause"]) == (["64", "127.99999999999999"], "cutoff")


def test_a_float32_function_of_any_order_is_swept_at_orders_0_and_1_only_when_asked(cli, monkeypatch, measured):
    pytest.importorskip("scipy")
    monkeypatch.setattr(measuring, "SHORT_SWEEPS", {"scipy": "1:1.001"})
    assert cli("atlas --only scipy.ive --out atlas").status == 0
    assert not store.read(Path("atlas")).sweeps
    assert cli("atlas --only scipy.ive --out atlas --sweeps").status == 0
    sweeps = store.read(Path("atlas")).sweeps.values()
    assert [(s["anywhere"]["place"][:16], s["correctly_rounded"]) for s in sweeps] == [
        (f"k = {k}, nu = 1.00", "100%") for k in (0, 1)
    ]


def plain_record(subject, version, quick=False):
    model = next(iter(store.read(FIXTURES / "atlas-1").records.values()))
    about = {"library": subject.entry.library, "version": version, "quick": quick, "findings": []}
    return model | subject._asdict() | about | {"settings": subjects.fingerprint(subject, quick)}


@pytest.fixture
def measured(monkeypatch):
    """The formats that were measured, by a stand-in that takes no time; no pictures are drawn either."""
    calls = []

    def measure(subject, quick, earlier, progress):
        calls.append(subject.dtype)
        return plain_record(subject, known.version(subject.entry.library), quick)

    monkeypatch.setattr(measuring, "measure", measure)
    monkeypatch.setattr("verify.report.canvas.picture", lambda name, about, *_: Picture(name, about, b""))
    return calls


def test_a_record_is_measured_again_only_for_another_release_or_other_settings(cli, monkeypatch, measured):
    def count(flags=""):
        measured.clear()
        assert cli(f"atlas --only numpy --out atlas {flags}").status == 0
        return len(measured)

    assert [count("--quick"), count("--quick"), count(), count(), count("--quick")] == [2, 0, 2, 0, 0]
    monkeypatch.setattr(subjects, "HUNT_POINTS", 9000)
    assert [count("--resume"), count(), count()] == [0, 2, 0]
    monkeypatch.setattr(known, "version", lambda library: "99.0")
    assert [count(), count()] == [2, 0]
    assert len(store.read(Path("atlas")).records) == 4
    assert Path("atlas/numpy.md").read_text().startswith("# numpy 99.0")


def test_an_interrupted_run_goes_on_where_it_stopped(monkeypatch, measured):
    measure = measuring.measure

    def stops(*arguments):
        if measured:
            raise KeyboardInterrupt
        return measure(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(measuring, "measure", stops)
        make_atlas(Path("atlas"), ["numpy"])
    make_atlas(Path("atlas"), ["numpy"])
    assert measured == ["float64", "float32"]


def test_runs_that_write_at_once_lose_no_record():
    records = [plain_record(subject, "1") for subject in subjects.all_subjects()[:16]]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda record: store.add(Path(), [record]), records))
    assert len(store.read(Path()).records) == 16


@pytest.mark.parametrize(
    ("text", "words"),
    [("{", "damaged"), ('{"format_version": 2, "records": [3]}', "damaged"), ('{"format_version": 3}', "later")],
)
def test_records_that_cannot_be_read_are_refused_and_kept(text, words):
    Path("records.json").write_text(text)
    with pytest.raises(InputError, match=words):
        make_atlas(Path(), ["numpy"])
    assert Path("records.json").read_text() == text


def test_version_1_records_are_resumed_and_their_sweeps_stay_with_the_release_swept(cli, monkeypatch, measured):
    shutil.copytree(FIXTURES / "atlas-1", "atlas")
    monkeypatch.setattr(known, "version", lambda library: "2.4.6" if library == "numpy" else None)
    assert cli("atlas --resume --out atlas").status == 0
    assert not measured
    assert "| numpy.i0 | float32 | 0.75 | 5.82 | 6.72 | k = 0, nu = 7.4346466 |" in Path("atlas/numpy.md").read_text()
    monkeypatch.setattr(known, "version", lambda library: "2.10" if library == "numpy" else None)
    assert cli("atlas --out atlas").status == 0
    assert json.loads(Path("atlas/records.json").read_text())["format_version"] == 2
    page = Path("atlas/numpy.md").read_text()
    assert page.startswith("# numpy 2.10") and "says nothing of 2.10" in page
    assert [line for line in page.splitlines() if "51.78%" in line] == [
        "| numpy.i0 | 2.4.6 | all | 6.72 | k = 0, nu = 7.4346466 | overflow, nan | 51.78% |"
    ]
    assert "| 2.4.6: faults: overflow |" in page


@pytest.mark.parametrize(
    ("got", "printed", "dtype", "same"),
    [
        ("0.1", "0.100000001", "float32", True),
        ("0.1", "0.10000000000000002", "float64", False),
        ("inf", "Infinity", "float64", True),
        ("nan", "-nan", "float64", True),
        ("nan", "0", "float64", False),
        ("0", "", "float64", False),
        ("nothing", "1.5", "float64", False),
    ],
)
def test_a_reproducer_repeats_only_if_it_prints_the_very_result(got, printed, dtype, same):
    assert reproducing.repeats({"got": got, "kind": "exception"}, printed, dtype) == same


@pytest.mark.parametrize(
    ("printed", "right", "shown"), [("0", "2e328", True), ("Inf", "2e328", False), ("3.1", "3", False)]
)
def test_a_reproducer_that_prints_another_result_shows_its_fault_only_if_no_digit_is_right(printed, right, shown):
    assert reproducing.shows_fault({"repeats": False, "printed": printed, "expected": right}) == shown


def test_the_first_page_opens_with_the_fast_function_that_has_the_smallest_error_and_warns_of_its_faults(measured):
    def record(name, ulp, findings=()):
        return plain_record(subjects.Subject(name, "float64"), "1") | {"everyday_ulp": ulp, "findings": list(findings)}

    fault = next(f for r in COMMITTED for f in library_pages.faults_of(r) if f["repeats"])
    errors = {"scipy.iv": 9, "boost.cyl_bessel_i": 2, "mpmath.besseli": 1, "scipy.i0": 1, "scipy.i1": 3}
    errors |= {"scipy.i0e": 4, "scipy.i1e": 5}
    store.add(Path(), [*map(record, errors, errors.values()), record("scipy.ive", 100, [fault])])
    pages.write_pages(Path(), store.read(Path()), ())
    assert Path("README.md").read_text().splitlines()[2:4] == [
        "- For I, use boost.cyl_bessel_i: its largest error was 2 ulp, and no fault was found.",
        "- For the scaled I, use scipy.ive: its largest error was 100 ulp, but see its 1 fault in the list below. If "
        "the orders 0 and 1 are enough, use scipy.i0e and scipy.i1e: their largest error was 5 ulp, and no fault was "
        "found.",
    ]


def test_no_committed_worst_error_is_below_that_of_one_of_its_findings():
    for record in COMMITTED:
        errors = [f["ulp"] for f in record["findings"] if f["ulp"] and abs(float(f["expected"])) > 1e-37]
        assert max(errors, default=0) <= record["anywhere"]["ulp"]


def test_every_committed_reproducer_was_run_and_names_no_folder():
    found = [(record, finding) for record in COMMITTED for finding in record["findings"]]
    assert all(f["check"] in ("confirmed by Arb", "an exact limit") for _, f in found)
    assert all(f["repeats"] == reproducing.repeats(f, f["printed"], r["dtype"]) for r, f in found)
    assert all(reproducing.shows_fault(f) for _, f in found)
    assert not any(re.search(r"[\s\"',]/\w+/", line) for _, f in found for line in f["reproducer"])


@pytest.mark.parametrize("library", dict.fromkeys(record["library"] for record in COMMITTED))
@pytest.mark.slow
def test_a_committed_reproducer_shows_its_fault_with_nothing_but_its_library(library):
    installed = [r for r in COMMITTED if r["library"] == library and r["version"] == known.version(library)]
    # Only a failure is sure to come out alike on another processor.
    cases = [(r, f) for r in installed for f in r["findings"] if f["got"] in ("inf", "nan", "0", "nothing")]
    if not cases:
        pytest.skip(f"the atlas has no failure of this release of {library}")
    record, finding = cases[0]
    assert reproducing.repeats(finding, reproducing.run([finding])[0], record["dtype"])


def test_a_gradient_that_a_release_lacks_in_bfloat16_is_left_out_and_no_other_error_is(monkeypatch, tmp_path):
    def refuse(subject, *_):
        raise InputError("cannot be differentiated")

    monkeypatch.setattr(measuring, "measure", refuse)
    monkeypatch.setattr(known, "version", lambda library: "1")
    monkeypatch.setattr(pages, "write_pages", lambda *_: None)
    monkeypatch.setattr("verify.studies.atlas.all_subjects", lambda: [subjects.Subject("torch.i1", "bfloat16", True)])
    make_atlas(tmp_path)
    assert not store.read(tmp_path).records
    monkeypatch.setattr("verify.studies.atlas.all_subjects", lambda: [subjects.Subject("torch.i1", "float32", True)])
    with pytest.raises(InputError):
        make_atlas(tmp_path)
