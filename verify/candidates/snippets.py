"""A few lines that show one call of a candidate, and need nothing but that candidate."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Any

from verify.candidates.base import Spec
from verify.candidates.library import C_TYPE_OF, c_types
from verify.candidates.signature import INTEGER_TYPES
from verify.files.escape import one_line
from verify.floats import format_name, short_text


def _python_number(number: Any, module: str, is_order: bool) -> str:
    text, dtype = short_text(number), format_name(number)
    if is_order and text.lstrip("-").isdecimal():
        return text
    literal = f'float("{text}")' if "n" in text else text + ".0" * text.lstrip("-").isdecimal()
    if module.startswith("torch"):
        return f"torch.tensor({literal}, dtype=torch.{dtype})"
    return literal if dtype == "float64" else f'numpy.{dtype}("{text}")'


def _python(spec: Spec, arguments: list[Any]) -> list[str]:
    address = spec.target if isinstance(spec.target, str) else "".join(spec.flags) or f":{spec.name}"
    module, _, name = address.rpartition(":")
    # A whole order stays an integer only in float64: beside a float32 it could widen the call.
    texts = [
        _python_number(x, module, not a.is_nu and (spec.fmt.precision == 53 or spec.signature.wants_integers))
        for x, a in zip(arguments, spec.signature.arguments, strict=True)
    ]
    lines = [f"import {package}" for package in ("numpy", "torch") if f"{package}." in "".join(texts)]
    if module.startswith("jax") and spec.fmt.precision == 53:
        lines += ["import jax", 'jax.config.update("jax_enable_x64", True)']
    if module.endswith(".py"):
        lines += ["import runpy", f"f = runpy.run_path({str(Path(module))!r})[{name!r}]"]
        name = "f"
    elif module:
        lines.append(f"from {module} import {name.partition('.')[0]}")
    call = f"{name}({', '.join(texts)})"
    return [*lines, f"print({call})" if spec.fmt.precision > 53 else f"print(float({call}))"]


def _c_number(number: Any, ctype: str) -> str:
    text = short_text(number)
    if ctype in INTEGER_TYPES:
        return str(int(number))
    if "n" in text:
        return text.replace("inf", "INFINITY").replace("nan", "NAN")
    return text + ".0" * text.lstrip("-").isdecimal() + {"float": "f", "long double": "L"}.get(ctype, "")


def _c(spec: Spec, arguments: list[Any]) -> list[str]:
    symbol = spec.target.rpartition(":")[2]
    types, returns = c_types(spec)
    declared, passed = [], []
    for x, ctype, argument in zip(arguments, types, spec.signature.arguments, strict=True):
        declared.append(ctype + " *" * argument.by_reference)
        passed.append(f"&({ctype}){{{_c_number(x, ctype)}}}" if argument.by_reference else _c_number(x, ctype))
    gsl = symbol.startswith("gsl_")
    return [
        "#include <math.h>",
        "#include <stdio.h>",
        *(
            ["#include <gsl/gsl_errno.h>", "#include <gsl/gsl_sf_bessel.h>"]
            if gsl
            else [f"{returns} {symbol}({', '.join(declared)});"]
        ),
        "int main(void) {",
        *(["  gsl_set_error_handler_off();"] if gsl else []),
        f'  printf("%.{spec.fmt.decimal_digits}Lg\\n", (long double){symbol}({", ".join(passed)}));',
        "}",
    ]


def _cpp(spec: Spec, arguments: list[Any]) -> list[str]:
    ctype = C_TYPE_OF[spec.fmt.name]
    k, x = (_c_number(number, ctype) for number in arguments)
    return [
        "#include <cstdio>",
        *spec.target.preamble.splitlines(),
        "int main() {",
        f"  {ctype} k = {k}, x = {x};",
        f'  std::printf("%.{spec.fmt.decimal_digits}Lg\\n", (long double){spec.target.expression});',
        "}",
    ]


def snippet(spec: Spec, first: Any, nu: Any) -> tuple[str, list[str]]:
    """(language, lines); no lines for a built-in method or a file of results."""
    arguments = spec.signature.arrange(first, nu)
    if spec.kind == "command":
        return "sh", [f"echo {shlex.quote(' '.join(map(short_text, arguments)))} | {one_line(spec.target)}"]
    writers = {"python": ("python", _python), "library": ("c", _c), "compiled": ("cpp", _cpp)}
    if spec.kind not in writers:
        return "", []
    language, write = writers[spec.kind]
    return language, [one_line(line) for line in write(spec, arguments)]
