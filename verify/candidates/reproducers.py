"""A few lines that show one call of a candidate, and need nothing but that candidate."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from verify.candidates.base import CandidateKind, Spec
from verify.candidates.compiled import linking
from verify.candidates.compiled.c.header_library import compiler
from verify.candidates.compiled.shared_library import C_TYPE_OF, c_types, returns_gsl_status
from verify.candidates.known import by_target
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import LanguageName
from verify.candidates.programs.answers import word_for
from verify.candidates.python.gradient import VECTOR
from verify.candidates.python.portable import written
from verify.candidates.python.portable.calling import Arrays, Style
from verify.candidates.python.portable.importing import Setup, packages_above
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.files.escape import one_line
from verify.floats import format_name, short_text


def _python_number(number: np.floating, module: str, is_order: bool) -> str:
    text, dtype = short_text(number), format_name(number)
    if is_order and text.lstrip("-").isdecimal():
        return text
    literal = f'float("{text}")' if "n" in text else text + (".0" if text.lstrip("-").isdecimal() else "")
    if module.startswith(Arrays.TORCH.package):
        return f"torch.tensor({literal}, dtype=torch.{dtype})"
    return literal if dtype == "float64" else f'numpy.{dtype}("{text}")'


def _python_array(number: np.floating, style: Style, whole: bool, spec: Spec) -> str:
    """An array as the audit passed it, with the point repeated unless it went one point at a time."""
    dtype = "int64" if whole else format_name(number) if style.arrays is Arrays.NUMPY else spec.fmt.name
    if whole:
        item = str(int(number))
    else:  # a narrow float is exact as a Python float
        item = _python_number(number if number.itemsize > 8 else np.float64(number), "", False)
    many, one = (f"[{item}] * {VECTOR}", item) if spec.grad else (f"[{item}] * 2", f"[{item}]")
    items = one if style.one_point else many
    return f"{style.arrays.value}.{style.arrays.maker}({items}, dtype={style.arrays.value}.{dtype})"


def _python_arguments(spec: Spec, arguments: list[np.floating], module: str, style: Style | None) -> list[str]:
    integers, texts = spec.signature.wants_integers, []
    for x, argument in zip(arguments, spec.signature.arguments, strict=True):
        is_across = argument.position == spec.quantity.across_at
        if style is None:  # a whole order stays an integer only in float64: beside a float32 it could widen the call
            texts.append(_python_number(x, module, is_across and (spec.fmt.precision == 53 or integers)))
        elif style.arrays is not Arrays.NONE and not (is_across and style.one_order):
            texts.append(_python_array(x, style, integers and is_across, spec))
        elif is_across and spec.quantity.across.is_order and float(x).is_integer() and abs(float(x)) < 2**53:
            texts.append(str(int(x)))
        else:
            texts.append(_python_number(x, "", False))
    return texts


def _python_file(path: str, setup: Setup) -> tuple[list[str], str]:
    """The lines that prepare the import of a file, and an expression for its names."""
    lines = []
    if setup.absent:
        lines += [
            "import importlib.machinery, unittest.mock",
            "class Absent:  # stands in for what is not installed and not needed",
            "    def find_spec(self, name, *_):",
            f"        if (name + '.').startswith({tuple(f'{name}.' for name in setup.absent)!r}):",
            "            return importlib.machinery.ModuleSpec(name, self, is_package=True)",
            "    def create_module(self, spec): return unittest.mock.MagicMock()",
            "    def exec_module(self, module): pass",
            "sys.meta_path.append(Absent())",
        ]
    if not path.endswith(".py"):
        return [*lines, "import importlib"], f"vars(importlib.import_module({path!r}))"
    for package, folder in packages_above(Path(os.path.abspath(path)), setup.package).items() if setup.bare else ():
        above = os.path.normpath(os.path.join(path, os.path.relpath(folder, os.path.abspath(path))))
        lines += [
            f"sys.modules[{package!r}] = type(sys)({package!r})",
            f"sys.modules[{package!r}].__path__ = [{above!r}]",
        ]
    if not setup.skipped:
        run_name = f", run_name={setup.package + '.case'!r}" if setup.package else ""
        return [*lines, "import runpy"], f"runpy.run_path({path!r}{run_name})"
    lines += [
        "import ast, pathlib",
        f"tree = ast.parse(pathlib.Path({path!r}).read_bytes())",
        f"tree.body = [statement for statement in tree.body if statement.lineno not in {list(setup.skipped)}]",
        "script = vars(sys.modules.setdefault('script', type(sys)('script')))",
        f"script.update(__file__={path!r}, __package__={setup.package!r})",
        f"exec(compile(tree, {path!r}, 'exec'), script)",
    ]
    return lines, "script"


def _python_import(spec: Spec, module: str, name: str) -> tuple[list[str], str]:
    """The lines that fetch the function from the current folder, and what it is called after them."""
    head, dot, tail = name.partition(".")
    lines = [f"from {module} import {head}"] if module else []
    folders = [os.path.relpath(folder, spec.tree.folder or None) for folder in spec.imports_from]
    search = f"sys.path[:0] = {folders!r}"
    path, is_file = module, module.endswith(".py")
    if is_file and not os.path.isabs(module):
        path = os.path.relpath(os.path.join(spec.folder, module), spec.tree.folder or None)
    fetch, scope = _python_file(path, spec.setup)
    in_scope = spec.call and not callable(spec.target)
    if not in_scope and (is_file or spec.setup.absent):
        lines, name = [*fetch, f"f = {scope}[{head!r}]{dot}{tail}"], "f"
    if spec.call:
        definition = written.definition(*spec.call)
        if in_scope:
            imports = filter(None, map(written.import_for, sorted(written.outer_names(definition))))
            lines = [*imports, *fetch, f"globals().update({scope})"]
        elif name != written.OBJECT:
            lines.append(f"{written.OBJECT} = {name}")
        lines, name = [*lines, *definition], written.NAME
    if not (is_file or spec.module_in_folder):
        return ["import sys", *lines] if spec.setup.absent else lines, name
    if not is_file and spec.kind == CandidateKind.OTHER_PYTHON:
        search = f"sys.path[:] = sys.path[1:] + {folders[-1:]!r}  # what is installed comes first"
    moving = ["import os", f"os.chdir({os.path.relpath(spec.tree.folder)!r})"] if spec.tree.folder else []
    return [*moving, "import sys", search, *lines], name


def _python(spec: Spec, arguments: list[np.floating]) -> list[str]:
    address = spec.kind.address(spec.target) or (spec.flags[0] if spec.flags else f":{spec.name}")
    module, _, name = address.rpartition(":")
    # The libraries that we know take single numbers. Any other code is called as the audit first tried to.
    styles = () if by_target(address) and not (spec.grad or spec.fmt.spare_bits) else spec.styles
    style = min(
        styles, key=lambda s: (s.one_point, s.one_order, s.arrays is not Arrays.NUMPY, s.arrays.value), default=None
    )
    texts = _python_arguments(spec, arguments, module, style)
    given = style.arrays if style else Arrays.NONE
    uses_jax = module.startswith(Arrays.JAX.package) or (style is not None and (given is Arrays.JAX or style.jax))
    lines = []
    if given is Arrays.JAX or (uses_jax and spec.fmt.precision == 53):
        lines.append("import jax")
    if uses_jax and spec.fmt.precision == 53:
        lines.append('jax.config.update("jax_enable_x64", True)')
    fetch, name = _python_import(spec, module, name)
    call = f"{name}({', '.join(texts)})"
    if spec.grad:
        at = [argument.position for argument in spec.signature.arguments].index(spec.quantity.along_at)
        fetch.append(f"x = {texts[at]}{('.requires_grad_()' if given is Arrays.TORCH else '')}")
        texts[at] = "x.clone()" if given is Arrays.TORCH else "x"
        total = f"{name}({', '.join(texts)}).sum()"
        call = f"torch.autograd.grad({total}, x)[0]" if given is Arrays.TORCH else f"jax.grad(lambda x: {total})(x)"
    if given is not Arrays.NONE:
        call = f"{call}.flatten()[0]" if given is Arrays.TORCH else f"numpy.ravel({call})[0]"
        call += ".real"
    packages = [f"import {package}" for package in ("numpy", "torch") if f"{package}." in call]
    return [*packages, *lines, *fetch, f"print({call})" if spec.fmt.precision > 53 else f"print(float({call}))"]


def _c_number(number: np.floating, ctype: str) -> str:
    if ctype in INTEGER_TYPES:
        return str(int(number))
    text = short_text(np.asarray(number).astype(FLOAT_TYPES[ctype])[()])
    if "n" in text:
        return text.replace("inf", "INFINITY").replace("nan", "NAN")
    return text + (".0" if text.lstrip("-").isdecimal() else "") + {"float": "f", "long double": "L"}.get(ctype, "")


def _how_to_link(spec: Spec) -> list[str]:
    """A comment with the command that builds and runs the snippet, unless it needs only the system's GSL."""
    name = spec.target.rpartition(":")[0]
    if name == "gsl" and not linking.on_search_path(name):
        return []
    path = linking.locate(name, spec.folder) or name
    if not os.path.isabs(path):
        words = [f"-l:{path}"]
    else:
        shown = os.path.join(os.curdir, os.path.relpath(path)) if Path(path).is_relative_to(spec.folder) else path
        words = [shown, f"-Wl,-rpath,{os.path.dirname(shown)}"]
    return [f"// cc case.c {shlex.join(words)} -lm -o case && ./case"]


