"""Short names for the Bessel functions of well-known libraries."""

from __future__ import annotations

import ctypes
import importlib.metadata
import os
import shutil
from functools import cache
from typing import Any, NamedTuple

from verify.candidates.base import CandidateKind
from verify.candidates.compiled.c.header_library import Fit, Source, library_version
from verify.candidates.compiled.linking import locate
from verify.candidates.interpreted.javascript import packages
from verify.candidates.interpreted.r import language as r
from verify.candidates.languages import declarations
from verify.candidates.languages.declarations import LanguageName
from verify.errors import InputError


class Known(NamedTuple):
    library: str
    kind: CandidateKind
    target: Any
    quantity: str
    signature: str = "k, nu"
    order: int | None = None  # of a function that has only one
    formats: tuple[str, ...] = ("float64",)


# The library of what `verify fit` writes.
FITTED = "fitted"
_BOTH = ("float64", "float32")
_STD = Source("#include <cmath>", "std::cyl_bessel_i(k, x)", "_GLIBCXX_RELEASE")


def _boost(promote: bool, function: str = "cyl_bessel_i") -> Source:
    """Boost with IEEE results in place of its exceptions for overflow and outside the domain."""
    options = ["overflow_error<ignore_error>", "domain_error<ignore_error>"]
    options += [] if promote else ["promote_double<false>", "promote_float<false>"]
    header = "bessel_prime" if function.endswith("_prime") else "bessel"
    preamble = (
        f"#include <boost/version.hpp>\n#include <boost/math/special_functions/{header}.hpp>\n"
        f"using namespace boost::math::policies;\nusing Policy = policy<{', '.join(options)}>;"
    )
    return Source(preamble, f"boost::math::{function}(k, x, Policy())", "BOOST_LIB_VERSION")


def _single_orders(library: str, module: str, names: str = "i0 i0e i1 i1e") -> dict[str, Known]:
    return {
        f"{library}.{name}": Known(
            library, CandidateKind.PYTHON, f"{module}:{name}", f"{name[0]}v{name[2:]}", "nu", int(name[1]), _BOTH
        )
        for name in names.split()
    }


def _gsl(name: str, signature: str, order: int | None = None) -> dict[str, Known]:
    return {
        f"gsl.{name}{end}": Known(
            "gsl", CandidateKind.LIBRARY, f"gsl:gsl_sf_bessel_{name}{end}", quantity, signature, order
        )
        for end, quantity in (("", f"{name[0].lower()}v"), ("_scaled", f"{name[0].lower()}ve"))
    }


def _installed(library: str, language: LanguageName, function: str, quantity: str, signature: str) -> Known:
    return Known(library, CandidateKind.SOURCE, declarations.Source(language, "", "", function), quantity, signature)


