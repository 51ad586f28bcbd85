from pathlib import Path

import numpy as np
import pytest

from verify.candidates.base import Failure
from verify.errors import InputError

from serving import AWKWARD, call, reproduced, same_bits, spec_of, write
from support import needs_program

pytestmark = needs_program("julia")
slow = pytest.mark.slow

PACKAGE = {
    "Project.toml": 'name = "P"\nuuid = "0b1d0f3c-6f0e-4d0a-9a51-5d0c1f3a7e11"\n',
    "src/P.jl": """module P
using Absent, LinearAlgebra
module Inner
const TEN = 10
foreach(include, ["part/f.jl"])
end
end
""",
    "src/part/f.jl": '''"""$(Absent.SIGNATURE)"""
f(x::Float32, m::Int32) = (value = x + TEN * m, terms = 3)
f(x::Absent.Dual, m::Int32) = x
g(x) = x
h(x) = x < 5 ? x : try g(x) catch; 0.0 end
const TABLE = [0.0]
TABLE[1] = Absent.one()
t(x) = x + TABLE[1]
Absent.@fast g(x::Float64) = 2x
''',
}


def test_a_file_of_a_package_runs_with_its_own_types_though_a_dependency_is_absent():
    write(PACKAGE)
    spec = spec_of("src/part/f.jl:f")
    results = call(spec, [2, 3], [0.25, 0.5])[0]
    assert list(results.values) == [20.25, 30.5] and spec.fmt.name == "float32" and spec.signature.wants_integers
    assert "Absent is not installed" in spec.notes[0]
    assert {str(path) for path in Path().rglob("*") if path.is_file()} == set(PACKAGE)
    assert reproduced(spec, 2, 0.25) == 20.25


@slow
def test_what_was_left_out_never_changes_a_number_in_silence():
    write(PACKAGE)
    with pytest.raises(InputError, match=r"src/part/f\.jl:9.*Absent.*instantiate"):
        call(spec_of("src/part/f.jl:h", k=0), 0, [1, 6])
    with pytest.raises(InputError, match=r"src/part/f\.jl:7"):
        spec_of("src/part/f.jl:t", k=0)


@slow
def test_doubles_go_both_ways_and_only_the_points_that_fail_are_lost():
    code = """const cold = Ref(true)
function f(x, table)
    cold[] && (sleep(2.1); cold[] = false)
    println("chatter")
    x == 2 && error("no")
    x == 3 && exit(4)
    while x == 4 end
    x
end"""
    write({"a.jl": code})
    spec = spec_of("a.jl", call="t = zeros(k); t, y = t, f(nu, t)", timeout=2)
    results = call(spec, 1, [2, 3, 4, *AWKWARD])[0]
    assert list(results.status[:3]) == [Failure.EXCEPTION, Failure.CRASH, Failure.TIMEOUT]
    assert same_bits(results.values[3:], np.array(AWKWARD)) and spec.signature.wants_integers
