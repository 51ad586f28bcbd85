"""A function in a Rust file. The loop is appended to the file's text, so a private function counts."""

from __future__ import annotations

import ctypes
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.candidates.base import Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Recipe
from verify.candidates.compiled.c_text import closing, split_list
from verify.candidates.languages.declarations import Declaration, Declared, Source
from verify.candidates.languages.language import Asked
from verify.errors import InputError

_FLOATS = {"float": "f32", "double": "f64"}
_SIZES = {"8": 1, "16": 2, "32": 4, "64": 8, "128": 16, "size": ctypes.sizeof(ctypes.c_size_t)}
# By their letters in a probe. A capital is a reference to the type.
_TYPES = dict(
    zip(
        "abcdefghijklmn",
        [Declared(ctype=ctype, spelling=name) for ctype, name in _FLOATS.items()]
        + [harness.integer(sign + bits, size, sign == "i") for bits, size in _SIZES.items() for sign in "iu"],
        strict=True,
    )
)
_NOT_CODE = re.compile(r"""//[^\n]*|/\*.*?\*/|\br(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])\'""", re.DOTALL)
_ITEM = re.compile(
    r"(?P<pub>\bpub\b\s*(?:\([^)]*\)\s*)?)?\b(?:mod\s+(?P<mod>\w+)\s*[;{]|impl\s+(?P<impl>\w+)\s*\{"
    r"|(?:(?:const|unsafe|extern)\s+)*fn\s+(?P<fn>\w+)\s*(?P<generics><[^{;]*?>)?\s*\()|\{"
)
_NAME = re.compile(r"(?:crate::)?(\w+(?:::\w+)*)(?:(?:::)?(<[\w\s:,<>]*>))?")
_INCLUDED = re.compile(r'(\binclude(?:_str|_bytes)?!\s*\(\s*")(?!/)')
_LOOP = """
mod verify_loop {{
    extern crate std;
    use self::std::{{panic, ptr, string::String}};
    #[{no_mangle}]
    pub unsafe extern "C" fn {entry}(n: *const i64, {columns}out: *mut {returns}, threw: *mut i8, cause: *mut u8) {{
        panic::set_hook(std::boxed::Box::new(|_| ()));
        let f = ptr::read_volatile(&((|{names}| {call}) as fn({types}) -> {returns}));
        for i in 0..*n as usize {{
            match panic::catch_unwind(panic::AssertUnwindSafe(|| f({values}))) {{
                Ok(value) => *out.add(i) = value,
                Err(error) => {{
                    *threw.add(i) = 1;
                    let text = error.downcast_ref::<String>().map(|text| text.as_str());
                    let text = text.or(error.downcast_ref::<&str>().map(|text| *text)).unwrap_or("a panic");
                    if *cause == 0 {{ ptr::copy(text.as_ptr(), cause, text.len().min({room})); }}
                }}
            }}
        }}
    }}
}}
"""


class Function(NamedTuple):
    path: tuple[str, ...]
    parameters: list[str]
    generics: int  # how many types it is generic over
    opened: str | None  # the text in which it was found, changed so that the crate's root sees it; None if that does


def _read(path: Path) -> str:
    """With the path in each `include_str!` and the like made absolute, since standard input has no folder."""
    folder = re.sub(r'["\\]', r"\\\g<0>", str(path.parent))
    try:
        return _INCLUDED.sub(lambda start: f"{start[1]}{folder}/", path.read_text("utf-8-sig"))
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None


