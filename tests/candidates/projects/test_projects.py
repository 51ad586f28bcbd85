"""Small projects in C, C++ and Fortran, built with no flag. Each function is n + x/4 times a scale that shows
which header, source or flag it got."""

import contextlib
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.loading import load
from verify.candidates.once import one_command
from verify.candidates.projects import build_tools, flags
from verify.candidates.projects.configuration import units_in_dry_run
from verify.candidates.reproducers import snippet
from verify.errors import InputError, Refusal

from support import needs_library, needs_program, write

pytestmark = needs_program("gcc")
SCALED = "double f(int n, double x) { return (n + x / 4) * SCALE; }\n"
INCLUDING = '#include "scale.h"\n' + SCALED
CALLING = "double g(void);\n#define SCALE g()\n" + SCALED


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def planned(name="src/f.c:f", **options):
    before = contents()
    with one_command():
        spec = plan(name, Options(quantity="iv", **options)).spec
    assert contents() == before
    return spec


def scale(spec):
    with contextlib.closing(load(spec)) as candidate:
        return candidate(np.array([0.0]), np.array([4.0])).values[0]


def reproduced(spec, file="case.c"):
    text = "\n".join([*snippet(spec, (0.0, 4.0))[1], ""])
    Path(file).write_text(text)
    command = text.splitlines()[0].lstrip("/! ")
    return float(subprocess.run(command, shell=True, check=True, capture_output=True).stdout)


def test_a_header_and_the_sources_behind_it_are_found_and_an_edit_of_any_is_seen():
    write(
        {
            "src/f.c": '#include <util/scale.h>\n#include "config.h"\n' + SCALED,
            "src/utils/include/util/scale.h": "double g(void);\n#define SCALE g()\n",
            "src/g.c": "extern double table[]; void nowhere(void);\ndouble\ng()\n{ return table[0]; }\n"
            "int main(void) { nowhere(); }\n",
            "data/table.c": "double table[] = {3};\n",
            "src/broken.c": "double g(void); this is no C\n",
        }
    )
    spec = planned()
    assert scale(spec) == 3
    assert spec.used == (
        "built with headers from src/utils/include; src/g.c, data/table.c; "
        "an empty config.h for the generated one, which may change numbers"
    )
    assert {os.path.relpath(path) for path in spec.built.files} >= {"src/utils/include/util/scale.h", "data/table.c"}
    write({"data/table.c": "double table[] = {5};\n"})
    assert planned().built.digest != spec.built.digest
    assert reproduced(spec) == 5


def test_headers_of_one_name_are_refused_only_if_they_differ_and_are_equally_near():
    write({"src/f.c": INCLUDING, "a/scale.h": "#define SCALE 2\n", "b/scale.h": "#define SCALE 2\n"})
    assert scale(planned()) == 2
    write({"b/scale.h": "#define SCALE 3\n"})
    with pytest.raises(Refusal, match=r"a/scale.h differs from b/scale.h") as refusal:
        planned()
    assert refusal.value.flags == ("--cflags=-Ia",)
    write({"src/inc/scale.h": "#define SCALE 4\n"})
    assert scale(spec := planned()) == 4 and "not a/scale.h, which --cflags=-Ia would choose" in spec.used


def test_two_sources_that_define_a_symbol_are_refused_with_a_flag_that_works():
    write({"src/f.c": CALLING, "src/a.c": "double g(void) { return 2; }", "src/b.c": "double g(void) { return 3; }"})
    with pytest.raises(Refusal, match=r"both src/a.c and src/b.c") as refusal:
        planned()
    assert scale(planned(cflags=refusal.value.flags[0].removeprefix("--cflags="))) == 2


@pytest.mark.slow
def test_a_template_gives_a_header_but_never_a_made_up_value_and_leaves_no_trace(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(temporary := tmp_path_factory.mktemp("temporary")))
    template = """#cmakedefine01 FAST
#undef HAVE_LOG1P
static char *volatile where = __FILE__;
#define SCALE (1 + HAVE_LOG1P + FAST + !*where)
"""
    write({"src/f.c": INCLUDING, "cmake/scale.h.in": template})
    spec = planned()
    assert planned().built.digest == spec.built.digest and not list(temporary.iterdir())
    assert scale(spec) == 2 and "its options off" in spec.used
    write({"cmake/scale.h.in": "#define SCALE @SCALE@\n"})
    with pytest.raises(InputError, match=r"cannot compile src/f.c"):
        planned()


