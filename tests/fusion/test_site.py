import codecs

import pytest

from streamdoa import InputError
from streamdoa.fusion.site.file import load_site
from tests.support import ROOT

EXAMPLE = (ROOT / "configs/yard/site.toml").read_text()
SHED = "[arrays.shed]\nposition = [1, 0]\n[arrays.porch]\n"


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + EXAMPLE.encode(),
        EXAMPLE.replace("\n", "\r\n").encode("utf-16"),
        EXAMPLE.replace("[arrays.", "[Arrays.").replace("position", "Position").encode(),
    ],
    ids=["bom", "utf-16 and crlf", "letter case"],
)
def test_a_file_as_people_save_it_is_the_same(tmp_path, saved):
    (path := tmp_path / "site.toml").write_bytes(saved)
    porch, shed = load_site(path).mounts
    assert (porch.name, porch.position, porch.rotation) == ("porch", (0, 4, 1.2), 40)
    assert (shed.name, shed.position, shed.rotation) == ("shed", (9, 0, 1.5), 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHED + "postion = [0, 0]", r"\[arrays.porch\].*'postion': did you mean 'position'"),
        (SHED + "position = [0, 0]\nrotate = 4", "did you mean 'rotation'"),
        ("[array.porch]", "did you mean 'arrays'"),
        (SHED, "give either position"),
        (SHED + "position = [0, 0]\nlatlon = [1, 1]", "give either position"),
        (SHED + "position = [0, 4, 1,2]", "decimals with a point"),
        (SHED + "position = [nan, 0]", "finite"),
        (SHED + "position = [true, 0]", "number"),
        (SHED + "position = [1, 0, 3]", "in one place"),
        (SHED + "position = [1e300, 0]", "km apart"),
        (SHED + "position = [0, 0, 1e300]", "km apart"),
        (SHED + "latlon = [51, 0]", "cannot be mixed"),
        (SHED + "latlon = [-176.6, 51.9]", "latitude first"),
        ("[arrays]\na.latlon = [51, 176]\nb.latlon = [-51, -4]", "wrong sign"),
        (SHED + "[arrays.porch]", "its own name"),
        ("[arrays.AV.ADKI]\nlatlon = [1, 1]", r'\[arrays."AV.ADKI"\]'),
        ("[[arrays]]\nposition = [1, 1]", "named after its stream"),
        ("[arrays]\nposition = [1, 1]", "under an array's table"),
        ("[arrays.porch]\nposition = [1, 1]", "two arrays or more"),
        ("version = 2\n" + SHED, "version = 2"),
        ("".join(f"[arrays.a{k}]\n" for k in range(65)), "at most 64"),
        ("", r"such as \[arrays.porch\]"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    (path := tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=rf"site\.toml: .*{message}"):
        load_site(path)
