"""Rust functions where they lie in crates, and in their common shapes. Most compute n + x/4."""

import contextlib
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from verify.candidates.base import Failure
from verify.candidates.compiled.rust.language import Rust
from verify.candidates.languages import claim
from verify.candidates.languages.declarations import UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.loading import load
from verify.candidates.reproducers import snippet
from verify.errors import InputError
from verify.quantities import get_quantity

from support import needs_program, spec_of, write

pytestmark = needs_program("cargo")
slow = pytest.mark.slow
REGISTRY = Path("/usr/share/cargo/registry")
PACKAGE = '[package]\nname = "a-b"\nversion = "0.1.0"\nedition = "2021"\n'
SUM = "fn f(n: u32, x: f64) -> f64 { n as f64 + x / 4.0 }"
WORKSPACE = {
    "w/Cargo.toml": """[workspace]
members = ["crates/*"]
package = { edition = "2024", version = "1.0.0" }
dependencies = { four = { path = "../four", features = ["on"] }, absent = "1" }
[profile.release]
overflow-checks = true
panic = "abort"
lto = true
""",
    "w/rust-toolchain.toml": '[toolchain]\nchannel = "1.1.0"\n',
    "w/crates/other/Cargo.toml": PACKAGE + "[dependencies]\nabsent.workspace = true\n",
    "w/crates/a/Cargo.toml": """[package]
name = "a"
edition.workspace = true
version.workspace = true
[features]
special = []
[dependencies]
four.workspace = true
[dev-dependencies]
absent.workspace = true
""",
    "w/crates/a/build.rs": 'fn main() { std::fs::write("src/one.rs", "1.0").unwrap(); }',
    "w/crates/a/src/lib.rs": """#![forbid(unsafe_code)]
#![deny(warnings)]
const ONE: f64 = include!("one.rs");
#[cfg(feature = "special")]
mod special;
""",
    "w/crates/a/src/special/mod.rs": "mod bessel;\nfn part(x: f64) -> f64 { x / four::FOUR }",
    "w/crates/a/src/special/bessel.rs": """use crate::ONE;
fn f(n: u32, x: f64) -> f64 { (n - 1) as f64 + ONE + super::part(x) }""",
    "four/Cargo.toml": PACKAGE.replace("a-b", "four") + "[features]\non = []\n",
    "four/src/lib.rs": '#[cfg(feature = "on")] pub const FOUR: f64 = 4.0;',
}
BROKEN = {
    "Cargo.toml": PACKAGE + '[dependencies]\nabsent = "1"\nserde = "1"\n',
    "src/lib.rs": "pub mod plot;\nmod util;\nmod bessel;\npub use util::*;\n",
    "src/plot.rs": "use absent::Plot;\npub fn f() -> Plot { Plot }\nconst FOUR: Plot = Plot;",
    "src/util.rs": """use absent::{Plot, draw};
pub(crate) const FOUR: f64 = 4.0;
#[derive(Clone, Copy, serde::Serialize)]
pub struct Sum(pub f64);
impl Sum { pub fn value(self) -> f64 { self.0 } fn show(self) { draw() } }
impl std::ops::Add<f64> for Sum { type Output = Sum; fn add(self, x: f64) -> Sum { Sum(self.0 + x) } }
impl From<Plot> for Sum { fn from(_: Plot) -> Sum { Sum(0.0) } }
pub trait Part { fn part(self) -> Self; }
macro_rules! parts { ($t:ty) => { impl Part for $t { fn part(self) -> $t { self / FOUR as $t } } } }
parts!(f64);
""",
    "src/bessel.rs": """use crate::{plot, Part, Sum};
use absent::prelude::*;
fn f(n: u32, x: f64) -> f64 { (Sum(n as f64) + x.part()).value() }
fn wrong(x: f64) -> f64 {
    x + missing
}""",
}
SHAPES = """trait Bessel { fn method(&self, n: u32) -> Self; }
impl Bessel for f32 { fn method(&self, n: u32) -> f32 { 0.0 } }
impl Bessel for f64 { fn method(&self, n: u32) -> f64 { n as f64 + self / 4.0 } }
struct Table<T> { four: T }
impl<T: From<f32> + Into<f64> + Copy> Table<T> {
    fn new() -> Self { Table { four: 4.0.into() } }
    fn member(&mut self, n: u32, x: T) -> Result<f64, ()> { Ok(n as f64 + x.into() / self.four.into()) }
}
struct Value { value: f64, terms: usize }
fn field(n: u32, x: f64) -> Option<Value> { Some(Value { value: n as f64 + x / 4.0, terms: 1 }) }
fn output(n: u32, x: f64, y: &mut f64) { *y = n as f64 + x / 4.0 }
fn outer() { fn nested(n: u32, x: f64) -> f64 { n as f64 + x / 4.0 } }
fn checked(n: u32, x: f64) -> Result<f64, String> { if n == 0 { Err("no".into()) } else { Ok(n as f64 + x / 4.0) } }
fn pair(x: f64, nu: f64) -> (f64, f64) { (0.0, nu + x / 4.0) }
fn orders(n: usize, x: f64) -> Vec<f64> { (0..=n).map(|n| n as f64 + x / 4.0).collect() }
fn series(x: f64, terms: usize) -> f64 { x }
fn flagged(x: f64, scaled: bool) -> f64 { x }
"""


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path_factory):
    """Cargo sees Debian's crates, if any, and no others."""
    home = tmp_path_factory.mktemp("cargo")
    source = f'[source.crates-io]\nreplace-with = "d"\n[source.d]\ndirectory = "{REGISTRY}"\n'
    (home / "config.toml").write_text("[net]\noffline = true\n" + (source if REGISTRY.is_dir() else ""))
    monkeypatch.setenv("CARGO_HOME", str(home))


