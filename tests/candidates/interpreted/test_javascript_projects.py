"""TypeScript, and JavaScript as it lies in projects. Every function here gives x + 10 ν of order ν."""

import json
import shutil
from pathlib import Path

import pytest

from verify.candidates.base import Failure
from verify.candidates.languages.declarations import UnclearCall
from verify.errors import InputError

from serving import call, reproduced, spec_of, write
from support import needs_program

pytestmark = [needs_program("node"), needs_program("esbuild")]
slow = pytest.mark.slow
F = "(x, nu) { return x + W * nu; }"
TEN = "(x, nu) { return x + 10 * nu; }"
APP = {
    "package.json": '{"workspaces": ["packages/*"]}',
    "tsconfig.json": '{"references": [{"path": "./tsconfig.app.json"}]}',
    "tsconfig.app.json": '{"compilerOptions": {"baseUrl": ".", "paths": {"#lib/*": ["lib/*"]}}, /* comment */}',
    "packages/one/package.json": '{"name": "@app/one", "main": "dist/index.js"}',
    "packages/one/src/index.ts": "export const one: number = 1",
    "lib/two.ts": "export enum Small { Two = 2 }",
    "src/three.ts": "export default 3 as number; export interface Shape {}",
    "src/four.json": '{"four": 4}',
    "src/logo.svg": "<svg/>",
    "src/look.css": "a { background: url(absent.png) }",
    "src/view/a.tsx": """import { one } from "@app/one";
import { Small } from "#lib/two";
import three, { Shape } from "../three.js";
import { four } from "@/four.json";
import logo from "../logo.svg";
import "../look.css";
import * as scenes from "absent-scenes";
const canvas = document.createElement("canvas"), W = one + Small.Two + three + four;
function f(x: number, nu: number): number { return x + W * nu; }
export const View = () => <img src={logo}>{new scenes.Scene(canvas)}</img>;
canvas.onclick = () => f(1, 2);
""",
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_called_and_reproduced(spec):
    return call(spec, [2], [0.1])[0].values[0] == reproduced(spec, 2, 0.1) == 20.1


def test_an_unexported_function_of_an_unbuilt_app_is_audited_as_it_lies_and_an_edit_is_seen():
    write(APP)
    spec = spec_of("src/view/a.tsx:f")
    results, before = call(spec, [2], [0.1])
    assert {str(file) for file in Path().rglob("*") if file.is_file()} == set(APP)
    assert results.values[0] == reproduced(spec, 2, 0.1) == 20.1
    assert "tsconfig.app.json" in spec.used and "@app/one" in spec.used
    assert (
        "npm install absent-scenes" in spec.notes[0] and "document is not defined, at src/view/a.tsx:8" in spec.notes[0]
    )
    write({"packages/one/src/index.ts": "export const one = 2"})
    results, after = call(spec, [2], [0.1])
    assert results.values[0] == 22.1 and after.digest != before.digest


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ts:f", "class B { W = 10; private f(x: number, nu: number) { return x + this.W * nu } }"),
        ("a.js:f", f"export function outer(n) {{ const t = []; t[0] = 10; const W = t[0]; function f{F} return n }}"),
        pytest.param("a.js:f", f"import {{ W }} from './w'; function f{F}", marks=slow),
        pytest.param(
            "a.js:f", f"class P extends AudioWorkletProcessor {{ W = 10; f{F.replace('W', 'this.W')} }}", marks=slow
        ),
        pytest.param(
            "a.ts:f", f"import {{ max as m }} from 'absent'; m(); const W = await 10; function f{F}", marks=slow
        ),
        pytest.param("a.js:f", f"document.on('load', function () {{ var W = 10; function f{F} }})", marks=slow),
        pytest.param("a.mts:f", f"export class B {{ static #f{TEN} }}", marks=slow),
        pytest.param("a.js:B.f", f"class B {{ constructor(size) {{ this.size = size.n }} f{TEN} }}", marks=slow),
        pytest.param("a.cts:f", f"namespace N {{ const W = 10; function f{F} }}", marks=slow),
        pytest.param("a.js:f", f"(function (W) {{ function f{F} }})(10)", marks=slow),
        pytest.param("a.js:f", f"define([], function () {{ var W = 10; return {{ f: function {F} }} }})", marks=slow),
        pytest.param("a.js:f", f"(function (w) {{ w.Lib = {{ f{TEN} }} }})(window)", marks=slow),
    ],
)
def test_a_member_or_a_nested_function_needs_no_call(name, text):
    write({name.partition(":")[0]: text, "w.js": "export const W = 10"})
    assert is_called_and_reproduced(spec_of(name))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.mjs", "g(nu, k, 10).value;"),
        pytest.param("a.ts", "const { value }: any = g(nu, k, 10) // both\nconst y = value", marks=slow),
        pytest.param("npm:my-lib", "y = g(nu, k, 5).value + myLib.g(0, k, 5).value", marks=slow),
    ],
)
def test_a_call_is_made_in_the_scope_of_the_file(name, text):
    code = "function g(x, n, w) { return { value: x + w * n } }"
    write({"a.mjs": code, "a.ts": code, "node_modules/my-lib/index.js": f"exports.g = {code}"})
    write({"node_modules/my-lib/package.json": "{}"})
    assert is_called_and_reproduced(spec_of(name, call=text))


