"""JavaScript in Node: an ES module, CommonJS, a plain script, or an installed npm package."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.interpreted import node_packages
from verify.candidates.interpreted.interpreter import DRIVERS, Launch
from verify.candidates.interpreted.scripted import Scripted
from verify.candidates.languages.declarations import Source
from verify.errors import InputError

# The first lets a package that has only ES modules be found from its own folder.
_FLAGS = ("--experimental-import-meta-resolve", "--no-warnings")


class _ModuleKind(StrEnum):
    """How the driver loaded the file."""

    ES_MODULE = "module"
    COMMONJS = "commonjs"


class _Reached(StrEnum):
    """How the driver came by the function."""

    EXPORTED = "export"
    DEFAULT_EXPORT = "default"
    LOCAL = "local"


def _number(number: np.floating) -> str:
    return repr(float(number)).removesuffix(".0").replace("inf", "Infinity").replace("nan", "NaN")


def _members(keys: Sequence[str]) -> str:
    return "".join(f".{key}" if key.isidentifier() else f"[{json.dumps(key)}]" for key in keys)


def _relative(path: str) -> str:
    return json.dumps(os.path.join(os.curdir, os.path.relpath(path)))


def _from_commonjs(file: str, local: str | None) -> list[str]:
    if local is None:
        return [f"const code = require({file});"]
    return [
        f'const path = require("path"), file = path.resolve({file}), own = {{ exports: {{}} }};',
        f'const text = require("fs").readFileSync(file, "utf8") + {json.dumps(f"{os.linesep};return {local};")};',
        'const run = require("vm").compileFunction(text, ["module", "exports", "require", "__filename", "__dirname"]);',
        'const code = run(own, own.exports, require("module").createRequire(file), file, path.dirname(file));',
    ]


def _from_module(file: str, local: str | None, is_plain: bool) -> list[str]:
    """Node is told that it is a module, and to export a function that it keeps to itself."""
    lines = [f'const url = require("url").pathToFileURL(require("fs").realpathSync({file})).href;']
    if local is None and is_plain:
        return lines
    tail = json.dumps(f"\n;export {{ {local} as local }};" if local else "")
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
        title, path, within, function = source.file, source.path, "", source.function
        if not source.file:
            title, _, function = source.function.rpartition(":")
            package, within = node_packages.split(title)
            if not package or not function:
                raise InputError(f"npm:{source.function} is no package and function; write npm:PACKAGE:FUNCTION")
            if not (home := node_packages.locate(package, source.folder)):
                raise InputError(
                    f"the npm package {package} is not installed here or on NODE_PATH: npm install {package}"
                )
            path = str(home)
        job = {"title": title, "path": path, "within": within, "function": function, "count": count}
        job["folder"] = source.tree.folder or os.path.abspath(source.folder)
        return Launch(
            (node, *_FLAGS, str(DRIVERS / "serve.mjs")), (json.dumps(job),), os.environ | source.tree.variables()
        )

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source: Source = spec.target
        kind, way, path, *keys = source.declaration.call
        local = source.function.rpartition(":")[2].partition(".")[0] if way == _Reached.LOCAL else None
        call = f"{_members(keys)}({', '.join(map(_number, arguments))})"
        if kind == _ModuleKind.ES_MODULE:
            lines = _from_module(_relative(path), local, path.endswith(".mjs"))
            lines.append(f"import(url).then((code) => console.log(code{('.local' if local else '')}{call}));")
        else:
            by_name = not source.file and not local and os.path.relpath(source.folder) == os.curdir
            file = json.dumps(source.function.rpartition(":")[0]) if by_name else _relative(path)
            lines = [*_from_commonjs(file, local), f"console.log(code{call});"]
        return ["// node case.cjs", *lines]
