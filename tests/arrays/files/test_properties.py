"""Seeded properties of every array format."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.arrays.drawing import draw
from streamdoa.arrays.load import parse_array
from streamdoa.errors import InputError
from tests.arrays.test_load import CLEAN

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
coordinates = st.integers(-20000, 20000).map(lambda tenths: tenths / 1e4)
geometries = st.lists(st.tuples(*[coordinates] * 3), min_size=2, max_size=12, unique=True)


@seeded
@given(
    geometries, st.sampled_from(",;\t "), st.booleans(), st.permutations(range(3)), st.booleans()
)
def test_a_table_reads_the_same_in_every_dialect(points, delimiter, commas, order, title):
    rows = [["XyZ"[axis] for axis in order], *([repr(p[axis]) for axis in order] for p in points)]
    text = "\n\n".join(delimiter.join(row) for row in rows)
    if commas and delimiter in ";\t":
        text = text.replace(".", ",")
    assert parse_array("Array 7, on the roof\n" * title + text, ".csv").positions == tuple(points)


@seeded
@given(geometries)
def test_the_formats_agree(points):
    elements = "".join(f'<pos x="{x}" y="{y}" z="{z}"/>' for x, y, z in points)
    groups = ",".join(f"{{ mu = ({x:+f}, {y:+f}, {z:+f}) }}" for x, y, z in points)
    for suffix, text in {
        ".toml": f"positions = {np.array(points).tolist()}",
        ".csv": "\n".join(",".join(map(str, point)) for point in points),
        ".xml": f"<MicArray>{elements}</MicArray>",
        ".cfg": f"general: {{ mics = ({groups}) }}",
    }.items():
        assert parse_array(text, suffix).positions == tuple(points)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CLEAN)
@settings(seeded, max_examples=80)
@given(st.data())
def test_a_damaged_file_is_refused_or_gives_a_usable_array(name, data):
    text = CLEAN[name]
    for _ in range(data.draw(st.integers(1, 3))):
        at, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 6))
        patch = data.draw(st.text('0129e.,;-\n\t\0 "#[](){}<>=xé', max_size=4))
        text = text[:at] + patch + text[at + cut :]
    with suppress(InputError):
        array = parse_array(text, name[1:])
        assert np.isfinite(array.positions).all()
        assert "→" in draw(array)
