"""Serves a Python function to `candidates/python/other_python.py`, through the pipes of `interpreter.py`.

It runs in the user's environment, on Python 3.8 or later, and so needs nothing but the standard library.
It calls a function in the ways that `candidates/python/function.py` does, in the same order.
"""

from __future__ import annotations

import ast
import contextlib
import functools
import importlib
import importlib.metadata
import importlib.util
import inspect
import json
import math
import os
import resource
import site
import struct
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import IO, Any

HEADER = struct.Struct("=ii")
EXCEPTION, CRASH = 5, 6  # of `Failure`
# These three are as in `candidates/python/function.py`.
PROBES, ORDERS_PER_POINT, LONGEST_CAUSE = 32, 0.5, 200
# A power of two beyond this is past every format, so its ratio is not written out.
FARTHEST_EXPONENT = 20_000
IMPORTERS = ("import_module", "__import__")
INSTALLED = tuple(
    os.path.realpath(folder) + os.sep
    for folder in (
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        *(str(x.with_name(x.name.partition("-")[0])) for path in sys.path for x in Path(path).glob("*.dist-info")),
    )
)


class Refusal(Exception):
    """Its text is the whole message for the user."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().splitlines()[0]


def is_own(path: str) -> bool:
    return not os.path.realpath(path).startswith(INSTALLED)


def optional(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def pass_over_own_bytecode() -> None:
    """Cached bytecode outlives an edit made within the same second."""
    cached = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if is_own(loader.path):
            return compile(loader.get_data(loader.path), loader.path, "exec", dont_inherit=True)
        return cached(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def imported_names(path: str, package: str) -> Iterator[str]:
    """Every name in a file that may be that of a module which it imports, within a function too."""
    with contextlib.suppress(SyntaxError, ValueError, ImportError), open(path, "rb") as stream:
        for node in ast.walk(ast.parse(stream.read())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", getattr(node.func, "id", "")) in IMPORTERS:
                yield from (str(name.value) for name in node.args[:1] if isinstance(name, ast.Constant))


def code_fields(before: set[str]) -> Iterator[tuple[str, str]]:
    """The user's files that are loaded or may be, and the installer's record of each package that is used."""
    files: set[str] = set()
    packages: dict[str, str] = {}

    def add(name: str, path: str | None, package: str) -> None:
        if not path or path in files or not os.path.isfile(path):
            return
        if not is_own(path):
            if "." not in name and "-packages" in path:
                packages[name] = path
            return
        files.add(path)
        for dotted in imported_names(path, package) if path.endswith(".py") else ():
            parts, within = dotted.split("."), None
            for i, part in enumerate(parts):
                found = PathFinder.find_spec(part, within)
                within = list(found.submodule_search_locations or ()) if found else []
                if found:
                    add(".".join(parts[: i + 1]), found.origin, ".".join(parts[: i + bool(within)]))
                if not within:
                    break

    for name in sorted(set(sys.modules) - before):
        held = getattr(sys.modules[name], "__dict__", {})
        add(name, held.get("__file__"), held.get("__package__") or "")
    yield from (("source", path) for path in sorted({*files, *packages.values()}))
    for name in sorted(packages):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found = importlib.metadata.distribution(name)
            record = (found.read_text("RECORD") or "").splitlines()
            lines = sorted(line for line in record if line.startswith(name) and ",sha" in line)
            yield "package", " ".join([name, found.version, *lines])


def parameters(function: Callable[..., object]) -> list[str]:
    """The names of those that can be passed by place, with "=" after each optional one; none if it does not tell."""
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []
    by_place = [p.name if p.default is p.empty else p.name + "=" for p in found if p.kind < p.VAR_POSITIONAL]
    return [] if any(p.kind == p.VAR_POSITIONAL for p in found) else by_place


def load(job: SimpleNamespace) -> tuple[Callable[..., object], list[tuple[str, str]]]:
    source, _, name = job.address.rpartition(":")
    path, before = os.path.join(job.folder, source), set(sys.modules)
    installed = sys.path[1:]  # without this file's folder
    # A file belongs to its tree, and a module's name to the environment.
    sys.path[:] = [*job.imports_from, *installed] if source.endswith(".py") else [*installed, job.folder]
    sys.path[:] = job.path or sys.path
    if job.format in ("float64", "longdouble"):  # JAX reads this as it is imported, before any constant is made
        os.environ["JAX_ENABLE_X64"] = "1"
    if job.runs_in:
        os.chdir(job.runs_in)
    pass_over_own_bytecode()
    try:
        if source.endswith(".py"):
            found = importlib.util.spec_from_file_location("candidate_" + os.path.basename(path)[:-3], path)
            assert found and found.loader
            sys.modules[found.name] = module = importlib.util.module_from_spec(found)
            found.loader.exec_module(module)
        else:
            module = importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise Refusal(f"{job.python} cannot import {source}: {describe(error)}") from None
    try:
        function: object = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise Refusal(f'{source} has no function "{name}" in {job.python}') from None
    if not callable(function):
        raise Refusal(f"{job.address} is not a function")
    if not job.count:  # it is only to be looked at
        return function, [("parameter", word) for word in parameters(function)]
    try:  # a ufunc would take one argument too many as its output array, and raise nothing
        fits = (
            function.nin == job.count
            if hasattr(function, "nin")
            else inspect.signature(function).bind(*[0] * job.count)
        )
    except (TypeError, ValueError) as error:
        fits = isinstance(error, ValueError)  # compiled code need not tell
    if not fits:
        noun = "argument" if job.count == 1 else "arguments"
        raise Refusal(f"{job.name} does not take {job.count} {noun}; try --signature")
    version = getattr(sys.modules.get(module.__name__.partition(".")[0]), "__version__", "")
    file = getattr(module, "__file__", None)
    fields = [("file", os.path.abspath(file) if file else ""), ("version", version if isinstance(version, str) else "")]
    return function, [*fields, ("package", f"Python {sys.version}"), *code_fields(before)]


def ratio(number: Any) -> float | tuple[int, int]:
    """Of one result: a float as it is, and any other finite number exactly."""
    if number is None or isinstance(number, (str, bytes, bool)) or not hasattr(number, "imag"):
        raise TypeError(f"it returned {type(number).__name__}, not a number")
    if number.imag:
        return math.nan
    number = number.real
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, bits = number._mpf_
        if mantissa and abs(exponent + bits) < FARTHEST_EXPONENT:
            return (-1) ** sign * int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0)
    elif not isinstance(number, float) and number:
        with contextlib.suppress(AttributeError, ValueError, OverflowError):
            return number.as_integer_ratio()
    return float(number)


class Answer:
    """The results of a batch: for each call that worked, its places and what it returned."""

    def __init__(self, job: SimpleNamespace, size: int) -> None:
        self.job, self.status = job, bytearray(size)
        self.fields: dict[str, str] = {}
        self.notes: list[str] = []
        self.parts: list[tuple[Sequence[int], Any]] = []

    def put(self, places: Sequence[int], returned: Any) -> None:
        numpy, values = self.job.numpy, returned
        if str(getattr(returned, "dtype", "")).endswith("bfloat16"):
            self.fields["format"] = "bfloat16"
            values = returned.float() if hasattr(returned, "detach") else returned.astype("float32")
        if hasattr(values, "detach"):
            values = values.detach().cpu().numpy()
        if numpy:
            values = (values.filled(math.nan) if hasattr(values, "filled") else numpy.asarray(values)).ravel()
            if numpy.iscomplexobj(values):
                values = numpy.where(values.imag == 0, values.real, math.nan)
        elif not isinstance(values, (list, tuple)):
            values = [values]
        if len(values) != len(places):
            raise TypeError(f"{len(values)} values came back for {len(places)} points")
        if not numpy or values.dtype.kind != "f":
            values = [ratio(x) for x in (values.tolist() if numpy else values)]
        self.parts.append((places, values))

    def fail(self, place: int, error: BaseException) -> None:
        if isinstance(error, SystemExit):
            self.status[place] = CRASH
            self.fields.setdefault("crash", f"it called exit({error.code})")
        else:
            self.status[place] = EXCEPTION
            self.fields.setdefault("exception", describe(error))

    def encoded(self) -> tuple[list[tuple[str, str]], bytes]:
        numpy, size, ratios = self.job.numpy, len(self.status), []
        types = {values.dtype for _, values in self.parts if not isinstance(values, list)}
        exact = any(isinstance(values, list) for _, values in self.parts)
        floats = numpy.result_type(*types, *(["float64"] if exact else [])).name if types else "float64"
        name = ("longdouble" if floats == "float128" else floats) if types else self.job.format
        out: Any = numpy.zeros(size, floats) if numpy else [0.0] * size
        for places, values in self.parts:
            if not isinstance(values, list):
                out[places] = values
                continue
            for place, value in zip(places, values):
                if isinstance(value, tuple):
                    ratios.append(("ratio", f"{place:x} {value[0]:x} {value[1]:x}"))
                else:
                    out[place] = value
        fields = [*{"floats": floats, "format": name, **self.fields}.items(), *ratios]
        fields += [("note", note) for note in self.notes]
        return fields, (out.tobytes() if numpy else struct.pack(f"={size}d", *out)) + self.status


class Caller:
    """A batch is tried as arrays, then order by order, then point by point."""

    def __init__(self, job: SimpleNamespace, function: Callable[..., object]) -> None:
        self.job, self.function = job, function
        self.single: str | None = None
        self.styles: set[tuple[str, bool, bool, bool]] = set()

    def modules(self, single: bool) -> list[str]:
        """Whose arrays to try; "" stands for plain numbers. NumPy's come first, unless it lacks the format."""
        if not self.job.numpy:
            return [""] if single else []
        loaded = [name for name in ("torch", "jax.numpy") if name in sys.modules and self.job.width <= 8]
        plain = ([""] if single else []) + ["numpy"]
        return loaded + plain if self.job.format == "bfloat16" else plain + loaded

    def number(self, x: Any) -> Any:
        return float(x) if self.job.format == "float64" else x

    def argument(self, module: str, column: Any, is_across: bool, one_order: bool) -> Any:
        if is_across and one_order:
            x = column[0]
            return int(x) if self.job.is_order and x % 1 == 0 and abs(float(x)) < 2**53 else self.number(x)
        if not module:
            return self.number(column[0])
        if is_across and self.job.integers:
            column = column.astype("int64")
        home = sys.modules[module]
        narrow = self.job.format == "bfloat16" and module != "numpy" and column.dtype.kind == "f"
        return (home.tensor if module == "torch" else home.array)(column, dtype=home.bfloat16 if narrow else None)

    def call(self, module: str, columns: Sequence[Any], one_order: bool) -> object:
        return self.function(
            *[self.argument(module, x, i == self.job.across, one_order) for i, x in enumerate(columns)]
        )

    def in_groups(self, module: str, columns: Sequence[Any], places: Any, one_order: bool, answer: Answer) -> None:
        numpy, size = self.job.numpy, len(places)
        # Never 1: code for single numbers may accept an array of one. JAX compiles anew for each length.
        padded = 4 ** (((size - 1).bit_length() + 1) // 2 or 1) if "jax" in sys.modules else max(size, 2)
        groups = [numpy.resize(places, padded)]
        if one_order and self.job.across is not None:
            orders, which = numpy.unique(columns[self.job.across][groups[0]], return_inverse=True)
            if len(orders) > max(1, ORDERS_PER_POINT * padded):
                raise ValueError("too many orders")
            groups = numpy.split(groups[0][numpy.argsort(which, kind="stable")], numpy.bincount(which).cumsum()[:-1])
        for group in groups:
            answer.put(group, self.call(module, [column[group] for column in columns], one_order))

    def as_arrays(self, columns: Sequence[Any], places: Any, answer: Answer) -> str | None:
        """Why the function takes no arrays, if it does not."""
        causes: list[str] = []
        for module in self.modules(single=False):
            for one_order in (False, True):
                before = len(answer.parts)
                try:
                    self.in_groups(module, columns, places, one_order, answer)
                except (Exception, SystemExit) as error:
                    del answer.parts[before:]
                    causes.append(describe(error)[:LONGEST_CAUSE])
                    continue
                del answer.parts[:before]
                self.styles.add((module, one_order, False, "jax" in sys.modules))
                if one_order and self.job.across is not None:
                    role = self.job.role
                    answer.notes.append(
                        f"orders:it was judged with one {role} a call; an array of them gave {causes[-1]}"
                    )
                return None
        return causes[0]

    def learn_single(self, columns: Sequence[Any]) -> None:
        """Settle on one way to pass a single point, so that no exception is hidden by trying another."""
        for module in self.modules(single=True):
            for i in range(0, len(columns[0]), -(-len(columns[0]) // PROBES)):
                with contextlib.suppress(Exception, SystemExit):
                    Answer(self.job, 1).put([0], self.call(module, [column[i : i + 1] for column in columns], True))
                    self.single = module
                    self.styles.add((module, True, True, "jax" in sys.modules))
                    return

    def __call__(self, columns: Sequence[Any]) -> Answer:
        numpy, size = self.job.numpy, len(columns[0])
        answer = Answer(self.job, size)
        cause = self.as_arrays(columns, numpy.arange(size), answer) if numpy else ""
        if cause is None:
            return answer
        if self.single is None:
            self.learn_single(columns)
        module = self.modules(single=True)[0] if self.single is None else self.single
        for i in range(size):
            try:
                answer.put([i], self.call(module, [column[i : i + 1] for column in columns], True))
            except (Exception, SystemExit) as error:
                answer.fail(i, error)
        good = [i for i in range(size) if not answer.status[i]]
        if numpy and 0 < len(good) < size:  # the points that raise may be all that it has against arrays
            cause = self.as_arrays(columns, numpy.array(good), answer)
        if good and cause:
            answer.notes.append(f"scalar:only its scalar path was judged, since arrays gave {cause}")
        return answer


def reply(answers: IO[bytes], fields: Sequence[tuple[str, str]], body: bytes = b"") -> None:
    text = "".join(word.replace("\0", " ") + "\0" for field in fields for word in field).encode(errors="replace")
    answers.write(HEADER.pack(len(text), len(body)) + text + body)
    answers.flush()


def serve(requests: IO[bytes], answers: IO[bytes], job: SimpleNamespace) -> None:
    try:
        function, fields = load(job)
        job.numpy = optional("numpy")
        if not job.numpy and job.format != "float64":
            raise Refusal(
                f"{job.python} has no NumPy, and so no {job.format}; install it there, or use --dtype float64"
            )
    except Refusal as refusal:
        return reply(answers, [("error", str(refusal))])
    reply(answers, fields)
    caller = Caller(job, function)
    warnings.simplefilter("ignore")
    while header := requests.read(HEADER.size):
        one_by_one, size = HEADER.unpack(header)
        raw = [requests.read(size * job.width) for _ in range(job.count)]
        columns = [job.numpy.frombuffer(x, job.dtype) if job.numpy else struct.unpack(f"={size}d", x) for x in raw]
        for run in [slice(i, i + 1) for i in range(size)] if one_by_one else [slice(None)]:
            fields, body = caller([column[run] for column in columns]).encoded()
            reply(answers, fields + [("style", json.dumps(style)) for style in caller.styles], body)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with open(int(sys.argv[1]), "rb") as ours, open(int(sys.argv[2]), "wb") as theirs:
        settings = json.loads(sys.argv[3])
        del sys.argv[1:]
        serve(ours, theirs, SimpleNamespace(**settings))
