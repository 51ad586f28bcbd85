"""The examples of the README and the docs run and print what the page shows, and the reference matches the code.

A block whose first line is a comment holding a file name is that file, and a `diff` block edits one. A `sh` block is
run if it starts with `verify`; it must end with status 0, or with that of a comment `# exit status N`. A `python` block
is run, and so are its tests. An `output` block lists text that was printed last. Commands that take minutes or install
something stand in `console` blocks, and are only parsed. The README uses the files of the pages that it links to.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import verify
from verify.candidates import known
from verify.cli.parser import parse

from support import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# The pages quote what these releases do. A later one may have mended it.
QUOTED = {"scipy": "1.17.1", "numpy": "2.4.6", "gsl": "2.7.1"}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def file_name(body):
    name = re.match(r"(?:#|//) ([\w-]+\.\w+)\n", body)
    return name and name[1]


def apply_diff(body):
    header, old, new = body.splitlines()
    path = Path(header.removeprefix("--- "))
    assert path.read_text().count(old[1:]) == 1
    path.write_text(path.read_text().replace(old[1:], new[1:]))


def anchor_of(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def sections(page):
    parts = re.split(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", page.read_text()))
    return dict(zip(map(anchor_of, parts[1::2]), parts[2::2], strict=True))


def commands(body):
    return [
        shlex.split(line, comments=True)
        for line in body.replace("\\\n", " ").splitlines()
        if line.startswith("verify ")
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run_and_print_what_the_page_shows(page, cli, capsys):
    printed, quoted = "", True
    for source in [ROOT / "docs/sources.md", ROOT / "docs/drag.md"] if page == README else [page]:
        for _, body in blocks(source):
            if name := file_name(body):
                Path(name).write_text(body)
    for language, body in blocks(page):
        libraries = [name for name in QUOTED if name in body]
        runnable = all(map(known.version, libraries)) and (".c:" not in body or shutil.which("gcc"))
        if file_name(body):
            continue
        if language == "output":
            assert not quoted or [line for line in body.splitlines() if line.strip() not in printed] == []
        elif language == "console" or not runnable:
            assert all(parse(words[1:]).handler for words in commands(body))
            quoted = False
        elif language == "diff":
            apply_diff(body)
        elif language == "python":
            exec(body, names := {"__name__": "example"})
            for name in re.findall(r"(?m)^def (test_\w+)", body):
                names[name]()
            printed, quoted = capsys.readouterr().out, True
        elif language == "sh":
            runs = [cli("", *words[1:]) for words in commands(body)]
            status = re.search(r"# exit status (\d)", body)
            assert [run for run in runs if run.status != (int(status[1]) if status else 0)] == []
            printed, quoted = (
                "".join(run.out + run.err for run in runs),
                all(known.version(n) == QUOTED[n] for n in libraries),
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_to_a_heading_in_it(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in sections(target)


def test_the_readme_links_to_every_page():
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name}" not in README.read_text()] == []


def test_the_page_of_flags_and_gate_keys_is_what_the_code_gives():
    made = runpy.run_path(str(ROOT / "docs/make_options.py"))["page"]()
    assert (ROOT / "docs/options.md").read_text() == made, "run: python docs/make_options.py"


class JsonPage:
    """The fields of docs/json.md. A link to another of its sections says that an object has those fields too."""

    def __init__(self):
        self.links, self.included, self.seen, self.undocumented = {}, {}, set(), set()
        for section, text in sections(ROOT / "docs/json.md").items():
            self.included[section] = re.findall(r"also has the fields of .*?\]\(#(.*?)\)", text)
            for names, meaning in re.findall(r"(?m)^\| (`.*?`) \| (\S.*) \|$", text):
                for name in re.findall(r"`(.*?)`", names):
                    assert (section, name) not in self.links
                    self.links[section, name] = re.findall(r"\]\(#(.*?)\)", meaning)

    def scopes(self, section):
        return [(section, ""), *(scope for other in self.included[section] for scope in self.scopes(other))]

    def visit(self, value, scopes):
        """Tick off each field of `value`. A scope is a section, and the dotted prefix of the object's fields in it."""
        if isinstance(value, list):
            for item in value:
                self.visit(item, scopes)
        elif isinstance(value, dict):
            for key, inner in value.items():
                rows = ((section, prefix + name) for name in (key, "NAME") for section, prefix in scopes)
                if row := next((row for row in rows if row in self.links), None):
                    self.seen.add(row)
                    linked = [scope for section in self.links[row] for scope in self.scopes(section)]
                    self.visit(inner, [(row[0], row[1] + "."), *linked])
                else:
                    self.undocumented.add((scopes[0][0], scopes[0][1] + key))