def test_the_one_number_of_a_result_is_taken():
    write({"a.cjs": "module.exports = (x, nu) => ({ value: x + 10 * nu, method: 'series' })"})
    assert is_called_and_reproduced(spec_of("a.cjs:default"))


@pytest.mark.parametrize(
    ("text", "reading", "example"),
    [
        ("const f = (x, n) => ({ i: 1, k: 2 })", "f(nu, k).k", None),
        ("const f = (x, n) => new Float64Array(n + 1)", "f(nu, k)[k]", None),
        ("const f = (x, n, terms) => 1; f(1, 2, 25)", None, "f(nu, k, 25)"),
        ("class B { constructor(w) { this.w = w } f(x) { return this.w } }", None, "new B(1).f(nu)"),
    ],
)
def test_an_unclear_call_is_refused_with_calls_to_try(text, reading, example):
    write({"a.js": text})
    with pytest.raises(UnclearCall) as refusal:
        spec_of("a.js:f")
    assert refusal.value.example == example and (reading is None or reading in refusal.value.readings)


@pytest.mark.parametrize(
    ("text", "written", "message"),
    [
        ("let W = 1;\nif (screen.width) W = 10;\nconst f = (x) => W * x", None, r"at a.ts:2; that code may set W"),
        ("\nimport { g } from 'absent';\nconst f = (x) => g(x)", None, r"npm install absent\), at a.ts:2"),
        ("\nconst f = (x: number) => );", None, "SyntaxError at a.ts:2"),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                (
                    "const T = [];\nfunction fill() { T.push(screen.width) }\nfill(); const f = (x) => T.length",
                    None,
                    "set T",
                ),
                ("const b = 1; function outer(b) { const f = (x) => b * x }", None, "needs b, a parameter"),
                ("class P extends HTMLElement { f(x) { return this.width * x } }", None, "HTMLElement is not defined"),
                ("class A { static f(x) {} }; const B = { f(x) {} }", None, "A.f or B.f"),
                ("const f = (x) => x", "f(nu", "cannot read --call"),
                ("const f = (x) => x", "g(nu)", "cannot run --call: .*g is not defined"),
            ]
        ),
    ],
)
def test_what_cannot_be_run_faithfully_is_refused_at_the_users_line(text, written, message):
    write({"a.ts": text})
    with pytest.raises(InputError, match=message):
        spec_of("a.ts" if written else "a.ts:f", call=written)


@slow
def test_floats_are_not_folded_and_an_exception_has_the_users_line():
    write(
        {
            "a.ts": "type T = number;\n\nconst f = (n: T, x: T) => {\n"
            "if (x < 0) throw Error('low');\n return x + 0.1 + 0.2 }"
        }
    )
    results, _ = call(spec_of("a.ts:f"), 0, [3, -1])
    assert results.values[0] == 3 + 0.1 + 0.2 != 3 + (0.1 + 0.2)
    assert results.status[1] == Failure.EXCEPTION and results.notes["exception"].endswith("low, at a.ts:4")


def test_esbuild_is_the_projects_own_and_a_missing_one_names_what_to_install(monkeypatch):
    write({"a.ts": f"function f{TEN}", "package.json": json.dumps({})})
    node, esbuild = shutil.which("node"), shutil.which("esbuild")
    Path("node_modules/.bin").mkdir(parents=True)
    Path("bin").mkdir()
    Path("bin/node").symlink_to(node)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    with pytest.raises(InputError, match="npm install --save-dev esbuild"):
        spec_of("a.ts:f")
    Path("node_modules/.bin/esbuild").symlink_to(esbuild)
    assert reproduced(spec_of("a.ts:f"), 2, 0.1) == 20.1
