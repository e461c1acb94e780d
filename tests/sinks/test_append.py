import json
import resource

import pytest

from streamdoa.errors import InputError
from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.append import Append
from tests.sinks.script import publishing, started, track, tracks
from tests.support import wait_until


def append(path, **settings):
    with Append(path, OutputSettings(**settings)) as sink:
        sink.write(tracks(0, track(40.0)))


def test_a_csv_file_gets_one_header(tmp_path):
    for _ in range(2):
        append(tmp_path / "log", format="csv")
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["stream", "desk", "desk"]


@pytest.mark.parametrize("other", [{"format": "jsonl"}, {"format": "csv", "back_azimuth": True}])
def test_another_format_is_not_mixed_in(tmp_path, other):
    append(tmp_path / "log", format="csv")
    before = (tmp_path / "log").read_bytes()
    with pytest.raises(InputError, match="a new file"):
        append(tmp_path / "log", **other)
    assert (tmp_path / "log").read_bytes() == before


def test_a_line_torn_by_a_power_cut_is_kept_and_spoils_no_other(tmp_path):
    (tmp_path / "log").write_text('{"v": 1, "ty')
    append(tmp_path / "log", format="jsonl")
    torn, whole = (tmp_path / "log").read_text().splitlines()
    assert (torn, json.loads(whole)["seq"]) == ('{"v": 1, "ty', 0)


@pytest.mark.parametrize("name", [".", "missing/log"])
def test_a_bad_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot append to"):
        append(tmp_path / name)


def sequence(path):
    text = path.read_text()
    assert text.endswith("\n")
    return [json.loads(line)["seq"] for line in text.splitlines()]


def test_a_kill_leaves_every_line_that_came_and_only_whole_ones(tmp_path):
    log = tmp_path / "log"
    with (
        publishing() as publisher,
        started("subscribe", publisher.endpoint, "--format=jsonl", "--append", log) as process,
    ):
        publisher.await_subscriber(3)
        # Far more than any buffer holds, so a buffered writer would stop inside a line.
        publisher.send(*(tracks(seq, track(40.0)) for seq in range(500)))
        wait_until(lambda: log.read_text().count("\n") == 500, what="the lines")
        process.kill()
        assert process.communicate() == ("", "")
    assert sequence(log) == list(range(500))


def test_a_full_disk_leaves_whole_lines_and_one_message(tmp_path):
    log = tmp_path / "log"
    with (
        publishing() as publisher,
        started("subscribe", publisher.endpoint, "--format=jsonl", "--append", log) as process,
    ):
        publisher.await_subscriber(3)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
        publisher.send(*(tracks(seq, track(40.0)) for seq in range(20)))
        _, said = process.communicate()
    assert process.returncode == 1
    assert said == f"streamdoa: error: cannot append to {log}: File too large\n"
    assert sequence(log) == [0, 1, 2, 3]
