import json
import os
import shutil
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from scipy import special

import verify
from verify.methods.registry import METHODS
from verify.report import canvas, plots

from support import FIXTURES, HOSTILE_NAMES, needs_program


def named(name):
    def candidate(k, nu):
        return special.ive(k, nu)

    candidate.__qualname__, candidate.__module__ = name, None
    return candidate


@pytest.fixture(scope="module")
def ten(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ten")
    methods = [name for name, method in METHODS.items() if method.gives.name != "DRAG"][:6]
    verify.audit(methods, *map(named, HOSTILE_NAMES), quantity="ive", points=1500, seed=42, out=folder)
    return folder


def test_the_report_leads_with_the_verdict_and_records_how_it_was_made(ten):
    page = (ten / "report.html").read_text()
    places = [
        page.index(f">{title}<")
        for title in ("Verdict", "Error against ν", "Largest error over k and ν", "Which to use where", "Worst points")
    ]
    assert places == sorted(places) and page.count("<img") == 21
    assert all(
        word in page for word in ("seed 42", f"numpy {np.__version__}", "verify audit power-series --quantity ive")
    )
    assert "http" not in page.replace("base64,", "\0").partition("\0")[0] and len(page) < 2e6


def test_names_stay_text_in_every_file(ten):
    assert "<script>alert" not in (ten / "report.html").read_text() + (ten / "report.md").read_text().split("```")[0]
    for name in ("summary.csv", "points.csv"):
        assert {"'=1+1", "*/ x /*"} <= set(pd.read_csv(ten / name)["candidate"])
    assert [r["candidate"] for r in json.loads((ten / "results.json").read_text())["results"][6:]] == list(
        HOSTILE_NAMES
    )


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("google-chrome")
    flags = (
        "headless disable-gpu disable-quic no-first-run "
        "disable-background-networking disable-component-update disable-sync"
    )
    for flag in [*flags.split(), f"user-data-dir={tmp_path / 'profile'}", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument("--" + flag)
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 375, "height": 700, "pixelRatio": 2}}
    )
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.set_network_conditions(offline=True, latency=0, throughput=0)
        yield browser


@needs_program("chromedriver")
def test_in_a_browser_it_fits_a_phone_sorts_and_logs_no_error(ten, browser):
    browser.get((ten / "report.html").as_uri())
    run = browser.execute_script
    run("for (const d of document.querySelectorAll('details')) d.open = true")
    assert run("return document.documentElement.scrollWidth") <= 375
    assert run("return document.querySelectorAll('th')[2].getBoundingClientRect().right") <= 365  # two ranges
    run("for (const grid of [...document.querySelectorAll('table')].slice(0, 2)) grid.remove()")
    assert run("return document.querySelectorAll('th')[2].getBoundingClientRect().right") <= 365  # max ulp
    assert run("return [...document.images].every(i => i.naturalWidth > 0 && i.alt && i.width > 300)")
    assert run("return performance.getEntriesByType('resource').length") == 0
    column = "return [...document.querySelector('tbody').rows].map(row => row.cells[2].textContent)"
    for descending in (False, True):
        run("document.querySelectorAll('th')[2].click()")
        errors = [float(cell.replace(",", "").lstrip(">")) for cell in run(column)]
        assert len(errors) == 10 and errors == sorted(errors, reverse=descending)
    assert HOSTILE_NAMES[0] in run("return document.body.innerText")
    assert browser.get_log("browser") == []


@needs_program("chromedriver")
def test_a_button_copies_the_markdown_of_a_finding_or_else_selects_it(browser):
    verify.hunt(named(HOSTILE_NAMES[0]), quantity="ive", k=0, nu="1:2", points=500, out="out")
    browser.get(Path("out/report.html").absolute().as_uri())
    run, button = browser.execute_script, browser.find_element("css selector", ".excerpt button")
    run("navigator.clipboard.writeText = async text => { window.copied = text }")
    button.click()
    copied = run("return window.copied")
    assert copied.startswith("### Finding 1") and "```python" in copied and copied in Path("out/report.md").read_text()
    run("navigator.clipboard.writeText = async () => { throw Error() }")
    button.click()
    assert run("return getSelection().toString()").strip() == copied.strip()
    assert run("return document.documentElement.scrollWidth") <= 375 and browser.get_log("browser") == []