KNOWN: dict[str, Known] = {
    "scipy.iv": Known("scipy", CandidateKind.PYTHON, "scipy.special:iv", "iv", formats=_BOTH),
    "scipy.ive": Known("scipy", CandidateKind.PYTHON, "scipy.special:ive", "ive", formats=_BOTH),
    **_single_orders("scipy", "scipy.special"),
    **_single_orders("numpy", "numpy", "i0"),
    **_single_orders("torch", "torch.special"),
    **_single_orders("jax", "jax.scipy.special"),
    **_gsl("I0", "double nu", 0),
    **_gsl("I1", "double nu", 1),
    **_gsl("In", "int k, double nu"),
    **_gsl("Inu", "double k, double nu"),
    "boost.cyl_bessel_i": Known("boost", CandidateKind.COMPILED, _boost(True), "iv", formats=_BOTH),
    "boost.cyl_bessel_i_unpromoted": Known("boost", CandidateKind.COMPILED, _boost(False), "iv", formats=_BOTH),
    "libstdc++.cyl_bessel_i": Known("libstdc++", CandidateKind.COMPILED, _STD, "iv", formats=_BOTH),
    "mpmath.besseli": Known("mpmath", CandidateKind.PYTHON, "mpmath:besseli", "iv"),
    **{
        f"scipy.{name}": Known("scipy", CandidateKind.PYTHON, f"scipy.special:{name}", quantity, formats=_BOTH)
        for name, quantity in (("kv", "kv"), ("kve", "kve"), ("ivp", "d_iv"), ("kvp", "d_kv"))
    },
    "scipy.kn": Known("scipy", CandidateKind.PYTHON, "scipy.special:kn", "kv", "int k, nu"),
    **_single_orders("scipy", "scipy.special", "k0 k0e k1 k1e"),
    **{
        f"torch.{name}": Known("torch", CandidateKind.PYTHON, f"torch.special:{name}", quantity, "nu", order, _BOTH)
        for stem, quantity in (
            ("modified_bessel_i", "iv"),
            ("modified_bessel_k", "kv"),
            ("scaled_modified_bessel_k", "kve"),
        )
        for order, name in enumerate((f"{stem}0", f"{stem}1"))
    },
    "jax.numpy.i0": Known("jax", CandidateKind.PYTHON, "jax.numpy:i0", "iv", "nu", 0, _BOTH),
    **_gsl("K0", "double nu", 0),
    **_gsl("K1", "double nu", 1),
    **_gsl("Kn", "int k, double nu"),
    **_gsl("Knu", "double k, double nu"),
    "gsl.lnKnu": Known("gsl", CandidateKind.LIBRARY, "gsl:gsl_sf_bessel_lnKnu", "log_kv", "double k, double nu"),
    **{
        f"boost.{function}{end}": Known(
            "boost", CandidateKind.COMPILED, _boost(not end, function), quantity, formats=_BOTH
        )
        for function, quantity in (
            ("cyl_bessel_k", "kv"),
            ("cyl_bessel_i_prime", "d_iv"),
            ("cyl_bessel_k_prime", "d_kv"),
        )
        for end in ("", "_unpromoted")
    },
    "libstdc++.cyl_bessel_k": Known(
        "libstdc++", CandidateKind.COMPILED, _STD._replace(expression="std::cyl_bessel_k(k, x)"), "kv", formats=_BOTH
    ),
    "mpmath.besselk": Known("mpmath", CandidateKind.PYTHON, "mpmath:besselk", "kv"),
    **{
        f"R.bessel{kind}{end}": _installed(
            "R", LanguageName.R, f"bessel{kind}{constants}", f"{kind.lower()}v{scaled}", "nu, k"
        )
        for kind in "IK"
        for end, constants, scaled in (("", "", ""), ("_scaled", "(expon.scaled=TRUE)", "e"))
    },
    # It documents whole orders only, and rounds any other.
    **{
        f"npm.bessel{kind}": _installed(
            "bessel", LanguageName.JAVASCRIPT, f"bessel:bessel{kind}", f"{kind}v", "nu, int k"
        )
        for kind in "ik"
    },
    **{
        f"{FITTED}.{kind}{order}{scaled}": Known(
            FITTED,
            CandidateKind.COMPILED,
            Fit(f"{kind}v{scaled}", order),
            f"{kind}v{scaled}",
            order=order,
            formats=_BOTH,
        )
        for kind in "ik"
        for order in (0, 1)
        for scaled in ("", "e")
    },
}
# The atlas compares I and K. It leaves out their derivatives and logarithms, and second names for I_0 and I_1.
_LEFT_OUT = ("scipy.ivp", "scipy.kvp", "_prime", "gsl.lnKnu", "torch.modified_bessel_i", "jax.numpy")
IN_ATLAS: dict[str, Known] = {
    name: entry for name, entry in KNOWN.items() if not any(part in name for part in _LEFT_OUT)
}
# Names that can mean nothing else.
BARE = {"besselI": "R.besselI", "besselK": "R.besselK"}
INSTALL = {
    "gsl": "apt-get install libgsl-dev",
    "boost": "apt-get install g++ libboost-dev",
    "libstdc++": "apt-get install g++",
    FITTED: "apt-get install g++",
    "R": r.R.install,
    "bessel": "npm install bessel",
}


def install_command(library: str) -> str:
    return INSTALL.get(library, f"pip install {library}")


def by_target(target: object) -> Known | None:
    """The entry of a function named in full, as "scipy.special:ive" or "libgsl.so.27:gsl_sf_bessel_I0"."""
    if isinstance(target, declarations.Source) and not target.file:
        bare = target._replace(folder="", function=target.function.removeprefix("base::"))
        return next((known for known in KNOWN.values() if known.target == bare), None)
    if not isinstance(target, str):
        return None
    symbol = "gsl:" + target.rpartition(":")[2]
    return next((known for known in KNOWN.values() if known.target in (target, symbol)), None)


# These decide which copy of a library is found.
_SEARCH_PATHS = ("LD_LIBRARY_PATH", "CXX", "CPATH", "CPLUS_INCLUDE_PATH", "PATH")


def version(library: str) -> str | None:
    """The installed version, or None if the library is absent. What an audit ran is `Candidate.ran`."""
    known = next(known for known in KNOWN.values() if known.library == library)
    if known.kind == CandidateKind.SOURCE and known.target.language == LanguageName.JAVASCRIPT:
        # It depends on the current folder, and costs nothing to look up.
        return shutil.which("node") and packages.version(library, os.curdir)
    return _version(known, tuple(map(os.environ.get, _SEARCH_PATHS)))


@cache
def _version(known: Known, search_paths: tuple[str | None, ...]) -> str | None:
    library = known.library
    if known.kind == CandidateKind.SOURCE:
        return r.version()
    if known.kind == CandidateKind.COMPILED:
        return library_version(known.target)
    if known.kind == CandidateKind.LIBRARY:
        path = locate(library)
        try:
            return path and (ctypes.c_char_p.in_dll(ctypes.CDLL(path), "gsl_version").value or b"").decode()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot load {library}: {error}") from None
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return None
