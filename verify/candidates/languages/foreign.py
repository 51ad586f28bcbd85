"""Source files in languages that we do not run."""

from __future__ import annotations

import contextlib
import os
import re

from verify.errors import Refusal

# Endings that files of results have as well, such as .dat and .out, are left out.
_ENDINGS = {
    "Ada": ".ada .adb .ads",
    "assembly": ".asm .s",
    "BASIC": ".bas .vb .vba",
    "C#": ".cs",
    "Clojure": ".clj .cljs",
    "Cython": ".pyx .pxd",
    "D": ".d",
    "Dart": ".dart",
    "Elixir": ".ex .exs",
    "Erlang": ".erl",
    "F#": ".fs .fsx",
    "GLSL": ".glsl .frag .vert .comp",
    "Go": ".go",
    "Groovy": ".groovy",
    "Haskell": ".hs .lhs",
    "HLSL": ".hlsl",
    "IDL": ".pro",
    "Java": ".java",
    "a Jupyter notebook": ".ipynb",
    "Kotlin": ".kt .kts",
    "Lisp": ".lisp .el .scm .rkt",
    "Lua": ".lua",
    "Maple": ".mpl",
    "Mathematica": ".nb .wl .wls",
    "a MATLAB live script": ".mlx",
    "Metal": ".metal",
    "Mojo": ".mojo",
    "Nim": ".nim",
    "Objective-C": ".mm",
    "OCaml": ".ml",
    "OpenCL": ".cl",
    "Pascal": ".pas .pp .dpr",
    "Perl": ".pl .pm",
    "PHP": ".php",
    "R Markdown": ".rmd .qmd",
    "Ruby": ".rb",
    "Scala": ".scala",
    "Scilab": ".sci .sce",
    "shell": ".sh",
    "Stan": ".stan",
    "Swift": ".swift",
    "Tcl": ".tcl",
    "WGSL": ".wgsl",
    "Zig": ".zig",
}
_BY_ENDING = {ending: language for language, endings in _ENDINGS.items() for ending in endings.split()}
# Others that end in .m. Octave takes "#" for a comment, so a directive counts only with its file's name.
_NOT_MATLAB = {
    "Objective-C": re.compile(r'^\s*(#\s*(import|include)\s*[<"]|@(interface|implementation|import)\s)', re.MULTILINE),
    "Mathematica": re.compile(r"\A\s*\(\*|^BeginPackage\[|^\w+\[\w+_.*\]\s*:=", re.MULTILINE),
}
_LOADED_ELSEWHERE = re.compile(r"\.(py|so(\.\d+)*|dylib|dll)$")  # Python files and shared libraries


def _language(path: str) -> str | None:
    if path.endswith(".m"):
        with contextlib.suppress(OSError), open(path, errors="replace") as stream:
            text = stream.read()
            return next((language for language, sign in _NOT_MATLAB.items() if sign.search(text)), None)
    return _BY_ENDING.get(os.path.splitext(path)[1].lower())


def refuse_foreign(name: str, path: str, shown: str, is_ours: bool, is_called: bool) -> None:
    """For a file that exists. One of an unknown ending is code if a function or a call goes with it."""
    ending, language = os.path.splitext(path)[1], None if is_ours and not path.endswith(".m") else _language(path)
    if language:
        what = f"is {language}" if language.startswith("a ") else f"is in {language}"
    elif is_called and ending and not is_ours and not _LOADED_ELSEWHERE.search(path):
        what = f"ends in {ending}, and so is in a language"
    else:
        return
    raise Refusal(
        f"{shown} {what}{', which' if language else ' that'} we do not run; "
        'give --command a program that reads lines "k nu" and prints one value a line',
        instead=(name, "--command", "PROGRAM"),
    )