def test_plots_share_one_colour_scale_and_show_failures():
    result = verify.audit("power-series", "backward-recursion", points=1000)
    figure = result.plot()
    assert isinstance(figure, matplotlib.figure.Figure) and "<table" in result._repr_html_()
    failing, failing_heat, clean, clean_heat = figure.axes[:4]
    assert list(failing_heat.collections[0].norm.boundaries) == list(clean_heat.collections[0].norm.boundaries)
    crosses = [sum(line.get_color() == canvas.FAILURE for line in axes.lines) for axes in (failing, clean)]
    assert crosses[0] > 0 == crosses[1] and "nan" in [label.get_text() for label in failing.get_yticklabels()]
    lightness = failing_heat.collections[0].cmap(range(len(plots.ULP_STEPS) + 1))[:, :3] @ [0.21, 0.72, 0.07]
    assert (np.diff(lightness) < -0.03).all()  # so it reads in grey too


@pytest.mark.parametrize(
    "flags",
    [
        "--nu 0:inf --k 0:1e6",
        "--nu -10:10 --k -2.5:2.5 --real-orders",
        "--nu 0,inf,nan --k 0,1",
        "--nu 1e-4000:1e4000 --dtype longdouble --parquet",
        "--nu 1e308:1.7e308 --k 3",
        "--nu 5e-324:1e-320 --dtype float64",
        "--dtype float16",
    ],
)
def test_odd_regions_get_a_whole_report(cli, flags):
    run = cli(f"audit uniform asymptotic --points 40 --out out --json {flags}")
    assert run.result["points"] and {"report.html", "report.md", "summary.csv"} <= {
        path.name for path in Path("out").iterdir()
    }


def test_a_second_report_takes_the_plots_of_the_first_with_it_and_no_other_file():
    def plot_files(out, *methods):
        verify.audit(*methods, quantity="ive", points=200, out=out, brief=True)
        return {path.name for path in Path(out, "plots").iterdir()}

    first = plot_files("out", "uniform", "asymptotic")
    Path("out/plots/mine.png").write_bytes(b"mine")
    fresh = plot_files("fresh", "uniform")
    assert first - fresh and plot_files("out", "uniform") == fresh | {"mine.png"}


@pytest.mark.slow
def test_a_drag_report_marks_real_orbits_and_names_the_cheapest_method():
    verify.audit(quantity="drag_a", points=200, out="out", brief=True)
    text = Path("out/report.md").read_text()
    assert all(word in text for word in ("Molniya", "cheapest for 1e-14", "truncation", "plots/heights-6.png"))
    assert "king-hele-large" in next(line for line in text.splitlines() if line.startswith("| geostationary"))


def test_version_1_audit_output_keeps_its_fields_and_is_still_read(cli):
    stored = FIXTURES / "audit-1"
    assert cli("audit power-series --k 0 --nu 1,2,800 --out out").status == 0
    for name in ("summary.csv", "points.csv"):
        assert set(pd.read_csv(stored / name)) <= set(pd.read_csv(Path("out", name)))
    old, new = (json.loads((folder / "results.json").read_text())["results"][0] for folder in (stored, Path("out")))
    assert set(old) <= set(new) and set(old["worst"]) <= set(new["worst"])
    assert (
        cli("table ive --at", stored / "results.json").status
        == cli("table ive --at", stored / "points.csv").status
        == 0
    )


def test_a_version_1_checkpoint_is_resumed():
    shutil.copytree(FIXTURES / "checkpoint-1", "out")
    calls = []
    options = {"k": 0, "nu": "1:1.0078", "dtype": "float32", "exhaustive": True, "out": "out", "brief": True}
    result = verify.audit("power-series", resume=True, progress=lambda _, done, total: calls.append(done), **options)
    assert calls[0] == 2 and result.measurements[0].tally.points == 65432
