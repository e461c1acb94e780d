"""Naming, resuming and writing results, with the jobs run in this process."""

import json
import os
import shutil
from pathlib import PureWindowsPath

import pytest

from streamdoa.errors import InputError, RunError
from streamdoa.nodes.batch import plan_jobs, write_event_table
from streamdoa.nodes.batch.plan import _below_common_folder
from streamdoa.settings.batch import BatchSettings
from tests.producers.recording.test_sigmf import save
from tests.recordings import noise, wav_bytes
from tests.support import ROOT

SOUND = wav_bytes(noise(channels=4))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for name in names:
        os.makedirs(os.path.dirname(name), exist_ok=True)
        with open(name, "wb") as file:
            file.write(SOUND)


def plan(*paths, **settings):
    given = {"paths": paths, "array": "ring:4:0.05", "out": "out", "format": "csv", **settings}
    return plan_jobs(BatchSettings.parse(given))


def names(*paths):
    return [job.result for job in plan(*paths).jobs]


def finish(*paths, **settings):
    """The number of jobs that were left to do."""
    jobs, _, refused = plan(*paths, **settings)
    assert not refused
    assert [job.run().error for job in jobs] == [None] * len(jobs)
    return len(jobs)


def test_folders_are_searched_and_mirrored(tmp_path):
    make("in/a.WAV", "in/june/b.flac", "in/june/ADKI.2017.161", "in/._a.wav", "in/.trash/c.wav")
    (tmp_path / "in/notes.txt").write_text("not a recording")
    assert names("in", "in/a.WAV") == ["a.csv", "june/ADKI.2017.161.csv", "june/b.csv"]


def test_recordings_of_one_name_get_different_results():
    make("x/a.wav", "x/a.flac", "y/a.wav", "z/b.wav")
    assert names("y/a.wav", "z/b.wav") == ["a.csv", "b.csv"]
    assert names("x") == ["a.flac.csv", "a.wav.csv"]
    assert names("x/a.wav", "y") == ["x/a.csv", "y/a.csv"]


def test_only_what_changed_is_redone(tmp_path):
    make("in/a.wav", "in/b.wav", "in/c.wav")
    assert (finish("in"), finish("in", workers=1, window=32)) == (3, 0)
    (tmp_path / "in/a.wav").write_bytes(wav_bytes(noise(2000, 4)))
    assert finish("in") == 1
    (tmp_path / "out/b.csv").unlink()
    os.truncate("out/c.csv", 10)
    assert finish("in") == 2
    assert (finish("in", window=16), finish("in", window=16)) == (3, 0)
    assert finish("in", window=16, array="ring:4:0.06") == 3


@pytest.mark.parametrize("format", ["csv", "jsonl", "table"])
def test_what_the_first_release_did_is_not_done_again(format, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/v1/batch", tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / "out/.streamdoa").iterdir():
        if path.is_file():  # a checkout does not keep the recordings' times
            receipt = json.loads(path.read_text())
            name = receipt["recording"].rpartition("/")[2]
            os.utime(f"in/{name}", ns=(receipt["modified"],) * 2)
    then = {"array": "ring.csv", "band": (300, 3000), "window": 16, "format": format}
    jobs, finished, refused = plan("in", **then)
    assert (jobs, len(finished), refused) == ([], 2, [])
    assert finish("in", **then | {"min_confidence": 0.5}) == 2
    assert len(os.listdir("out")) == 7


def test_a_changed_response_or_list_of_gaps_redoes_a_result(tmp_path):
    make("in/a.wav")
    assert (finish("in", array="ambix"), finish("in", array="ambix")) == (1, 0)
    assert finish("in", array="fuma") == 1
    (tmp_path / "in/a.gaps.txt").write_text("0.01\t0.02\tgap\n")
    assert (finish("in", array="fuma"), finish("in", array="fuma")) == (1, 0)


def test_a_sigmf_pair_is_one_recording_that_either_file_redoes(tmp_path):
    os.mkdir("in")
    save(tmp_path / "in/scan")
    (tmp_path / "ring.toml").write_text(
        f"positions = {[[0, 0], [0.2, 0], [0, 0.2], [0.2, 0.2], [0.1, 0.3]]}"
    )
    assert (finish("in", array="ring.toml"), finish("in", array="ring.toml")) == (1, 0)
    assert names("in") == ["scan.csv"]
    for suffix in ("meta", "data"):
        os.utime(f"in/scan.sigmf-{suffix}", (1, 1))
        assert finish("in", array="ring.toml") == 1


def test_files_on_different_windows_drives_get_different_results():
    paths = [PureWindowsPath("C:/x/a.wav"), PureWindowsPath("D:/x/a.wav")]
    assert [n.as_posix() for n in _below_common_folder(paths).values()] == [
        "C/x/a.wav",
        "D/x/a.wav",
    ]


def test_an_archive_may_move():
    make("in/a.wav")
    finish("in")
    shutil.move("in", "elsewhere")
    assert finish("elsewhere") == 0


def test_nothing_but_a_recordings_own_result_is_replaced(tmp_path):
    make("monday/a.wav", "tuesday/a.wav", "tuesday/labels.wav")
    finish("monday")
    (tmp_path / "out/labels.csv").write_text("a week of work")
    jobs, _, (first, second) = plan("tuesday")
    assert not jobs
    assert f"the result of {tmp_path / 'monday/a.wav'}" in str(first.error)
    assert "batch did not write" in str(second.error)


def test_the_table_of_events_replaces_only_itself(tmp_path):
    make("in/a.wav")
    finish("in", format="raven")
    shutil.copytree("out", "copy")
    assert write_event_table(plan("in", format="raven").finished) == tmp_path / "out/events.csv"
    write_event_table(plan("in", format="raven").finished)
    (tmp_path / "copy/events.csv").write_text("a week of work")
    with pytest.raises(InputError, match="would replace"):
        write_event_table(plan("in", format="raven", out="copy").finished)


def test_a_write_that_fails_leaves_the_old_result(tmp_path):
    make("in/a.wav")
    finish("in")
    old, (job,) = (tmp_path / "out/a.csv").read_text(), plan("in", window=8).jobs
    with pytest.raises(OSError, match="full"), job.results.writing(job.result, {}) as file:
        file.write("half")
        raise OSError("full")
    assert (tmp_path / "out/a.csv").read_text() == old
    assert not os.listdir("out/.streamdoa/drafts")
    assert finish("in") == 0


def test_a_worker_that_cannot_see_the_folder_says_so():
    make("in/a.wav")
    (job,) = plan("in").jobs
    shutil.rmtree("out")
    with pytest.raises(RunError, match="share one file system"):
        job.run()


def test_nothing_to_read_or_nowhere_to_write_is_refused():
    make("in/a.wav")
    os.mkdir("empty")
    with pytest.raises(InputError, match="no recordings in empty"):
        plan("empty")
    with pytest.raises(InputError, match="cannot write to"):
        plan("in", out="in/a.wav")
