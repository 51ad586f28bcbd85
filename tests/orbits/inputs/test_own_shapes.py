"""Drag code as it is written: its own air, its own inputs, and several results from one call."""

import json
import math
import shlex
import shutil

import numpy as np
import pytest

import verify
from verify.errors import InputError

LAYERS = "base_km,density,scale_height_km\n100,5e-7,6\n130,3.4e-9,22\n200,1.4e-10,40\n350,3.3e-12,60\n700,9.7e-15,180\n"
MU, RADIUS = 3.986004418e14, 6378137.0
ORBIT = {"perigee_km": 300, "apogee_km": 800, "ballistic": "0.01"}
DA_DT, DE_DT, TURNING_DA_DT = -2.212183176e-3, -2.754823700e-10, -2.045311646e-3  # of that orbit, by a quadrature
BOTH = "a_km, e, B -> da_dt [km/day], de_dt [per_day]"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "air.csv").write_text(LAYERS)
    return tmp_path


def errors(candidate, signature, **keywords):
    found = verify.audit(candidate, signature=signature, **{"atmosphere": "air.csv", **ORBIT, **keywords})
    assert not any(m.tally.points != 1 or m.max_ulp is None for m in found.measurements)
    return {m.job.spec.quantity.name: m.max_ulp * 2.0**-52 for m in found.measurements}


def test_a_value_takes_an_atmosphere_and_an_inclination():
    at_rest = verify.value("de_dt", atmosphere="air.csv", **ORBIT)
    turning = verify.value("da_dt", atmosphere="air.csv", inclination_deg="51.6", **ORBIT)
    assert [float(at_rest), float(turning)] == pytest.approx([DE_DT, TURNING_DA_DT], rel=1e-9, abs=0)


A = RADIUS + 550e3
MOTION = math.sqrt(MU / A**3)


@pytest.mark.parametrize(
    ("signature", "given", "unit"),
    [
        ("n, e, B -> da_dt", (MOTION, 250e3 / A, 0.02), 1),
        ("n [rad/min], e, BC -> da_dt [km/year]", (MOTION * 60, 250e3 / A, 50), 31557.6),
        (
            "n [rev/day], e, bstar -> da_dt [per_orbit]",
            (MOTION * 43200 / math.pi, 250e3 / A, 0.02 / 12.741621),
            2 * math.pi / MOTION,
        ),
        ("perigee_km, e, c -> da_dt [m/day]", (300, 250e3 / A, 0.01), 86400),
    ],
)
def test_each_spelling_gets_its_own_numbers_and_is_judged_in_its_unit(signature, given, unit):
    seen = []

    def code(*numbers):
        seen.append([float(np.ravel(x)[0]) for x in numbers])
        return DA_DT * unit + 0 * numbers[0]

    assert errors(code, signature)["da_dt"] < 1e-9
    assert seen[-1] == pytest.approx(given, rel=1e-13)


@pytest.mark.parametrize("signature", ["a, e, c, i", "a, e, c, i_deg", "a, e, c"])
def test_an_inclination_turns_the_air(signature):
    assert errors(lambda a, *_: TURNING_DA_DT + 0 * a, f"{signature} -> da_dt", inclination_deg="51.6")["da_dt"] < 1e-9


@pytest.mark.parametrize("inputs", [{"mean_motion_rev_day": 15.1, "e": 0.03}, {"perigee_km": 350, "e": 0.0}])
def test_arrays_and_balls_agree_in_every_form(inputs):
    point = {**inputs, "BC": 47.0, "inclination_rad": 0.9, "atmosphere": "air.csv"}
    assert verify.rounded("da_dt", **point) == float(verify.value("da_dt", **point, via="true-anomaly"))


def test_code_that_takes_only_a_height_is_judged_on_circles():
    def code(h_km, B):
        base, density, scale = np.loadtxt("air.csv", delimiter=",", skiprows=1).T
        i = base.searchsorted(h_km, "right") - 1
        return -B * density[i] * np.exp((base[i] - h_km) / scale[i]) * np.sqrt(MU * (RADIUS + 1e3 * h_km))

    (found,) = verify.audit(code, quantity="da_dt", atmosphere="air.csv", points=200).measurements
    assert found.tally.points == 200 and found.max_ulp < 100


def test_a_built_in_method_gets_the_air_at_the_perigee_and_is_judged_against_all_of_it():
    found = verify.audit("trapezoid", quantity="da_dt", atmosphere="air.csv", **ORBIT).to_json()["results"][0]
    assert found["max_ulp"] * 2.0**-61 / -DA_DT == pytest.approx(0.049, abs=0.001)


