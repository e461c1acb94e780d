from click.testing import CliRunner

from streamdoa.arrays.presets import presets
from streamdoa.cli.arrays import arrays


def shown(*arguments):
    return CliRunner().invoke(arrays, arguments, catch_exceptions=False).output


def place(text, label):
    """The row and column of a word in the drawing."""
    lines = text.split("\n\nIt ")[0].splitlines()[3:]
    row = next(row for row, line in enumerate(lines) if label in line.split())
    return row, f"{lines[row]} ".index(f" {label} ")


def test_the_list_has_every_preset_and_shape():
    text = shown()
    assert all(name in text for name in [*presets(), "ring:N:RADIUS", "line:N:SPACING", "ambix"])


def test_a_preset_is_drawn_with_its_channels_its_zero_and_its_doubts():
    text = shown("respeaker-usb-4")
    left, bottom, right, top, zero = (place(text, label) for label in [*"1234", "0°"])
    assert left[0] == right[0] == zero[0]
    assert left[1] < top[1] == bottom[1] < right[1] < zero[1]
    assert top[0] < left[0] < bottom[0]
    assert all(part in text for part in ["Source: ", "Doubts: ", "Not checked on hardware"])


def test_an_upright_array_is_drawn_from_the_front(tmp_path):
    (tmp_path / "wall.csv").write_text("x,y,z\n0,0,0\n0.1,0,0\n0,0,0.1")
    text = shown(str(tmp_path / "wall.csv"))
    assert place(text, "2")[0] < place(text, "0")[0] == place(text, "1")[0]


def test_a_drawing_points_out_what_may_be_millimetres():
    assert "millimetres" in shown("ring:4:32")
    assert "millimetres" not in shown("ring:4:0.032")


def test_a_vertical_string_and_a_b_format_microphone_say_what_they_hear(tmp_path):
    (tmp_path / "string.csv").write_text("name,depth\ntop,20\nmiddle,20.5\nbottom,21")
    assert "an elevation and no bearing" in shown(str(tmp_path / "string.csv"))
    assert shown("fuma").endswith('response = "fuma"\n')