def _c(spec: Spec, arguments: list[np.floating]) -> list[str]:
    symbol = spec.target.rpartition(":")[2]
    types, returns = c_types(spec)
    declared, passed = [], []
    for x, ctype, argument in zip(arguments, types, spec.signature.arguments, strict=True):
        declared.append(ctype + (" *" if argument.by_reference else ""))
        passed.append(f"&({ctype}){{{_c_number(x, ctype)}}}" if argument.by_reference else _c_number(x, ctype))
    gsl, headers = symbol.startswith("gsl_"), ["#include <gsl/gsl_errno.h>", "#include <gsl/gsl_sf_bessel.h>"]
    value, before, after = f"{symbol}({', '.join(passed)})", [], []
    if returns_gsl_status(symbol):
        value, before = "r.val", ["  gsl_sf_result r;", f"  int status = {symbol}({', '.join(passed)}, &r);"]
        after = ['  if (status) printf("error status %d\\n", status);']
    return [
        *_how_to_link(spec),
        "#include <math.h>",
        "#include <stdio.h>",
        *(headers if gsl else [f"{returns} {symbol}({', '.join(declared)});"]),
        "int main(void) {",
        *(["  gsl_set_error_handler_off();"] if gsl else []),
        *before,
        f'  printf("%.{spec.fmt.decimal_digits}Lg\\n", (long double){value});',
        *after,
        "}",
    ]


