"""What a simple expression of any language may be worth on the two sides of an edge."""

from __future__ import annotations

import ast
import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable

from verify.candidates.languages.outline import Dialect

Sides = tuple[float, float]  # just below the edge, and just above it
# All that it may be, since we do not know which assignments ran. None is a value that we cannot follow.
Values = frozenset[Sides | None]
UNKNOWN: Values = frozenset([None])
# More possibilities than this say nothing, and would multiply without end.
MOST_VALUES = 16

_NUMBER = re.compile(
    r"(?<![\w.])(?:(?P<hex>0x[\da-f.]+p[-+]?\d+)|(?P<digits>\d+(?:[_']\d+)*(?P<point>\.(?![a-z_]{3})(?:\d+(?:_\d+)*)?)?"
    r"|\.\d+)(?P<exponent>[edq][-+]?\d+|f[-+]?\d(?!\d))?)(?P<kind>\w*)",
    re.IGNORECASE,
)
_REWRITINGS = (
    (r"\( *(?:(?:const|long|unsigned) +)*(?:double|float|int|long|real|\w+_t) *\)(?= *[\w(.])| as +\w+", " "),  # casts
    (r"\.(?=[*/^(])", ""),  # operations on each element
    (r"\^", "**"),
    (r"::", "."),
    (r"\{", "("),
    (r"\}", ")"),
)
_DIVIDE_WHOLE = (Dialect.C, Dialect.FORTRAN, Dialect.RUST)
_CONVERSIONS = re.compile(
    r"[tf]|d?real|dble|double|single|(?:big|long)?(?:float|double)\d*|number|static_cast|from(?:_f\d+)?|unwrap|into"
    r"|as_?(?:any)?(?:array|type|numeric|double|tensor)|array|atleast_1d|tensor"
)
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **dict.fromkeys(["abs", "fabs", "fabsf", "fabsl", "dabs", "iabs", "absolute"], abs),
    **dict.fromkeys(["sqrt", "sqrtf", "sqrtl", "dsqrt"], math.sqrt),
    **dict.fromkeys(["pow", "powf", "powi"], math.pow),
    **{"round": round, "floor": math.floor, "ceil": math.ceil, "trunc": math.trunc},
}
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_MODULES = {"np", "numpy", "jnp", "torch", "math", "Math", "std", "f32", "f64", "T", "F", "Base"}


def _plain_number(found: re.Match[str]) -> str:
    if found["hex"]:
        return f" {float.fromhex(found['hex'])!r} "
    digits = re.sub("[_']", "", found["digits"])
    number = f"{digits}e{found['exponent'][1:]}" if found["exponent"] else digits
    is_suffix = re.fullmatch(r"|_\w+|[ful]{1,3}|[fiu](?:\d+|size)", found["kind"], re.IGNORECASE)
    return f"({number})" if is_suffix else f"({number}*{found['kind']})"  # Julia's 2x


def _applied(function: Callable[..., float], *arguments: Values) -> Values:
    def of(choice: tuple[Sides | None, ...]) -> Sides | None:
        known = [sides for sides in choice if sides]
        if len(known) < len(choice):
            return None
        try:
            return function(*(sides[0] for sides in known)), function(*(sides[1] for sides in known))
        except (ArithmeticError, ValueError, TypeError):
            return None

    values = frozenset(map(of, itertools.product(*arguments)))
    return values if len(values) <= MOST_VALUES else UNKNOWN


def _whole_quotient(top: float, bottom: float) -> float:
    return int(top / bottom) if isinstance(top, int) and isinstance(bottom, int) else top / bottom


def values_of(expression: str, dialect: Dialect, named: Callable[[str], Values]) -> Values:
    """The expression is respelt so that Python's parser reads it. None of it is run."""

    def of(node: ast.expr) -> Values:
        match node:
            case ast.Constant(int(number) | float(number)):
                return frozenset([(number, number)])
            case ast.Name(name) | ast.Attribute(_, name):
                return _applied(float, named(name))
            case ast.BinOp(left, ast.Div(), right) if dialect in _DIVIDE_WHOLE:
                return _applied(_whole_quotient, of(left), of(right))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _applied(_OPERATORS[type(sign)], of(left), of(right))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _applied(_OPERATORS[type(sign)], of(operand))
            case ast.Call(ast.Name(name), arguments):
                return called(name, arguments)
            case ast.Call(ast.Attribute(owner, name), arguments):
                is_module = isinstance(owner, ast.Name) and owner.id in _MODULES
                return called(name, arguments if is_module else [owner, *arguments])
        return UNKNOWN

    def called(name: str, arguments: list[ast.expr]) -> Values:
        if name in _FUNCTIONS:
            return _applied(_FUNCTIONS[name], *map(of, arguments))
        return _applied(float, of(arguments[0])) if arguments and _CONVERSIONS.fullmatch(name.lower()) else UNKNOWN

    try:
        text = _NUMBER.sub(_plain_number, expression)
        for pattern, replacement in _REWRITINGS:
            text = re.sub(pattern, replacement, text)
        with warnings.catch_warnings(action="ignore"):
            return of(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        return UNKNOWN