SAMPLE_FILES = {
    "sample_code.py": """
import numpy as np
import verify

def exact(nu):
    return verify.rounded("iv", k=0, nu=nu)

def rough(nu):
    return np.i0(nu) * 1.001

calls = []

def unsteady(nu):
    calls.append(nu)
    return np.i0(nu) + len(calls)

def density(h_km):
    return 1e-9 * np.exp(-h_km / 60)

def life(perigee_km, apogee_km, c):
    return verify.rate(perigee_km=413, apogee_km=422, B=0.02).lifetime + 0 * c

def average(e, nu):
    return np.where(nu > 100, np.nan, e)

def rate(a, e, H, rho0, c, mu):
    return np.where(e > 0.6, np.nan, verify.methods.de_dt(a, e, H, rho0, c).value * 1.001 + 1e-25)

def switching(a, e, H, rho0, c, mu):
    return verify.methods.de_dt(a, e, H, rho0, c).value * np.where(e > 0.2, 1.001, 1)
""",
    "wrong.csv": "k,nu,value\n0,1,1.26607\n0,2,2.5\n",
    "orbits.csv": "name,perigee_km,apogee_km\nlow,413,422\n",
    "strict.toml": '[[gate]]\ncandidate = "numpy.i0"\npoints = 50\nmax_ulp = 1\n',
}
I0 = "--quantity iv --k 0 --signature nu --nu 1:4"
AIR = "--scale-height-km 60 --density 3e-12 --ballistic 0.01"
# Between them, these print every field. The keys are sections of the page.
SAMPLE_COMMANDS = {
    "audit-and-hunt": [
        f"audit sample_code.py:unsteady {I0} --points 50",
        "audit recipe --k 0 --points 200",
        "audit wrong.csv --quantity iv",
        "audit textbook sample_code.py:average --quantity drag_e --points 100 --within 0.5",
        "audit sample_code.py:rate --quantity de_dt --points 100 --within 0.5",
        "audit textbook --quantity da_dt --atmosphere sample_code.py:density --points 20",
        "audit sample_code.py:life --quantity lifetime --perigee-km 413 --apogee-km 422 --ballistic 0.01",
        "hunt numpy.i0 --points 1000",
        "hunt sample_code.py:rough --quantity iv --k 0 --nu 1:4 --points 500",
        "hunt sample_code.py:switching --quantity de_dt --perigee-km 300 --points 3000",
        f"hunt sample_code.py:exact {I0} --dtype float32 --points 2000",
    ],
    "compare": [
        "compare recipe uniform --points 50",
        "compare textbook fourier --quantity drag_e --points 20",
        "compare textbook fourier --quantity de_dt --points 20",
    ],
    "gate": ["gate strict.toml", "gate --init numpy.i0 --nu 1:2 --points 50"],
    "fit": ["fit ive --k 0 --nu 1:2"],
    "table": ["table iv --k 0 --nu 1 --out table.csv"],
    "table---check": ["table --check wrong.csv --quantity iv"],
    "rate": [
        f"rate --perigee-km 413 --apogee-km 422 {AIR} --compare",
        f"rate --orbits orbits.csv {AIR}",
        "rate --a-km 6700 --e 0 --B 0.02",
    ],
    "value": [
        "value iv --k 0 --nu 1 --check",
        "value da_dt --a 7e6 --e 0.01 --c 0.01 --atmosphere sample_code.py:density",
        "value de_dt --a 7e6 --e 0.01 --H 5e4 --rho0 1e-11 --c 0.01",
    ],
    "list": ["list"],
}


@pytest.mark.slow
def test_the_page_of_json_fields_has_those_that_the_commands_print_and_no_others(cli):
    page = JsonPage()
    for name, text in SAMPLE_FILES.items():
        Path(name).write_text(text)
    for section, lines in SAMPLE_COMMANDS.items():
        for line in lines:
            run = cli(line, "--json", *(["--no-report"] if section in ("audit-and-hunt", "compare") else []))
            assert run.status < 2, run.err
            page.visit(run.json, page.scopes(section))
    assert {"undocumented": page.undocumented, "gone": page.links.keys() - page.seen} == {
        "undocumented": set(),
        "gone": set(),
    }


def test_the_changelog_opens_with_this_release():
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0] == verify.__version__


@pytest.mark.parametrize("name", ["methods", "drag"])
def test_a_committed_report_names_its_code_by_a_path_inside_the_project(name):
    files = re.findall(r": file (.*?), version", (ROOT / "reports" / name / "report.md").read_text())
    assert set(files) == {"verify/methods"}