@pytest.mark.slow
def test_a_database_gives_a_header_the_flags_of_its_includer_and_the_users_flags_win():
    command = "cc -I../a -DMORE=1 -Werror -flto -fsanitize=address -MD -MF x.d -fp-model fast -O1 -o x.o -c ../src/x.c"
    write(
        {
            "src/f.h": INCLUDING,
            "src/x.c": '#include "f.h"\n',
            "a/scale.h": "#define SCALE (2 + MORE)\n",
            "b/scale.h": "#define SCALE (20 + MORE)\n",
            "build/compile_commands.json": json.dumps(
                [{"directory": os.path.abspath("build"), "command": command, "file": "../src/x.c"}]
            ),
        }
    )
    spec = planned("src/f.h:f", no_configure=True)
    assert scale(spec) == 3
    assert "build/compile_commands.json for src/x.c (-O1); not -fp-modelfast, which this compiler lacks" in spec.used
    assert scale(planned("src/f.h:f", cflags="-Ib -DMORE=2")) == 22


CMAKE = """cmake_minimum_required(VERSION 3.10)
project(p C)
set(SCALE 7)
add_subdirectory(unfetched)
configure_file(scale.h.in ${CMAKE_SOURCE_DIR}/src/scale.h)
file(APPEND ${CMAKE_SOURCE_DIR}/src/g.c "/* changed */")
add_library(p src/f.c src/g.c)
target_compile_options(p PRIVATE -ffast-math -Werror)
set_source_files_properties(src/g.c PROPERTIES COMPILE_DEFINITIONS OWN=2)
"""
MESON = """project('p', 'c')
configure_file(input: 'scale.h.in', output: 'scale.h', configuration: {'SCALE': 7})
library('p', 'src/f.c', c_args: '-ffast-math')
library('q', 'src/g.c', c_args: '-DOWN=2')
"""
MAKE = """include made.mk
all: src/f.o
\t$(MAKE) -C src g.o CFLAGS=-DOWN=2
src/f.o: CFLAGS += -ffast-math
made.mk:
\techo '#define SCALE (7 * g())' > src/scale.h && touch $@
"""


@pytest.mark.parametrize(
    ("file", "text"),
    [
        pytest.param("CMakeLists.txt", CMAKE, marks=[needs_program("cmake"), pytest.mark.slow], id="cmake"),
        pytest.param("meson.build", MESON, marks=[needs_program("meson"), pytest.mark.slow], id="meson"),
        pytest.param("Makefile", MAKE, marks=needs_program("make"), id="make"),
    ],
)
def test_a_build_gives_each_source_its_flags_and_its_headers_without_touching_the_tree(file, text):
    write(
        {
            file: text,
            "scale.h.in": "#define SCALE (@SCALE@ * g())\n",
            "src/f.c": "double g(void);\n" + INCLUDING,
            "src/g.c": "double g(void) { return OWN; }\n",
        }
    )
    Path("unfetched").mkdir()
    spec = planned()
    assert file in spec.used and "-ffast-math" in spec.used
    assert scale(spec) == reproduced(spec) == 14


@needs_program("make")
def test_flags_that_could_not_be_learnt_are_told_and_the_file_is_still_built(monkeypatch):
    write({"src/f.c": SCALED.replace("SCALE", "1"), "Makefile": "CFLAGS = -ffast-math\n$(error no MPI)\n"})
    spec = planned()
    assert scale(spec) == 1 and "no MPI" in spec.used and "mention -ffast-math" in spec.used
    write({"Makefile": f"X := $(shell touch {os.path.abspath('ran')}; sleep 60)\n"})
    monkeypatch.setattr(build_tools, "SECONDS", 0.2)
    assert "make took over 0.2 s" in planned().used
    monkeypatch.delattr(build_tools, "_Workshop")
    assert planned(no_configure=True).used.startswith("Makefile was not run, so flags that change the numbers may be")


@needs_program("make")
@pytest.mark.slow
def test_a_neighbours_flags_do_not_stop_a_file_that_compiles_alone_and_unused_ones_are_told():
    makefile = "all:\n\tcc -Df=1 -O1 -c src/g.c\nfast:\n\tcc -Ofast -c src/f.c\n"
    write({"src/f.c": SCALED.replace("SCALE", "1"), "Makefile": makefile})
    assert scale(spec := planned()) == 1
    assert "(-O1); none of their definitions" in spec.used and "also mention -Ofast" in spec.used