def called(spec, k=(3,), nu=(1,)):
    with contextlib.closing(load(spec)) as candidate:
        return candidate(np.array(k, spec.fmt.dtype), np.array(nu, spec.fmt.dtype))


def reproduced(spec):
    lines = snippet(spec, np.array([3.0, 1.0]))[1]
    Path("case.rs").write_text("\n".join(lines) + "\n")
    done = subprocess.run(lines[0].partition(" ")[2], shell=True, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def test_a_private_function_deep_in_a_workspace_is_built_as_the_project_says_and_nothing_is_written():
    write(WORKSPACE)
    before = set(Path().rglob("*"))
    spec = spec_of("w/crates/a/src/special/bessel.rs:f")
    results = called(spec, [3, 0], [1, 1])
    assert results.values[0] == 3.25 and results.status[1] == Failure.EXCEPTION  # 0 - 1 is checked
    assert set(Path().rglob("*")) == before and not spec.notes
    assert "special switched on" in spec.target.project.used and "not the pinned 1.1.0" in spec.target.project.used
    assert os.path.realpath("four/src/lib.rs") in spec.built.files


@slow
def test_a_crate_has_one_digest_until_a_dependency_is_edited_and_its_reproducer_runs():
    write(WORKSPACE)
    first, second = (spec_of("w/crates/a/src/special/bessel.rs:f") for _ in range(2))
    assert first.built.digest == second.built.digest
    write({"four/src/lib.rs": "pub const FOUR: f64 = 2.0;"})
    assert reproduced(first) == 3.5


def test_without_its_dependencies_only_what_the_function_uses_is_built():
    write(BROKEN)
    spec = spec_of("src/bessel.rs:f")
    assert called(spec).values[0] == 3.25 and "only the items that it uses" in spec.notes[0]
    with pytest.raises(InputError, match=r"src/bessel.rs:5: cannot find value `missing`"):
        spec_of("src/bessel.rs:wrong", no_configure=True)


def test_no_configure_runs_neither_cargo_nor_the_build_script(monkeypatch):
    write({"Cargo.toml": PACKAGE, "build.rs": "", "src/lib.rs": "mod m;", "src/m.rs": SUM})
    write({"bin/cargo": f"#!/bin/sh\ntouch {os.path.abspath('ran')}"})
    os.chmod("bin/cargo", 0o755)
    monkeypatch.setenv("PATH", os.path.abspath("bin"), prepend=os.pathsep)
    spec = spec_of("src/m.rs:f", no_configure=True)
    assert called(spec).values[0] == 3.25 and not os.path.exists("ran") and "build script was not run" in spec.notes[-1]


@slow
@pytest.mark.parametrize(("root", "library"), [("src/main.rs", False), ("examples/e.rs", True)])
def test_a_program_or_an_example_counts(root, library):
    write({"Cargo.toml": PACKAGE, root: "fn main() {}\n" + SUM.replace("4.0", "a_b::FOUR" if library else "4.0")})
    write({"src/lib.rs": "pub const FOUR: f64 = 4.0;"} if library else {})
    spec = spec_of(f"{root}:f")
    assert called(spec).values[0] == 3.25 and not spec.notes


@slow
def test_a_crate_without_std_keeps_its_own_exp():
    code = """#![no_std]
trait Own { fn exp(self) -> f64; }
impl Own for f64 { fn exp(self) -> f64 { self / 4.0 } }
fn f(n: u32, x: f64) -> f64 { assert!(n > 0); n as f64 + x.exp() }"""
    write({"Cargo.toml": PACKAGE, "src/lib.rs": code})
    results = called(spec_of("src/lib.rs:f"), [3, 0], [1, 1])
    assert results.values[0] == 3.25 and results.status[1] == Failure.EXCEPTION


@slow
@pytest.mark.skipif(not any(REGISTRY.glob("num-traits-*")), reason="librust-num-traits-dev is not installed")
def test_a_generic_function_keeps_the_dependency_that_it_needs_when_another_is_missing():
    code = """use absent::Plot; use num_traits::Float;
fn f<T: Float>(n: u32, x: T) -> T { T::from(n).unwrap() + x / T::from(4).unwrap() }"""
    write({"Cargo.toml": PACKAGE + '[dependencies]\nnum-traits = "0.2"\nabsent = "1"\n', "src/lib.rs": code})
    spec = spec_of("src/lib.rs:f", dtype="float32")
    assert called(spec).values[0] == 3.25 and spec.signature.float_types == ["float32"]


@pytest.mark.parametrize(
    "name", ["Table::member", *(pytest.param(name, marks=slow) for name in ("method", "field", "output", "nested"))]
)
def test_a_shape_with_one_reading_needs_no_call(name):
    write({"a.rs": SHAPES})
    assert called(spec_of(f"a.rs:{name}")).values[0] == 3.25


def test_an_err_is_a_failure():
    write({"a.rs": SHAPES})
    assert list(called(spec_of("a.rs:checked"), [3, 0], [1, 1]).status) == [0, Failure.EXCEPTION]


@pytest.mark.parametrize(
    ("name", "readings", "example"),
    [
        ("pair", ("pair(nu, k).0", "pair(nu, k).1"), None),
        ("orders", ("orders(k, nu)[k as usize]", "orders(k, nu)[0]"), None),
        ("flagged", ("flagged(nu, false)", "flagged(nu, true)"), None),
        ("series", (), "series(nu, 30)"),
    ],
)
def test_other_shapes_give_the_calls_that_may_be_meant(name, readings, example):
    write({"a.rs": SHAPES})
    with pytest.raises(UnclearCall) as caught:
        Rust().declare(claim(f"a.rs:{name}", os.curdir), Asked(get_quantity("iv"), None, None))
    assert (caught.value.readings, caught.value.example) == (readings, example)


@pytest.mark.parametrize(
    ("call", "is_integer"),
    [
        ("let (_, b) = pair(nu, k - 0.5); y = b + 0.5;", False),
        pytest.param("orders(k, nu)[k as usize]", True, marks=slow),
        pytest.param("checked(k, nu).unwrap() // a comment", True, marks=slow),
    ],
)
def test_a_call_takes_a_real_order_unless_it_needs_an_integer(call, is_integer):
    write({"a.rs": SHAPES})
    spec = spec_of("a.rs", call=call)
    assert called(spec).values[0] == reproduced(spec) == 3.25 and spec.signature.wants_integers == is_integer


def test_a_fault_in_a_call_is_told_as_one():
    write({"a.rs": SUM})
    with pytest.raises(InputError, match=r"^cannot compile --call: cannot find function `g`"):
        spec_of("a.rs", call="g(nu)", dtype="float64")
