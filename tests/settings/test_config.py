import codecs
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import InputError
from streamdoa.settings.config import parse_config, read_config
from tests.support import ROOT
from tests.wire.strategies import SEEDED

EXAMPLE = (ROOT / "configs/recording.toml").read_text()


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + EXAMPLE.encode(),
        EXAMPLE.replace("\n", "\r\n").encode("utf-16"),
        EXAMPLE.replace("\n", "\r").encode(),
        EXAMPLE.replace("[estimate]", "[[Estimate]]").replace("array =", "ARRAY =").encode(),
        EXAMPLE.replace("until-end", "until_end").replace("version = 1", "").encode(),
        EXAMPLE.replace('["meeting.wav"]', '"meeting.wav"').encode(),
    ],
    ids=["bom", "utf-16 and crlf", "cr", "letter case", "underscore", "one file"],
)
def test_a_file_as_people_save_it_is_the_same(tmp_path, saved):
    (path := tmp_path / "config.toml").write_bytes(saved)
    assert read_config(path) == parse_config(EXAMPLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[estimate]\nwindwo = 3", r"\[estimate\] unknown setting 'windwo': did you mean 'window'"),
        ("[estimator]", "unknown node 'estimator': did you mean 'estimate'"),
        ("[[synth]]\n[[synth]]\nrate = -1", r"\[synth 2\] rate = -1"),
        ("[replay]\narray = 'x'", "'files' is required"),
        ("window = 3", "under a node's table"),
        ("verison = 1", "did you mean 'version'"),
        ("version = 2\n[view]", "version = 2"),
        ("[view]\nport = 1\nPort = 2", "port is given twice"),
        ("[synth]\n[synth]", r"line 2.*\[\[synth\]\]"),
        ("[view\n", "line 1"),
        ('[replay]\nfiles = ["C:\\users"]', "single quotes"),
        ('[subscribe]\nappend = "a\\u0000"', "null character"),
        ("a = " + "[" * 5000, "not TOML"),
        ("", r"such as \[estimate\]"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    (path := tmp_path / "config.toml").write_text(text)
    with pytest.raises(InputError, match=rf"config\.toml: .*{message}"):
        read_config(path)


@SEEDED
@given(st.integers(0, len(EXAMPLE)), st.text("[]{}=.,\"'\n\\ a1-", max_size=4), st.integers(0, 9))
def test_a_damaged_file_is_read_or_refused(place, inserted, removed):
    try:
        nodes = parse_config(EXAMPLE[:place] + inserted + EXAMPLE[place + removed :])
    except InputError:
        return
    assert {node.kind for node in nodes} <= {"replay", "estimate", "subscribe"}


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/fixtures/v1/configs/*.toml")), ids=lambda p: p.name
)
def test_a_config_of_the_first_release_is_read_whole(path):
    tables = tomllib.loads(path.read_text())
    del tables["version"]
    written = [t for kind in tables.values() for t in (kind if isinstance(kind, list) else [kind])]
    for table, node in zip(written, read_config(path), strict=True):
        read = node.settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
        assert read == {key.replace("-", "_"): value for key, value in table.items()}
