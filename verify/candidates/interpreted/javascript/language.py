"""JavaScript and TypeScript in Node: an ES module, CommonJS, a plain script, or an installed npm package.

The driver turns to esbuild for TypeScript, and for whatever else Node cannot load or reach.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.interpreted.interpreter import Fields, Launch
from verify.candidates.interpreted.javascript import packages
from verify.candidates.interpreted.scripted import Scripted, as_called, call_settings
from verify.candidates.languages.declarations import RESULT, Declaration, Source, UnclearCall, WrittenCall
from verify.candidates.languages.language import Asked
from verify.errors import InputError

_DRIVERS = Path(__file__).parent
# The first lets a package that has only ES modules be found from its own folder.
_FLAGS = ("--experimental-import-meta-resolve", "--no-warnings")


class _ModuleKind(StrEnum):
    """How the driver loaded the file."""

    ES_MODULE = "module"
    COMMONJS = "commonjs"
    BUNDLE = "bundle"


class _Recipe(NamedTuple):
    """How the driver came by the function."""

    format: str  # a `_ModuleKind`
    file: str
    keys: list[str] | None = None  # that lead to it from the exports, if any do
    text: str = ""  # that names it in the file's scope
    given: dict[str, list[str]] | None = None  # the exports that this text or a call takes for variables
    esbuild: str = ""  # the project's own
    lines: Sequence[str] = ()  # that bundle and run the file


def _number(number: np.floating) -> str:
    return repr(float(number)).removesuffix(".0").replace("inf", "Infinity").replace("nan", "NaN")


def _members(keys: Sequence[str]) -> str:
    return "".join(f".{key}" if key.isidentifier() else f"[{json.dumps(key)}]" for key in keys)


def _relative(path: str) -> str:
    return json.dumps(os.path.join(os.curdir, os.path.relpath(path)))


def _function(call: WrittenCall) -> str:
    body = (
        f"{{ var {RESULT}; {{ {call.text}\n;return {RESULT}; }} }}"
        if call.sets_result
        else f"({call.text.rstrip('; ')}\n)"
    )
    return f"({', '.join(call.names)}) => {body}"


def _package_and_function(source: Source) -> tuple[str, str]:
    """What follows "npm:". Beside a call it needs no function."""
    specifier, colon, function = source.function.rpartition(":")
    return (specifier, function) if colon or not source.call else (function, "")


def _from_commonjs(file: str, capture: str | None) -> list[str]:
    if capture is None:
        return [f"const code = require({file});"]
    return [
        f'const path = require("path"), file = path.resolve({file}), own = {{ exports: {{}} }};',
        f'const text = require("fs").readFileSync(file, "utf8") + {json.dumps(f"{os.linesep};{capture}")};',
        'const run = require("vm").compileFunction(text, ["module", "exports", "require", "__filename", "__dirname"]);',
        'run.call(own.exports, own, own.exports, require("module").createRequire(file), file, path.dirname(file));',
        "const code = own.exports;",
    ]


def _from_bundle(recipe: _Recipe, capture: str | None) -> list[str]:
    program = f"path.resolve({_relative(recipe.esbuild)})" if recipe.esbuild else '"esbuild"'
    return [
        f'const path = require("path"), file = path.resolve({_relative(recipe.file)}), program = {program};',
        f"const capture = {json.dumps(capture or '')};",
        *recipe.lines,
    ]


def _from_module(file: str, capture: str | None, is_plain: bool) -> list[str]:
    """Node is told that it is a module, and to run `capture` at its end."""
    lines = [f'const url = require("url").pathToFileURL(require("fs").realpathSync({file})).href;']
    if capture is None and is_plain:
        return lines
    tail = json.dumps(f"\n;{capture}" if capture else "")
    return [
        *lines,
        "const hook = (fs, url, tail) => (at, context, next) => {",
        '  const text = at.startsWith("file:") ? String(fs.readFileSync(new URL(at))) : "";',
        r'  const isModule = at === url || (at.endsWith(".js") && /^\s*(import|export)[\s{*]/m.test(text));',
        "  const source = at === url ? text + tail : text;",
        '  return isModule ? { format: "module", source, shortCircuit: true } : next(at, context);',
        "};",
        f'const given = [url, {tail}], Module = require("module");',
        'const hooks = `import fs from "node:fs"; export const load = (${hook})(fs, ...${JSON.stringify(given)})`;',
        'if (parseInt(process.versions.node) >= 25) Module.registerHooks({ load: hook(require("fs"), ...given) });',
        "else Module.register(`data:text/javascript,${encodeURIComponent(hooks)}`);",
    ]


class JavaScript(Scripted):
    title = "JavaScript"
    program, install = "node", "apt-get install nodejs"

    def launch(self, source: Source, count: int) -> Launch:
        node = self.find_program(source)
        title, path, within, function, alias = source.file, source.path, "", source.function, ""
        if not source.file:
            title, function = _package_and_function(source)
            package, within = packages.split(title)
            if not package or not (function or source.call):
                raise InputError(f"npm:{source.function} is no package and function; write npm:PACKAGE:FUNCTION")
            if not (home := packages.locate(package, source.folder)):
                raise InputError(
                    f"the npm package {package} is not installed here or on NODE_PATH: npm install {package}"
                )
            # A call may name the package itself, as one would after importing it.
            path, alias = str(home), re.sub(r"\W(\w)", lambda dash: dash[1].upper(), os.path.basename(title))
        job = {
            **call_settings(source),
            "made": _function(source.call) if source.call else "",
            "title": title,
            "path": path,
            "within": within,
            "alias": alias,
            "function": function,
            "count": count,
            "folder": source.tree.folder or os.path.abspath(source.folder),
            "typedIn": os.path.realpath(source.folder),
        }
        return Launch(
            (node, *_FLAGS, str(_DRIVERS / "serve.mjs")), (json.dumps(job),), os.environ | source.tree.variables()
        )

    def declared(self, source: Source, asked: Asked, loaded: Fields) -> Declaration:
        declaration = super().declared(source, asked, loaded)
        if "unmade" in loaded:
            names = asked.quantity.names[-max(1, sum(not p.optional for p in declaration.parameters or ())) :]
            raise UnclearCall(
                f"{source} is a method, and its class {loaded['unmade'][0]} cannot be made with no arguments",
                example=f"{loaded['function'][0]}({', '.join(names)})",
            )
        return declaration

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source = as_called(spec.target)
        recipe, numbers = _Recipe(**json.loads(source.declaration.call[0])), ", ".join(map(_number, arguments))
        if recipe.keys is not None and not source.call:
            capture, last = None, f"console.log(code{_members(recipe.keys)}({numbers}));"
        else:
            function = _function(source.call) if source.call else f"(...all) => {recipe.text}(...all)"
            capture = f"globalThis.audited = {function};"
            given = (f"globalThis.{name} = code{_members(keys)}; " for name, keys in (recipe.given or {}).items())
            last = f"{''.join(given)}console.log(audited({numbers}));"
        if recipe.format == _ModuleKind.ES_MODULE:
            lines = _from_module(_relative(recipe.file), capture, recipe.file.endswith(".mjs"))
            last = f"import(url).then((code) => {{ {last} }});"
        elif recipe.format == _ModuleKind.BUNDLE:
            lines = _from_bundle(recipe, capture)
            # Without the exit, an app's timers would run on.
            last = f"loading.then(() => own.exports).then((code) => {{ {last} process.exit(); }});"
        else:
            by_name = not source.file and not capture and os.path.relpath(source.folder) == os.curdir
            file = json.dumps(_package_and_function(source)[0]) if by_name else _relative(recipe.file)
            lines = _from_commonjs(file, capture)
        return ["// node case.cjs", *lines, last]


class TypeScript(JavaScript):
    title = "TypeScript"
