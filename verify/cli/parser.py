"""The commands and their flags. Nothing heavy is imported here, so that `verify value` starts fast."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

from verify.errors import InputError, unknown
from verify.quantities import QUANTITIES, known_arguments
from verify.quantities.argument import flag_of
from verify.version import __version__

_QUANTITY_HELP = "one of " + ", ".join(QUANTITIES)
# The commands that make the project's own evidence. The help lists them apart.
_STUDIES = {
    "atlas": "Audit and hunt every installed library.",
    "textbook": "Measure the claims of the textbook.",
    "reference-data": "Make our own tables again.",
    "benchmark": "Time this package against its peers.",
    "soak": "Compare the reference with Arb over the whole domain.",
}
_Flags: TypeAlias = argparse._ActionsContainer  # a command, or a group of its flags
_Commands: TypeAlias = "argparse._SubParsersAction[_Parser]"
_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f'{message}; see "{self.prog} --help"')


def _command(commands: _Commands, name: str, handler: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        **({} if name in _STUDIES else {"help": summary}),  # type: ignore[arg-type]  # None would list it
        description=summary,
        epilog="examples:\n" + "".join(f"  verify {name} {example}".rstrip() + "\n" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(handler=handler)
    return parser


def _study(commands: _Commands, name: str, example: str) -> argparse.ArgumentParser:
    return _command(commands, name, "studies:" + name.replace("-", "_"), _STUDIES[name], example)


def _arguments(parser: _Flags, ranges: bool) -> None:
    for name, argument in known_arguments().items():
        kind = f"; a number, lo:hi or a,b,c (default {argument.default_range})" if ranges else ""
        kind = "" if argument.is_text else kind
        flags = (flag_of(flag) for flag in (name, argument.other_flag) if flag)
        parser.add_argument(*flags, dest=name, help=argument.meaning + kind)


def typed_arguments(arguments: argparse.Namespace) -> dict[str, str]:
    """What was given for the arguments of a quantity."""
    return {name: typed for name in known_arguments() if (typed := getattr(arguments, name)) is not None}


def _region(parser: _Flags, points: str = "how many points to try (default 20000)") -> None:
    _arguments(parser, ranges=True)
    parser.add_argument("--quantity", help=_QUANTITY_HELP)
    parser.add_argument("--real-orders", action="store_true", help="draw real orders, even if --k has integer ends")
    parser.add_argument("--points", help=points)
    parser.add_argument("--dtype", help="the float format: bfloat16, float16, float32, float64 or longdouble")
    parser.add_argument("--seed", help="the seed of the random points (default 0)")
    parser.add_argument("--jobs", help="processes to use (default: every core, if the work is large)")
    _json(parser)


def _column(parser: _Flags | _ForTwo) -> None:
    parser.add_argument("--column", metavar="NAME", help="the column of a file that holds the values")


def _json(parser: _Flags) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def _call(parser: _Flags | _ForTwo) -> None:
    parser.add_argument("--signature", help='the arguments in order, as in "nu", "k, nu" or "a, e, H, rho0, c"')
    parser.add_argument(
        "--call",
        metavar="CODE",
        help='an expression in the file\'s language, as in "f(nu, 25)", or statements that set y',
    )
    parser.add_argument(
        "--no-configure", action="store_true", help="run none of the project's build files; only search its tree"
    )
    parser.add_argument("--cflags", metavar="FLAGS", help='compiler flags for a source file, as in "-O3 -ffast-math"')
    parser.add_argument("--timeout", help="seconds that one point may take (default 10)")
    parser.add_argument("--grad", action="store_true", help="measure the gradient that PyTorch or JAX computes")
    parser.add_argument(
        "--orbits", metavar="FILE", help='for a drag rate, take the orbits of this file, as "rate" does'
    )
    _column(parser)


def _candidates(parser: _Flags | _ForTwo) -> None:
    parser.add_argument(
        "candidates",
        nargs="*",
        metavar="CANDIDATE",
        help='a name from "verify list", module:function, source-file:function, library.so:symbol or a file of results',
    )
    parser.add_argument(
        "--command", action="append", help='a program that reads lines "k nu" and prints a value for each'
    )
    _call(parser)
    parser.add_argument(
        "--exhaustive", action="store_true", help="try every number of a 16- or 32-bit format, at one order"
    )
    parser.add_argument("--within", metavar="X", help="say where the relative error is at most X")
    parser.add_argument("--in-process", action="store_true", help="use no worker process, as for a debugger")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")
    parser.add_argument("--resume", action="store_true", help="go on from where the same command was interrupted")
    parser.add_argument("--out", metavar="DIR", help="folder for the report (default: under verify-out/)")
    parser.add_argument("--no-report", action="store_true", help="write no file, unless --out is given")
    parser.add_argument("--parquet", action="store_true", help="write points.parquet in place of points.csv")
    parser.add_argument("--brief", action="store_true", help="write only report.md, its plots and summary.csv")


def _add_value(commands: _Commands) -> None:
    parser = _command(
        commands, "value", "value:value", "Print one value, correctly rounded.",
        "ive --k 3 --nu 50 --digits 40", "drag_e --e 0.1 --nu 13 --via integral --check",
    )  # fmt: skip
    parser.add_argument("quantity", help=_QUANTITY_HELP)
    _arguments(parser, ranges=False)
    parser.add_argument("--digits", type=int, default=30, help="significant digits, up to 10000 (default 30)")
    parser.add_argument("--via", help="a route, such as integral or power-series (default: the fastest)")
    parser.add_argument("--check", action="store_true", help="compare two routes, and Arb if it is installed")
    _json(parser)


def _add_audit(commands: _Commands) -> None:
    parser = _command(
        commands, "audit", "audit:audit", "Measure code against the reference, and write a report.",
        "", "scipy.special:ive --quantity ive --k 0:50 --nu 1e-3:1e4",
        "mine.py:i0 --quantity iv --k 0 --signature nu", "i0.c:bessi0 --quantity iv --k 0",
        'decay.py:de_dt --quantity de_dt --signature "a, e, H, rho0, c"', "--command ./my_program --quantity ive",
    )  # fmt: skip
    _candidates(parser)
    _region(parser)
    parser.add_argument("--table", metavar="FILE", help="take the points and values of this table")


def _add_hunt(commands: _Commands) -> None:
    parser = _command(
        commands, "hunt", "audit:hunt", "Search for the largest error, and explain it.",
        "scipy.special:ive --k 0:200 --seconds 20", "scipy.i0e --dtype float32 --exhaustive",
    )  # fmt: skip
    _candidates(parser)
    _region(parser, "how many evaluations the search may use")
    parser.add_argument("--seconds", help="how long to search (default 10, unless --points is given)")


class _ForTwo:
    """Takes the flags of an audit for a comparison, in which some may be given twice and some mean nothing."""

    TWICE = ("--signature", "--call", "--cflags", "--column")
    LEFT_OUT = ("--within", "--resume", "--parquet", "--brief")

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser = parser

    def add_argument(self, name: str, **settings: Any) -> None:
        if name in self.TWICE:
            settings |= {"action": "append", "help": settings["help"] + "; once for both, or once for each"}
        if name not in self.LEFT_OUT:
            self.parser.add_argument(name, **settings)


def _add_compare(commands: _Commands) -> None:
    parser = _command(
        commands, "compare", "audit:compare", "Say where the second of two candidates is better or worse.",
        "old.py:ive new.py:ive --quantity ive --markdown comment.md", "numpy.i0 scipy.i0",
        'old.py:f new.py:f --quantity iv --signature "k, nu" --signature "nu, k"',
    )  # fmt: skip
    _candidates(_ForTwo(parser))
    _region(parser)
    parser.add_argument("--table", metavar="FILE", help="take the points of this table")
    parser.add_argument("--markdown", metavar="FILE", help="write Markdown for a pull request")


def _add_fit(commands: _Commands) -> None:
    parser = _command(
        commands, "fit", "fit:fit", "Write a function of one order, with a proved bound on its error.",
        "ive --k 0 --name i0e --out i0e.c", "log_iv --k 63 --dtype float32 --nu 0:1e6 --max-ulp 1 --out norm.py",
    )  # fmt: skip
    parser.add_argument("quantity", help="one of iv, ive, log_iv, log_ive, iv_ratio, kv, kve")
    parser.add_argument("--k", "--order", help="the order, one number from 0 to 1000")
    parser.add_argument("--nu", "--x", metavar="LOW:HIGH", help="serve only this range, and give NaN outside it")
    parser.add_argument("--dtype", help="float64 (default) or float32")
    parser.add_argument("--max-ulp", metavar="X", help="allow a proved error of up to X ulp, for shorter code")
    parser.add_argument("--name", help="the function's name (default: the file's, or else one such as ive_0)")
    parser.add_argument("--out", metavar="FILE", help="the file, whose ending chooses the language (default: NAME.c)")
    _json(parser)


def _add_table(commands: _Commands) -> None:
    parser = _command(
        commands, "table", "table:table", "Write a golden table, or check one.",
        "ive --k 0:10 --nu 0.1:1000 --points 200 --digits 50 --out ive.csv", "--check ive.csv",
        "iv --k 0 --nu 1:4 --dtype float64 --ties 32 --points 100 --out ties.csv",
        "ive --points 1e5 --format xsref --out cyl_bessel_ie --errors-of scipy.ive",
    )  # fmt: skip
    parser.add_argument("name", nargs="?", metavar="QUANTITY", help=_QUANTITY_HELP)
    _region(parser, "how many rows, for a range (default 200)")
    parser.add_argument("--digits", type=int, help="significant digits (default 30; 40 for Boost)")
    parser.add_argument("--at", metavar="FILE", help="take the points of this file, table or hunt")
    parser.add_argument("--hard", action="store_true", help="add thresholds, subnormals and borders between methods")
    parser.add_argument(
        "--ties", metavar="BITS", help="find inputs whose value is within 2^-BITS ulp of a rounding tie"
    )
    parser.add_argument("--via", help="a route that must compute or confirm each value, such as integral")
    parser.add_argument("--format", help="csv, json, parquet, npz, c, fortran, boost or xsref (default: by extension)")
    parser.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")
    parser.add_argument("--check", metavar="FILE", help="compute every row of this table again")
    _column(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")
    scipy = parser.add_argument_group("to write the tolerances of an xsref folder, new or not")
    scipy.add_argument("--errors-of", metavar="CANDIDATE", help="take xsref's tolerances from the errors of this code")
    scipy.add_argument("--platform", help="the platform of those tolerances, as in gcc-linux-x86_64 (default: all)")
    scipy.add_argument("--signature", help='the arguments of the code of --errors-of, as in "nu" or "nu, k"')


def _add_gate(commands: _Commands) -> None:
    parser = _command(
        commands, "gate", "gate:gate", "Hold code to limits on its error; for CI.",
        "--init scipy.special:ive", "gates.toml --baseline baseline.json --junit out.xml",
    )  # fmt: skip
    parser.add_argument("file", nargs="?", help="the gates (default: gates.toml, or else pyproject.toml)")
    parser.add_argument("--baseline", metavar="FILE", help="fail if any range is worse than in this file")
    parser.add_argument("--update", action="store_true", help="write the baseline anew")
    parser.add_argument("--junit", metavar="FILE", help="write JUnit XML")
    parser.add_argument("--markdown", metavar="FILE", help="write Markdown for a pull request")
    first = parser.add_argument_group("to write a first file")
    first.add_argument("--init", metavar="CANDIDATE", nargs="?", const="", help="measure this code and write a gate")
    first.add_argument("--command", help="a program, in place of CANDIDATE")
    _call(first)
    _region(first)


def _add_rate(commands: _Commands) -> None:
    parser = _command(
        commands, "rate", "rate:rate", "The mean decay of an orbit under drag, and its lifetime.",
        "--perigee-km 250 --apogee-km 35786 --scale-height-km 45 --density 7e-11 --ballistic 0.011 --compare",
        "--perigee-km 300 --apogee-km 800 --ballistic 0.01 --inclination-deg 51.6 --plot decay.png",
        "--orbits orbits.csv --out rates.csv",
    )  # fmt: skip
    for flag, meaning in (
        ("--perigee-km", "height of perigee, km"),
        ("--apogee-km", "height of apogee, km"),
        ("--a-km", "semi-major axis, km; with --e, in place of the heights"),
        ("--e", "eccentricity"),
        ("--scale-height-km", "scale height of the density, km"),
        ("--density", "density at perigee, kg/m^3"),
        ("--ballistic", "c = C_D A / (2 m), m^2/kg"),
        ("--cd", "drag coefficient; with --area and --mass, in place of --ballistic"),
        ("--area", "cross-section, m^2"),
        ("--mass", "mass, kg"),
        ("--B", "C_D A / m, m^2/kg; in place of --ballistic"),
        ("--BC", "m / (C_D A), kg/m^2; in place of --ballistic"),
        ("--bstar", "B* of a two-line element set, 1/Earth radii; in place of --ballistic"),
        ("--inclination-deg", "inclination, degrees; with it the air turns as the Earth does"),
        ("--atmosphere", 'a table of layers, FILE:FUNCTION, or "standard" (the default without --density)'),
        ("--atmosphere-signature", "what that function takes: h_km (default), h, r or r_km"),
        ("--atmosphere-call", "an expression for the density, in the language of that file"),
        ("--end-km", "height of perigee at which the lifetime ends, km (default 120)"),
        ("--mu", "gravitational parameter, m^3/s^2 (default 3.986004418e14)"),
        ("--radius-km", "radius of the planet, km (default 6378.137)"),
    ):
        parser.add_argument(flag, help=meaning, metavar="X")
    parser.add_argument("--digits", type=int, help="significant digits (default 20; 17 with --orbits)")
    parser.add_argument("--compare", action="store_true", help="show each float method's error on this orbit")
    parser.add_argument("--plot", metavar="FILE", help="draw perigee and apogee against time, as a PNG")
    parser.add_argument("--orbits", metavar="FILE", help="a file of orbits, with columns named as these flags")
    parser.add_argument("--out", metavar="FILE", help="where --orbits writes (default: standard output)")
    _json(parser)


def _add_studies(commands: _Commands) -> None:
    atlas = _study(commands, "atlas", "--out atlas --quick")
    atlas.add_argument("--out", metavar="DIR", default="verify-out/atlas", help="the folder (default %(default)s)")
    atlas.add_argument("--only", metavar="NAME", action="append", help="one library or short name; may be repeated")
    atlas.add_argument("--quick", action="store_true", help="use an eighth of the points, and keep any full record")
    atlas.add_argument("--resume", action="store_true", help="also keep records measured with other settings")
    atlas.add_argument("--sweeps", action="store_true", help="also try every float32, which takes hours")
    textbook = _study(commands, "textbook", "--out textbook.md")
    textbook.add_argument(
        "--out", metavar="FILE", default="verify-out/textbook.md", help="the page (default %(default)s)"
    )
    data = _study(commands, "reference-data", "--out tables")
    data.add_argument(
        "--out", metavar="DIR", default="verify-out/reference_data", help="the folder (default %(default)s)"
    )
    data.add_argument("--ties", action="store_true", help="make the tables of ties instead, which takes minutes")
    benchmark = _study(commands, "benchmark", "--only value")
    benchmark.add_argument(
        "--only", metavar="PART", action="append", help="one part, such as value, table or hunt; may be repeated"
    )
    benchmark.add_argument("--quick", action="store_true", help="a hundredth of the work, to see that it runs")
    soak = _study(commands, "soak", "--bulk 1e4 --scalar 1e3")
    soak.add_argument("--bulk", default="1e6", help="values of the bulk reference (default 1e6)")
    soak.add_argument("--scalar", default="1e5", help="values of the scalar reference (default 1e5)")
    soak.add_argument(
        "--fits", default="0", metavar="SECONDS", help="also fit random functions for so long (default 0)"
    )
    soak.add_argument("--seed", default="0", help="the seed of the random points (default 0)")


def glue_values(argv: Sequence[str]) -> list[str]:
    """argparse takes -1e3, -10:10 and -O3 for flags, unless they are joined to their own."""
    words: list[str] = []
    for word in argv:
        if words[-1:] in (["--cflags"], ["--call"], ["--atmosphere-call"]) or (
            words and re.fullmatch(r"--[\w-]+", words[-1]) and _NEGATIVE.match(word)
        ):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="verify",
        description="How wrong is this floating-point code for the Bessel functions I_k(nu) and K_k(nu),\n"
        "or for the decay of an orbit under drag, and where?",
        epilog="commands that make this project's own evidence:\n"
        + "".join(f"    {name:<16}{summary}\n" for name, summary in _STUDIES.items())
        + "\nexamples:\n  verify audit scipy.special:ive\n  verify value ive --k 3 --nu 50 --digits 40\n\n"
        "exit status: 0 done or passed, 1 a gate or check failed, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bessel-verify {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for add in (_add_value, _add_audit, _add_hunt, _add_compare, _add_fit, _add_table, _add_gate, _add_rate):
        add(commands)
    _json(_command(commands, "list", "listing:listing", "Show the quantities, methods and short names.", ""))
    _add_studies(commands)
    words = glue_values(argv)
    if not words or words[0].startswith("-"):
        return parser.parse_args(words)
    if words[0] not in commands.choices:
        raise unknown("command", words[0], commands.choices)
    command = commands.choices[words[0]]
    arguments, extra = command.parse_known_intermixed_args(words[1:])
    if extra and extra[0].startswith("--"):
        flags = re.findall(r"--[\w-]+", command.format_usage())
        raise unknown("flag", extra[0].partition("=")[0], flags, f'see "{command.prog} --help"')
    if extra:
        command.error(f'"{extra[0]}" is one argument too many')
    arguments.words = words[1:]
    return arguments
