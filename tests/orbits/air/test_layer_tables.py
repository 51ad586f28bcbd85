import itertools
import json
import math
from fractions import Fraction

import pytest

from verify.errors import InputError
from verify.orbits.air.loading import load_air

HEADER = "base_km,density,scale_height_km\n"
LAYERS = ((100_000, Fraction("5e-7"), 6000), (130_000, Fraction("3.4e-9"), 22_100))


def read(tmp_path, text, name="air.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return load_air(name, None, str(tmp_path))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "100,5e-7,6\n130,3.4e-9,22.1\n",
        "Base Altitude (km);Nominal Density (kg/m^3);Scale Height (km)\n100;5e-7;6\n130;3,4e-9;22,1\n",
        "# h_m rho_g_cm3 H_m\n100000 5e-10 6000\n130000 3.4e-12 22100\n",
        "H [km]\tρ₀ [kg m⁻³]\th₀ [km]\tsource\n6\t5e-7\t100\tx\n22.1\t3.4e-9\t130\ty\n",
        "from_km,to_km,rho0_kg_per_km3,scaleHeightKm\n100,130,500,6\n130,,3.4,22.1\n",
    ],
)
def test_other_spellings_and_units_give_the_same_exact_layers(tmp_path, text):
    assert read(tmp_path, text).layers == LAYERS


def test_json_gives_exact_decimals(tmp_path):
    rows = [dict(zip(HEADER.strip().split(","), row, strict=True)) for row in ((100, 5e-7, 6), (130, 3.4e-9, 22.1))]
    assert read(tmp_path, json.dumps(rows), "air.json").layers == LAYERS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "100,5e-7,6\n130,,22\n", "line 3: the table has a gap: density is empty"),
        (HEADER + "100,5e-7\n", "line 2: .*scale_height_km"),
        ("top_km," + HEADER + "120,100,5e-7,6\n200,130,3.4e-9,22\n", "line 3: .*gap: one ends at 120 km"),
        ("top_km," + HEADER + "140,100,5e-7,6\n200,130,3.4e-9,22\n", "overlap"),
        (HEADER + "100,-5e-7,6\n", "density is negative"),
        (HEADER + "100,5e-7,-6\n", "scale_height_km is negative"),
        (HEADER + "100,5e-7,0\n", "scale_height_km is zero"),
        (HEADER + "100,nan,6\n", "finite"),
        (HEADER + "100,1e999,6\n", "past the limits"),
        (HEADER + "100,5e-7,6\n200,1.4e-10,40\n130,3.4e-9,22\n", "line 4: the heights are out of order"),
        (HEADER + "100,5e-7,6\n100,5e-7,6\n", "100 km is there twice"),
        (HEADER + "100,5e-7,6\n130,3.4e-12,22\n", "at 130 km the density jumps from 3.37e-09 to 3.4e-12"),
        ("base,density,scale_height_km\n100,5e-7,6\n", '"base" must state its unit'),
        ("base_km,density (slug/ft3),scale_height_km\n100,5e-7,6\n", "must state its unit"),
        ("base_km,density\n100,5e-7\n", "no column gives the scale_height"),
        (HEADER, "no layers"),
    ],
)
def test_a_bad_table_gets_a_line_that_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_the_standard_layers_meet_at_their_bases():
    """A mistyped figure would show as a jump. The first scale height is published a little short."""
    layers = load_air("standard").layers
    assert (len(layers), layers[0].base, layers[-1].base) == (28, 0, 10**6)
    for below, layer in itertools.pairwise(layers):
        reached = below.density * math.exp((below.base - layer.base) / below.scale_height)
        assert reached / layer.density == pytest.approx(1, abs=2e-4 if below.base else 2e-3)