def _functions(text: str, folder: Path, name: str, is_root: bool = True) -> Iterator[Function]:
    """Those of this name in a module's text and in its submodules, whose files are in `folder`."""
    code, at = _NOT_CODE.sub(lambda match: " " * len(match[0]), text), 0
    while item := _ITEM.search(code, at):
        at, start = item.end(), item.start()
        is_seen = is_root or bool(re.fullmatch(r"pub\s*(\(\s*crate\s*\)\s*)?", item["pub"] or ""))
        before, after = text[:start] + ("pub " if not item["impl"] else ""), start + len(item["pub"] or "")
        if item["fn"] == name:
            generics = [g for g in split_list((item["generics"] or "<>")[1:-1]) if not g.startswith("'")]
            parameters = split_list(code[at : closing(code, at - 1)])
            yield Function((name,), parameters, len(generics), None if is_seen else before + text[after:])
        elif item[0].endswith(("{", ";")):
            inline, scope = item[0].endswith("{"), item["mod"] or item["impl"]
            end = closing(code, at - 1) + 1 if inline else at
            body, below = text[at : end - 1], folder / (item["mod"] or "")
            if not inline:
                moved = re.search(r'#\[path\s*=\s*"([^"]*)"\]\s*$', text[:start])
                files = [folder / moved[1]] if moved else [folder / f"{scope}.rs", below / "mod.rs"]
                body = next((_read(file) for file in files if file.is_file()), "")
            for found in _functions(body, below, name, is_root and not item["mod"]) if scope else ():
                opened = None if is_seen or item["impl"] else before + text[after:]
                if found.opened is not None:
                    opened = f"{before}{text[after : at - 1]}{{{found.opened}\n}}{text[end:]}"
                yield found._replace(path=(scope, *found.path), opened=opened)
            at = end


def _function(source: Source, path: tuple[str, ...]) -> Function | None:
    found = list(_functions(_read(Path(source.path)), Path(source.path).parent, path[-1]))
    found = [f for f in found if f.path == path] or [f for f in found if f.path[-len(path) :] == path]
    if len(names := sorted({"::".join(f.path) for f in found})) > 1:
        raise InputError(f'{source.file} has several functions "{source.function}"; name {" or ".join(names)}')
    return found[0] if found else None


def _flags(source: Source, start: str | None = None) -> list[str]:
    given = " ".join(source.cflags)
    edition = ["--edition=2021"] if "--edition" not in given else []
    optimised = ["-O"] if "opt-level" not in given and "-O" not in source.cflags else []
    return [*edition, *optimised, "--cap-lints=allow", *harness.rooted(source, start)]


def _no_mangle(source: Source) -> str:
    return "unsafe(no_mangle)" if re.search(r"--edition.20(2[4-9]|[3-9])", " ".join(source.cflags)) else "no_mangle"


def _call(source: Source) -> dict[str, str]:
    """The parts of a closure that calls the function with plain numbers."""
    parameters = harness.passed(source)
    arguments = ", ".join(f"{('&' if p.spelling.startswith('&') else '')}a{i}" for i, p in enumerate(parameters))
    return {
        "names": ", ".join(f"a{i}" for i in range(len(parameters))),
        "call": f"unsafe {{ crate::{source.declaration.call[0]}({arguments}) }}",
        "types": ", ".join(p.spelling.lstrip("&") for p in parameters),
        "returns": _FLOATS[source.declaration.returns],
    }


def _literal(number: np.floating, parameter: Declared) -> str:
    text, kind = harness.exact_text(number, parameter.ctype), parameter.spelling.lstrip("&")
    return text.replace("inf", f"{kind}::INFINITY").replace("nan", f"{kind}::NAN")


