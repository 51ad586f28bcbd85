import json
from pathlib import Path

import pytest

import verify
from verify.candidates.base import Failure
from verify.errors import InputError

from serving import AWKWARD, call, reproduced, same_bits, spec_of, write
from support import needs_library, needs_program

pytestmark = needs_program("node")
BODY = "(x, nu) { console.log('chatter'); return x + 10 * nu; }"
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def package(name, files, **about):
    files = {"package.json": json.dumps({"name": name, "version": "3.1.4", **about}), **files}
    return {f"node_modules/{name}/{file}": text for file, text in files.items()}


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("a.mjs:f", {"a.mjs": f"export function f{BODY}"}),
        ("it's a.js:f", {"it's a.js": f"#!/usr/bin/env node\nfunction f{BODY} // the end"}),
        (
            "a.js:f",
            {"a.js": "import { g } from './b.js'; const f = (x, n) => g(x, n)", "b.js": f"export function g{BODY}"},
        ),
        pytest.param("a.mjs:default", {"a.mjs": f"await 1; export default function {BODY}"}, marks=slow),
        pytest.param("a.mjs:f", {"a.mjs": f"export default {{ f{BODY} }}"}, marks=slow),
        pytest.param("a.cjs:default", {"a.cjs": f"module.exports = function {BODY}"}, marks=slow),
        pytest.param("a.js:B.f", {"a.js": "exports.B = { w: 10, f(x, n) { return x + this.w * n } }"}, marks=slow),
        pytest.param("a.js:B.f", {"a.js": f"class B {{ static f{BODY} }}"}, marks=slow),
        pytest.param("pkg:f", package("pkg", {"index.js": f"exports.f = function {BODY}"}), marks=slow),
        pytest.param("node_modules/pkg:f", package("pkg", {"index.js": f"exports.f = function {BODY}"}), marks=slow),
        pytest.param("npm:pkg/lib/i:f", package("pkg", {"lib/i.js": f"module.exports = function f{BODY}"}), marks=slow),
        pytest.param(
            "npm:@s/p:f",
            package("@s/p", {"m.js": f"export function f{BODY}"}, type="module", exports={"import": "./m.js"}),
            marks=slow,
        ),
    ],
)
def test_each_kind_of_file_is_called_with_nu_as_the_order_and_reproduced(name, files):
    write(files)
    spec = spec_of(name)
    assert call(spec, [2], [0.1])[0].values[0] == reproduced(spec, 2, 0.1) == 20.1
    assert not spec.notes


def test_every_double_arrives_and_returns_unchanged():
    write({"a.js": "const f = x => x"})
    assert same_bits(call(spec_of("a.js:f", k=0), 0, AWKWARD * 10_000)[0].values, AWKWARD * 10_000)


@pytest.mark.parametrize(
    "text", ["function f(a, b) { return a }", "function f(t,n){return t}", "f = (...all) => all[0]"]
)
def test_names_that_say_nothing_give_a_guess_that_is_printed(text):
    write({"a.js": text})
    results, _ = call(spec_of("a.js:f"), [2], [3])
    assert results.values[0] == 2 and "guessed" in results.notes["signature"]


def test_what_is_no_number_never_passes_as_one():
    returns = "undefined, null, '1', [1], true, 1n, Promise.resolve(1), new Number(1), 7"
    write({"a.js": f"const f = (n, x) => {{ if (x < 0) throw new RangeError('x < 0'); return [{returns}][x] }}"})
    results, _ = call(spec_of("a.js:f"), 0, range(-1, 9))
    assert results.status.tolist() == [Failure.EXCEPTION] * 9 + [0] and results.values[-1] == 7
    assert results.notes["exception"] == "first exception: RangeError: x < 0"


@slow
@pytest.mark.parametrize(
    "files",
    [
        {"a.js": "exports.f = (n, x) => require('./b').c", "b.js": "exports.c = require('./c.json')", "c.json": "1"},
        {
            "a.js": "const { c } = await import('./' + 'c.mjs'); export const f = (n, x) => c",
            "c.mjs": "export const c = 1",
        },
    ],
)
def test_an_edit_to_anything_that_it_imports_is_seen(files):
    write(files)
    _, before = call(spec_of("a.js:f"), [0], [0])
    assert call(spec_of("a.js:f"), [0], [0])[1] == before
    last = Path(list(files)[-1])
    last.write_text(last.read_text().replace("1", "2"))
    results, after = call(spec_of("a.js:f"), [0], [0])
    assert results.values[0] == 2 and after.digest != before.digest


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.js:g", "function f(x) {}", 'a.js has no function "g"'),
        ("a.js:f", "function f(x) {", "cannot load a.js: SyntaxError"),
        ("a.js:f", "process.exit(3)", "exited with status 3"),
        ("npm:absent-package:f", "", "npm install absent-package"),
        ("npm:f", "", "npm:PACKAGE:FUNCTION"),
    ],
)
def test_bad_input_is_named(name, text, message):
    write({"a.js": text})
    with pytest.raises(InputError, match=message):
        spec_of(name)


def test_a_missing_node_names_what_to_install(monkeypatch):
    write({"a.js": ""})
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt-get install nodejs"):
        spec_of("a.js:f")


def test_a_python_module_comes_before_a_package_of_its_name():
    write({**package("pkg", {"index.js": ""}), "pkg.py": ""})
    assert spec_of("pkg:f").kind == "python"


@needs_library("bessel")
def test_the_package_bessel_has_seven_digits_at_order_0_and_none_at_order_5():
    good, bad = (verify.audit("npm.besseli", k=k, nu="1:700", points=500).measurements[0] for k in (0, 5))
    assert 1e-9 < good.max_relative < 1e-6 and bad.max_relative > 0.1
    assert good.ran.version and good.ran.file.endswith("bessel.js")