DA, DE = f"{DA_DT * 86.4!r}", f"{DE_DT * 86400!r}"
PYTHON = f"""
import collections, numpy
def pair(a, e, B): return {DA} + 0 * a, {DE} + 0 * a
def keyed(a, e, B): return {{"de": {DE} + 0 * a, "period": 1.0 + a, "da_dt": {DA} + 0 * a}}
def named(a, e, B): return collections.namedtuple("R", "e_dot a_dot")(*pair(a, e, B)[::-1])
def rows(a, e, B): return numpy.stack(pair(a, e, B), axis=-1)
def six(a, e, B): return numpy.array([a, *pair(a, e, B), a, a, a])
def one(a, e, B): return {DA} + 0 * a
"""
C = f"""
typedef struct {{ double x, z; }} Rates;
Rates whole(double a, double e, double B) {{ Rates r = {{{DA}, {DE}}}; return r; }}
void outputs(double a, double e, double B, double *de, double *da) {{ *da = {DA}; *de = {DE}; }}
void array(double a, double e, double B, double *out) {{ for (int j = 0; j < 2; j++) out[j] = j ? {DE} : {DA}; }}
double one(double a, double e, double B) {{ return {DA}; }}
"""
FORTRAN = f"""module m
contains
subroutine outputs(a, e, b, p, q)
real(8), intent(in) :: a, e, b
real(8), intent(out) :: p, q
p = {DA}_8; q = {DE}_8
end subroutine
subroutine array(a, e, b, r)
real(8), intent(in) :: a, e, b
real(8), intent(out) :: r(2)
r = [{DA}_8, {DE}_8]
end subroutine
function whole(a, e, b) result(r)
real(8), intent(in) :: a, e, b
real(8) :: r(2)
r = [{DA}_8, {DE}_8]
end function
end module
"""
CPP = (
    f"#include <utility>\nstd::pair<double, double> whole(double a, double e, double B) {{ return {{{DA}, {DE}}}; }}\n"
)
FILES = {
    "py": (None, PYTHON),
    "c": ("cc", C),
    "cpp": ("c++", CPP),
    "f90": ("gfortran", FORTRAN),
    "rs": ("rustc", f"pub fn whole(a: f64, e: f64, b: f64) -> (f64, f64) {{ ({DA}, {DE}) }}\n"),
    "js": ("node", f"function whole(a, e, B) {{ return [{DA}, {DE}]; }}\nmodule.exports = {{ whole }};\n"),
    "R": ("Rscript", f"whole <- function(a, e, B) list(de = {DE} + 0 * a, da = {DA} + 0 * a)\n"),
    "m": ("octave", f"function [p, q] = whole(a, e, B)\np = {DA}; q = {DE};\nend\n"),
}


def written(folder, ending):
    program, text = FILES[ending]
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    (folder / f"whole.{ending}").write_text(text)
    return f"whole.{ending}"


QUICK = [*(f"py:{name}" for name in ("pair", "keyed", "named", "rows")), "c:outputs"]
SLOW = [
    "c:whole",
    "c:array",
    "f90:outputs",
    "f90:array",
    "f90:whole",
    *(f"{x}:whole" for x in ["cpp", "rs", "js", "R", "m"]),
]


@pytest.mark.parametrize("case", [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in SLOW)])
def test_each_result_of_one_call_is_judged(folder, case):
    ending, function = case.split(":")
    found = errors(f"{written(folder, ending)}:{function}", BOTH)
    assert list(found) == ["da_dt", "de_dt"] and max(found.values()) < 1e-9


@pytest.mark.parametrize(
    "ending", ["py", *(pytest.param(x, marks=pytest.mark.slow) for x in ["c", "cpp", "f90", "rs", "js"])]
)
def test_a_call_may_give_both_rates(folder, ending):
    call = f"{'pair' if ending == 'py' else 'whole'}(a_km, e, B)"
    assert errors(written(folder, ending), BOTH, call=call, quantity="de_dt")["de_dt"] < 1e-9


def test_results_may_be_skipped_but_not_miscounted(folder):
    file = written(folder, "py")
    assert errors(f"{file}:six", "a_km, e, B -> _, _, de_dt [per_day], _, _, _")["de_dt"] < 1e-9
    for candidate in (f"{file}:six", f"{file}:one", f"{written(folder, 'c')}:one"):
        with pytest.raises(InputError, match="--signature names 2"):
            errors(candidate, BOTH)


def test_a_call_without_a_signature_finds_its_inputs(folder):
    call = "one(a_km, ecc, BC) / 86.4 * (abs(BC - 50) < 1e-9) * (abs(a_km - 6928.137) < 1e-9)"
    assert errors(written(folder, "py"), None, call=call, quantity="da_dt")["da_dt"] < 1e-9


def test_a_gate_on_several_results_asks_which(folder, cli):
    keys = f'candidate = "{written(folder, "py")}:pair"\nsignature = "{BOTH}"\natmosphere = "air.csv"\nmax_ulp = 1e30\n'
    (folder / "gates.toml").write_text(f"[[gate]]\n{keys}")
    assert cli("gate").refused("da_dt and de_dt", "quantity")


@pytest.mark.parametrize("name", ["B", "b", "n", "i"])
def test_an_optional_parameter_keeps_its_default(name):
    scope = {"rate": verify.methods.da_dt}
    exec(f"def code(a, e, H, rho0, c, {name}=7): return rate(a, e, H, rho0, c).value * ({name} == 7)", scope)
    assert verify.audit(scope["code"], quantity="da_dt", **ORBIT).measurements[0].max_ulp < 100