def _cpp(spec: Spec, arguments: list[np.floating]) -> list[str]:
    ctype, source = C_TYPE_OF[spec.fmt.name], spec.target.in_format(spec.fmt)
    k, x = (_c_number(number, ctype) for number in arguments)
    command = [*compiler(), "case.cpp", "-o", "case"] if os.environ.get("CXX") else []
    return [
        *([f"// {shlex.join(command)} && ./case"] if command else []),
        "#include <cstdio>",
        *source.preamble.splitlines(),
        "int main() {",
        f"  {ctype} k = {k}, x = {x};",
        f'  std::printf("%.{spec.fmt.decimal_digits}Lg\\n", (long double){source.expression});',
        "}",
    ]


def _shell(spec: Spec, arguments: list[np.floating]) -> list[str]:
    line = f"echo {shlex.quote(' '.join(map(word_for, arguments)))} | {shlex.join(shlex.split(spec.target))}"
    return [f"(cd {shlex.quote(spec.directory)} && {line})" if spec.directory else line]


def _other_python(spec: Spec, arguments: list[np.floating]) -> list[str]:
    return [f"# {shlex.quote(spec.target.python_from(os.curdir))} case.py", *_python(spec, arguments)]


_WRITERS = {
    CandidateKind.COMMAND: (LanguageName.SHELL, _shell),
    CandidateKind.PYTHON: (LanguageName.PYTHON, _python),
    CandidateKind.OTHER_PYTHON: (LanguageName.PYTHON, _other_python),
    CandidateKind.LIBRARY: (LanguageName.C, _c),
    CandidateKind.COMPILED: (LanguageName.CPP, _cpp),
}


def comment_mark(language: str) -> str:
    """What starts a comment in a snippet."""
    if language in (LanguageName.PYTHON, LanguageName.SHELL, LanguageName.R, LanguageName.JULIA):
        return "#"
    return "!" if language == LanguageName.FORTRAN else "%" if language == LanguageName.OCTAVE else "//"


def snippet(spec: Spec, numbers: Sequence[np.floating]) -> tuple[str, list[str]]:
    """(language, lines); no lines for a built-in method or a file of results."""
    arguments = spec.signature.arrange(numbers)
    if spec.kind == CandidateKind.SOURCE:
        language, lines = spec.target.language, get_language(spec.target.language).snippet(spec, arguments)
    elif spec.kind in _WRITERS:
        language, write = _WRITERS[spec.kind]
        lines = write(spec, arguments)
    else:
        return "", []
    return language.value, list(map(one_line, lines))
