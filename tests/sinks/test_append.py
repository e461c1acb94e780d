import json
import resource

import pytest

from streamdoa.errors import InputError
from tests.sinks.script import event, printed, publishing, started, track, tracks
from tests.support import ROOT, wait_until

RELEASED = ROOT / "tests" / "fixtures" / "v1" / "logs"


def append(path, **settings):
    reports = [tracks(0, track(40.0, confidence=0.9, kind="speech"), utc=1.7e9), event(40.0)]
    assert printed(reports, live=True, append=path, **settings) == ""


@pytest.mark.parametrize("mark,newline", [(b"", b"\n"), (b"\xef\xbb\xbf", b"\r\n")])
@pytest.mark.parametrize("name", ["tracks.csv", "back_azimuth.csv"])
def test_a_log_of_the_first_release_goes_on_in_its_own_columns(tmp_path, name, mark, newline):
    header, row = (RELEASED / name).read_bytes().splitlines()
    (log := tmp_path / name).write_bytes(mark + header + newline + row + newline)
    append(log, format="csv", back_azimuth="back" in name)
    assert log.read_bytes() == mark + newline.join([header, row, row, b""])


@pytest.mark.parametrize(("name", "format"), [("tracks.jsonl", "jsonl"), ("table.txt", "table")])
def test_the_first_releases_other_logs_go_on_too(tmp_path, name, format):
    (log := tmp_path / name).write_text(old := (RELEASED / name).read_text())
    append(log, format=format)
    append(tmp_path / "new", format=format)
    assert log.read_text() == old + (tmp_path / "new").read_text()


def test_a_selection_table_goes_on_numbering(tmp_path):
    for format in ("raven", "audacity") * 3:
        append(tmp_path / format, format=format)
    lines = (tmp_path / "raven").read_text().splitlines()
    assert [line.split("\t")[0] for line in lines] == ["Selection", "1", "2", "3"]
    assert len((tmp_path / "audacity").read_text().splitlines()) == 6


def test_a_csv_file_gets_one_header(tmp_path):
    for _ in range(2):
        append(tmp_path / "log", format="csv")
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["stream", "desk", "desk"]


@pytest.mark.parametrize("format", ["table", "jsonl", "csv", "events", "raven", "audacity"])
def test_another_format_is_not_mixed_in(tmp_path, format):
    append(tmp_path / "log", format="csv")
    before = (tmp_path / "log").read_bytes()
    with pytest.raises(InputError, match="a new file"):
        append(tmp_path / "log", format=format, back_azimuth=True)
    assert (tmp_path / "log").read_bytes() == before


def test_a_line_torn_by_a_power_cut_is_kept_and_spoils_no_other(tmp_path):
    (tmp_path / "log").write_text('{"v": 1, "ty')
    append(tmp_path / "log", format="jsonl")
    torn, whole, _ = (tmp_path / "log").read_text().splitlines()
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
        publisher.await_subscriber(5)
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
        publisher.await_subscriber(5)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1500, 1500))
        publisher.send(*(tracks(seq, track(40.0)) for seq in range(20)))
        _, said = process.communicate()
    assert process.returncode == 1
    assert said == f"streamdoa: error: cannot append to {log}: File too large\n"
    assert sequence(log) == [0, 1, 2, 3]