DENSITY = """
import math
def density(h): return 3e-12 * math.exp((400e3 - h) / 60e3)
def rate(a, e, B, i): return -1e-3 * B * (1 + e + i / 100)
"""
OWN_AIR = {"atmosphere": "model.py:density", "atmosphere_signature": "h"}


def test_a_density_function_gives_the_rates_of_the_same_table(folder):
    (folder / "model.py").write_text(DENSITY)
    (folder / "one.csv").write_text("base_km,density,scale_height_km\n400,3e-12,60\n")
    point = {"perigee_km": np.array([300.0, 400.0]), "apogee_km": 800.0, "B": 0.02, "inclination_deg": 98.0}
    for name in ("da_dt", "de_dt"):
        proved = verify.rounded(name, **point, atmosphere="one.csv")
        quantity, given = verify.quantities.get_quantity(name).taking({**point, **OWN_AIR, "mu": MU})
        values, stated = quantity.estimate(*np.broadcast_arrays(*quantity.in_order(given)))
        assert (abs(values / proved - 1) <= stated).all() and stated.max() < 1e-10


@pytest.mark.parametrize(
    ("candidate", "signature"),
    [("model.py:rate", "n [rev/day], e, BC, i"), ("trapezoid", None), ("model.py", "h_km, B")],
)
def test_the_printed_command_measures_the_same_point_in_the_same_air(folder, cli, candidate, signature):
    (folder / "model.py").write_text(DENSITY)
    call = "rate(h_km, 0, B, 0)" if candidate == "model.py" else None
    keywords = {"quantity": "da_dt", "points": 30, "inclination_deg": "51.6", "atmosphere": "air.csv", "call": call}
    worst = verify.audit(candidate, signature=signature, **keywords).to_json()["results"][0]["worst"]
    again = cli("audit --json", *shlex.split(worst["command"])[2:])
    assert json.loads(again.out)["results"][0]["worst"]["ulp"] == worst["ulp"]


@pytest.mark.slow
def test_a_first_gate_keeps_its_air_and_its_baseline_knows_another(folder, cli):
    (folder / "ci").mkdir()
    call = f"verify.rounded('da_dt', a=a, e=e, B=B, inclination_deg=51.6, atmosphere={str(folder / 'air.csv')!r})"
    (folder / "right.py").write_text(f"import verify\ndef rate(a, e, B): return {call}\n")
    flags = "--quantity da_dt --atmosphere air.csv --inclination-deg 51.6 --perigee-km 300,400 --apogee-km 800 --B 0.02"
    assert cli(f"gate ci/gates.toml --init right.py:rate {flags}").status == 0
    text = (folder / "ci/gates.toml").read_text()
    assert 'atmosphere = "../air.csv"' in text and 'inclination_deg = "51.6"' in text
    assert cli("gate ci/gates.toml --baseline base.json --update").status == 0
    (folder / "air.csv").write_text(LAYERS.replace("9.7e-15", "9.6e-15"))
    assert "has changed since the baseline" in cli("gate ci/gates.toml --baseline base.json").out


def test_files_of_orbits_and_of_results_carry_the_inclination(folder):
    (folder / "orbits.csv").write_text("perigee_km,apogee_km,B,inclination_deg\n300,800,0.02,51.6\n")
    (folder / "results.csv").write_text(f"i,perigee_km,apogee_km,B,i_deg,da_dt\n1,300,800,0.02,51.6,{TURNING_DA_DT}\n")
    (folder / "plain.csv").write_text(f"{A},{250e3 / A},0.02,{DA_DT},{DE_DT}\n")
    unset = dict.fromkeys(ORBIT)
    code = lambda n, e, bc, i: TURNING_DA_DT * bc / 50  # noqa: E731
    assert errors(code, "n, e, BC, i -> da_dt", orbits="orbits.csv", **unset)["da_dt"] < 1e-9
    assert errors("results.csv", None, quantity="da_dt", **unset)["da_dt"] < 1e-9
    assert max(errors("plain.csv", "a, e, B -> da_dt, de_dt", **unset).values()) < 1e-9


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("table da_dt --atmosphere air.csv", "leave out --atmosphere"),
        ("table da_dt --inclination-deg 50", "leave out --inclination-deg"),
        ("audit scipy.ive --atmosphere air.csv", "not --atmosphere"),
        ("audit trapezoid --quantity da_dt --atmosphere air.csv --density 1e-12", "--atmosphere gives the density"),
        ("audit trapezoid --quantity da_dt --atmosphere-signature h", "goes with --atmosphere"),
        ("audit trapezoid --quantity da_dt --inclination-deg 200", "from 0 to 180"),
        ("audit trapezoid --quantity da_dt --B 0.02 --BC 50", "not both"),
    ],
)
def test_what_cannot_be_carried_is_refused(cli, command, cause):
    assert cli(command).refused(cause)