class Rust(harness.Compiled):
    title = "Rust"
    variable, compilers = "RUSTC", ("rustc",)

    def _compiling(self, source: Source, opened: str | None, code: str, *flags: str) -> Recipe:
        """The text goes to standard input in the file's own folder, from which `mod x;` then starts."""
        text = (opened or _read(Path(source.path))) + "\nextern crate std as verify_std;\n" + code  # for a no_std crate
        arguments = ("-", "--crate-name=verify_candidate", "--crate-type=cdylib", "--error-format=short")
        recipe = harness.recipe_for(source, self.compiler(), (*arguments, *_flags(source), *flags), text)
        return replace(recipe, folder=os.path.dirname(source.path))

    def declare(self, source: Source, asked: Asked) -> Declaration:
        if not (parts := _NAME.fullmatch(source.function)):
            raise InputError(f'"{source.function}" is no name of a Rust function')
        alone = self._compiling(source, None, "")
        if not (found := _function(source, tuple(parts[1].split("::")))):
            alone.output()
            raise InputError(f'{source.file} has no function "{source.function}"')
        real = next(_FLOATS[ctype] for ctype in harness.wanted_floats(asked) if ctype in _FLOATS)
        guessed = f"<{', '.join([real] * found.generics)}>" if found.generics and not parts[2] else ""
        function = "::".join(filter(None, (*found.path, parts[2] or guessed)))
        names = ", ".join(f"a{i}" for i in range(len(found.parameters)))
        generics = ["R", *(f"A{i}" for i in range(len(found.parameters)))]
        letters = [*(f"b'{letter}'" for letter in harness.TYPES_MARK), *(f"{g}::IS" for g in generics), "b']'"]
        probe = [
            "mod verify_probe { pub trait Letter { const IS: u8; }",
            *(f"impl Letter for {t.spelling} {{ const IS: u8 = b'{x}'; }}" for x, t in _TYPES.items()),
            *(f"impl<'a> Letter for &'a {t.spelling} {{ const IS: u8 = b'{x.upper()}'; }}" for x, t in _TYPES.items()),
            f"const fn letters<{''.join(f'{g}: Letter, ' for g in generics)}F: Fn({', '.join(generics[1:])}) -> R>",
            f"(_: &F) -> [u8; {len(letters)}] {{ [{', '.join(letters)}] }}",
            f"#[{_no_mangle(source)}] pub static VERIFY_TYPES: [u8; {len(letters)}] =",
            f"letters(&|{names}| unsafe {{ crate::{function}({names}) }}); }}",
        ]
        try:
            result, *others = list(harness.probed(self._compiling(source, found.opened, "\n".join(probe))))
        except InputError as error:
            alone.output()
            if "Letter" not in str(error):
                raise
            result, others = "?", []
        if result not in _TYPES or _TYPES[result].ctype not in _FLOATS:
            taken = " ".join(", ".join(found.parameters).split())
            raise InputError(f"{source}({taken}) must take only integers, f32 or f64, and return f32 or f64")
        parameters = tuple(
            _TYPES[x.lower()]._replace(
                name=text.partition(":")[0].split()[-1],
                spelling=("&" if x.isupper() else "") + _TYPES[x.lower()].spelling,
            )
            for x, text in zip(others, found.parameters, strict=True)
        )
        notes = (f"{function} is judged; --dtype chooses the type",) if guessed else ()
        return Declaration(parameters, _TYPES[result].ctype, notes, (function, found.opened or ""))

    def recipe(self, source: Source) -> Recipe:
        parameters = list(enumerate(harness.passed(source)))
        code = _LOOP.format(
            no_mangle=_no_mangle(source),
            entry=harness.ENTRY,
            columns="".join(f"in{i}: *const {_FLOATS.get(p.ctype, 'i64')}, " for i, p in parameters),
            values=", ".join(f"*in{i}.add(i) as {p.spelling.lstrip('&')}" for i, p in parameters),
            room=harness.CAUSE_BYTES - 1,
            **_call(source),
        )
        linking = (f"-Clink-arg={flag}" for flag in (*harness.LINKING, *harness.run_paths(source)))
        return self._compiling(source, source.declaration.call[1], code, *linking)

    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        source, parts = spec.target, _call(spec.target)
        path, (function, opened) = harness.shown(source), source.declaration.call
        folder = os.path.dirname(path) or os.curdir
        rustc = shlex.join([*self.compiler(), "-", *_flags(source, folder), "-o", os.path.relpath("case", folder)])
        rustc = rustc if folder == os.curdir else f"(cd {shlex.quote(folder)} && {rustc})"
        values = ", ".join(map(_literal, arguments, harness.passed(source)))
        return [
            f"// (echo '#![no_main]'; cat {shlex.quote(path)}; echo; cat case.rs) | {rustc} && ./case",
            *([f"// First make {function} and its modules pub."] if opened else []),
            "mod verify_case {",
            "    extern crate std;",
            f"    #[{_no_mangle(source)}]",
            '    pub extern "C" fn main() -> i32 {',
            f"        let f: fn({parts['types']}) -> {parts['returns']} = |{parts['names']}| {parts['call']};",
            f'        std::println!("{{:e}}", unsafe {{ std::ptr::read_volatile(&f) }}({values}));',
            "        0",
            "    }",
            "}",
        ]
