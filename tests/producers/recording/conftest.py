import os
import threading
from contextlib import suppress

import pytest


@pytest.fixture
def file_of(tmp_path):
    def make(data, name="made.wav"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return make


@pytest.fixture
def pipe_of(tmp_path):
    """Makes a named pipe that delivers `data` in pieces that split samples and headers."""
    writers = []

    def feed(path, data):
        with suppress(BrokenPipeError), open(path, "wb", 0) as pipe:
            for start in range(0, len(data), 997):
                pipe.write(data[start : start + 997])

    def make(data):
        os.mkfifo(path := tmp_path / f"pipe{len(writers)}")
        writers.append(threading.Thread(target=feed, args=(path, data), daemon=True))
        writers[-1].start()
        return path

    yield make
    for writer in writers:
        writer.join()


@pytest.fixture(params=["file_of", "pipe_of"])
def input_of(request):
    return request.getfixturevalue(request.param)
