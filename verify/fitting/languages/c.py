"""C99 that is also C++11."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from verify.fitting.languages.braces import Braces, grouped
from verify.fitting.languages.language import filled, has_pieces, indented, is_narrow
from verify.fitting.program import Branch, Operator, Program

MATHS = (
    "a?(sin|cos|tan)(h|pi)?|atan2(pi)?|sincos|(exp|pow)(2|10)?(m1)?|pow[nr]|l?logb|ilogb|log(2|10)?(p1)?|log1p|r?sqrt|cbrt"
    "|hypot|erfc?|[lt]?gamma|[jy][01n]|ceil|floor|trunc|l{0,2}(round|rint)|roundeven|nearbyint|f(abs|mod|dim|ma)"
    "|f(max|min)(mag|imum)?|[fd](add|sub|mul|div|sqrt|fma)|frexp|ldexp|modf|scalb(l?n)?|remainder|remquo|drem|copysign"
    "|nan|next(after|toward|up|down)|significand|finite|is(nan|inf)|signbit|c(abs|arg|imag|real|proj|onj|exp|log|pow|sqrt)"
    "|ca?(sin|cos|tan)h?|(cyl|sph)_(bessel(_[ijk])?|neumann)|beta|expint|lerp"
)
# What else the three headers declare, or a compiler knows without them. In C++, <math.h> brings <stdlib.h> along.
LIBRARY = (
    r"is(finite|normal|subnormal|zero|unordered|less|greater|lessgreater|(less|greater)equal)|fpclassify|signgam"
    r"|(mem|stp|str)(n?(case)?(cpy|cat|cmp|len|dup)|move|set|r?chr|str|pbrk|xfrm|c?spn|tok|error|coll|to(d|f|l|ld|ll|ul|ull))"
    r"|r?index|b(copy|zero|cmp|search)|ffs|l{0,2}(abs|div)|ato[fil]|s?rand(om)?|(m|c|re)alloc|alloca|free|qsort|select"
    r"|exit|abort|system|getenv|v?(f|s|sn)?(printf|scanf)|f?put[cs]|fork|main|std|u?int|u(long|short)|\w+_t|\w*__\w*"
    r"|NAN|INFINITY|NULL|(M|FP|HUGE|MATH|EXIT)_[A-Z0-9]\w*|[A-Z0-9_]+_(MAX|MIN|C|WIDTH)|MAXFLOAT|math_errhandling"
)
KEYWORDS = "restrict|typeof(_unqual)?|class|(and|or|xor|not)(_eq)?|bit(and|or)|compl|linux|unix"
SHORT = 40  # columns


class C(Braces):
    title, lexer = "C or C++", "cpp"
    taken = f"({MATHS})(f|l|f32x?|f64x?|f128)?|{LIBRARY}|{KEYWORDS}|bits"
    calls: ClassVar = {
        Operator.SQRT: "sqrt({})",
        Operator.EXP: "exp({})",
        Operator.LOG: "log({})",
        Operator.POW: "pow({}, {})",
        Operator.MIN: "fmin({}, {})",
    }
    infinity, is_nan, declare, absolute = "HUGE_VAL", "isnan(nu)", "const double", "fabs({})"

    def argument(self, program: Program) -> str:
        return "(double)nu" if is_narrow(program) else "nu"

    def nan(self, program: Program) -> str:
        return "NAN" if is_narrow(program) else "(double)NAN"

    def rounded(self, program: Program, value: str) -> str:
        return f"(float){grouped(value)}" if is_narrow(program) else value

    def with_sign(self, value: str, nu: str) -> str:
        return f"copysign({value}, {nu})"

    def pick_row(self, name: str, branch: Branch) -> list[str]:
        if len(branch.rows) == 1:
            return [f"const double *c = {name}_{branch.name};"]
        row = f"const double *c = {name}_{branch.name}[(bits >> {branch.shift}) - {branch.first}];"
        return ["uint64_t bits; memcpy(&bits, &x, sizeof bits);", row]

    def declarations(self, steps: list[str]) -> list[str]:
        """Short ones share a line."""
        return super().declarations(
            [line.removesuffix(",") for line in filled((f"{step}," for step in steps), SHORT, "")]
        )

    def opening(self, signature: str) -> list[str]:
        return [f"{signature};", f"{signature} {{"]

    def code(self, program: Program, name: str) -> Iterator[str]:
        headers = ("math", "stdint", "string") if has_pieces(program) else ("math",)
        yield from (f"#include <{header}.h>" for header in headers)
        yield from (
            "#ifdef __FAST_MATH__",
            f'#error "The bound of {name} is void under -ffast-math; build this file with -fno-fast-math."',
            "#endif",
        )
        for branch in program.branches:
            if branch.rows:
                shape = (f"[{len(branch.rows)}]" if len(branch.rows) > 1 else "") + f"[{len(branch.rows[0])}]"
                yield from self.table(branch, f"static const double {name}_{branch.name}{shape} = ", "{}", ";")
        yield ""
        real = "float" if is_narrow(program) else "double"
        yield from (*self.opening(f"{real} {name}({real} nu)"), *indented(self.body(program, name)), "}")


class Header(C):
    def opening(self, signature: str) -> list[str]:
        return [f"static inline {signature} {{"]

    def code(self, program: Program, name: str) -> Iterator[str]:
        guard = f"FITTED_{name}_H"
        yield from (f"#ifndef {guard}", f"#define {guard}", *super().code(program, name), "#endif")
