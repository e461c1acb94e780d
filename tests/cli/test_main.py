import os
import re
import subprocess
import sys

import click

import streamdoa
from streamdoa.cli.main import COMMANDS, cli
from tests.support import ROOT, run


def test_help_lists_every_command_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "streamdoa", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "numba", "sounddevice", "zmq"}


def test_a_commands_help_leads_with_a_few_flags_and_leaves_none_out():
    for name in COMMANDS:
        command = cli.get_command(None, name)
        text = command.get_help(click.Context(command))
        flags = [param.opts[0] for param in command.params if isinstance(param, click.Option)]
        assert sorted(re.findall(r"^  (--[\w-]+)", text, re.M)) == sorted(flags)
        assert text.partition("Options:")[2].partition("\n\n")[0].count("\n  --") <= 10


def test_a_pipe_gets_utf8_whatever_the_code_page():
    done = run("arrays", "ps3-eye", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, text=False)
    assert done.returncode == 0
    assert "°" in done.stdout.decode()


def test_a_misspelt_command_gets_the_nearest():
    done = run("locat")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "streamdoa: error: unknown command 'locat': did you mean 'locate'?\n"


def test_every_command_and_public_name_is_in_the_manual():
    commands, python = ((ROOT / "docs" / page).read_text() for page in ("commands.md", "python.md"))
    assert all(f"streamdoa {name}" in commands for name in COMMANDS)
    assert all(getattr(streamdoa, name) and name in python for name in streamdoa.__all__)


def test_settings_that_do_not_fit_the_stream_are_bad_input():
    done = run("demo", "--seconds", 1, "--method", "music", "--sources", 8)
    assert done.returncode == 2
    assert "music" in done.stderr


def test_a_bad_value_is_named_by_its_flag():
    done = run("estimate", "--from", "nowhere")
    assert done.returncode == 2
    assert "from = 'nowhere'" in done.stderr