@needs_program("make")
@needs_program("gfortran")
@pytest.mark.slow
def test_a_makefile_sets_fortrans_precision_and_externals_are_found_across_languages():
    write(
        {
            "Makefile": "FFLAGS = -fdefault-real-8 -std=f95\nhelp:\n\t@echo make lib\n",
            "src/f.f90": "function f(n, x)\ninclude 'one.inc'\nf = (n + x / 4) * g() * one\nend\n",
            "inc/one.inc": "parameter (one = 1)\n",
            "lib/GG.f": "      FUNCTION G()\n      G = 0.1 * H() * U()\n      END\n",
            "lib/u.f90": "function u()\nuse m\nu = unit\nend\n",
            "lib/m.f90": "module m\nreal :: unit = 1\nend\n",
            "lib/h.c": "double h_(void) { return 1; }\n",
        }
    )
    spec = planned("src/f.f90:f")
    assert scale(spec) == reproduced(spec, "case.f90") == 0.1


@needs_program("g++")
@pytest.mark.slow
def test_a_function_that_a_cpp_header_only_declares_is_found_with_the_standard_that_it_needs():
    write(
        {
            "include/f.hpp": "namespace p { double f(int n, double x); }\n",
            "src/other.cpp": "namespace q { double f(int n, double x) { return 0; } }\n",
            "src/real.cpp": "template <class T> concept Any = true;\nnamespace p {\n"
            + SCALED.replace("SCALE", "2")
            + "}",
        }
    )
    spec = planned("include/f.hpp:f")
    assert scale(spec) == 2 and spec.used == "built with src/real.cpp; -std=gnu++20"


def test_a_header_that_is_not_self_contained_gets_what_its_includer_gives_it():
    write(
        {
            "src/f.h": SCALED.replace("SCALE", "g()"),
            "src/all.c": '#ifndef NONE\nstatic double g(void) { return 2.5; }\n#include "f.h"\n#endif\n',
        }
    )
    assert scale(spec := planned("src/f.h:f")) == reproduced(spec) == 2.5


def test_a_projects_gamma_is_not_taken_for_that_of_the_c_library():
    calling = "double gamma(double);\n" + SCALED.replace("SCALE", "gamma(x)")
    write({"src/f.c": calling, "src/gamma.c": "double gamma(x)\ndouble x;\n{ return 6; }\n"})
    assert scale(planned()) == 6


@needs_library("gsl")
@pytest.mark.slow
def test_an_installed_library_is_linked_but_its_header_does_not_stand_in_for_the_trees():
    write({"src/f.c": "#include <gsl/gsl_pow_int.h>\n" + SCALED.replace("SCALE", "gsl_pow_int(x, 2)")})
    assert scale(spec := planned()) == 16 and spec.used == "built with -lgsl"
    write({"sys/gsl_pow_int.h": "#define gsl_pow_int(x, n) 9\n"})
    assert scale(spec := planned()) == reproduced(spec) == 9


def test_each_copy_of_a_tree_is_its_own_project(monkeypatch):
    for root, value in (("old", 2), ("new", 3)):
        write({"src/f.c": INCLUDING, "include/scale.h": f"#define SCALE {value}\n"}, root)
    entry = {"directory": os.path.abspath("new"), "arguments": ["cc", "-Iinclude"], "file": "src/f.c"}
    write({f"{root}/compile_commands.json": json.dumps([entry]) for root in ("old", "new")})
    monkeypatch.chdir("new")
    assert [scale(planned(name)) for name in ("../old/src/f.c:f", "src/f.c:f")] == [2, 3]


def test_a_dry_run_is_read_through_libtool_and_changes_of_folder():
    said = (
        "make[1]: Entering directory '/p/a'\necho cc no.c; cd b && /bin/sh ../libtool --mode=compile gcc -I .. \\\n"
        "-D 'A=\"x y\"' -MT x.lo -c -o x.lo `test -f 'x.c' || echo 'src/'`x.c\n"
        "make[1]: Leaving directory '/p/a'\ngfortran -Ofast -J mod y.f90 -o y\n"
    )
    assert [(unit.path, unit.flags) for unit in units_in_dry_run(said, "/p")] == [
        ("/p/a/b/src/x.c", ("-I/p/a", '-DA="x y"')),
        ("/p/y.f90", ("-Ofast",)),
    ]


def test_an_unknown_flag_of_arithmetic_is_kept_and_a_precompiled_header_is_not():
    words = ["-fnew-rounding", "-march=native", "-fPIC", "-g", "-include", "cmake_pch.hxx", "-Winvalid-pch"]
    assert flags.wanted(words, "/") == ("-fnew-rounding", "-march=native")
