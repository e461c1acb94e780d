"""The entry point: finds the command, and turns errors into one message and an exit code."""

import io
import logging
import os
import sys
from importlib import import_module

import click

from streamdoa.errors import InputError, RunError, unknown
from streamdoa.nodes.signals import hold_signals
from streamdoa.text import printable

# Each is the function of that name in the module of that name.
GROUPS = {
    "Find sources": ("demo", "listen", "locate", "batch"),
    "Set up an array": ("devices", "arrays", "check", "calibrate"),
    "Spread the work over processes or machines": (
        "capture",
        "replay",
        "synth",
        "estimate",
        "fuse",
        "subscribe",
        "view",
    ),
    "Deploy": ("run", "keys", "compile"),
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(n.ljust(width), self.get_command(ctx, n).get_short_help_str()) for n in names]
                )

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise unknown("command", cmd_name, COMMANDS)
        found: click.Command = getattr(import_module(f"streamdoa.cli.{cmd_name}"), cmd_name)
        return found


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamdoa")
def cli() -> None:
    """Find where sound comes from, live, with any sensor array.

    Try `streamdoa demo` first: it needs no hardware.
    """


class _Stderr(logging.Handler):
    """Writes to the stderr of the moment, so that messages land above a live display."""

    def emit(self, record: logging.LogRecord) -> None:
        level = "warning: " if record.levelno == logging.WARNING else ""
        _say(level + record.getMessage())


def _say(message: str) -> None:
    lines = "\n".join(map(printable, message.split("\n")))
    # A live view may stand below the cursor; it redraws itself under the message.
    screen = sys.modules.get("streamdoa.sinks.terminal.screen")
    shared = sys.platform != "win32"  # with another node's view; a console may print the code
    obeys = screen.can_redraw() if screen else shared and os.environ.get("TERM") != "dumb"
    erase = "\x1b[J" * (obeys and sys.stderr.isatty())
    sys.stderr.write(f"{erase}streamdoa: {lines}\n")


def _encode_alike() -> None:
    """A file or a pipe gets UTF-8 on every system; a terminal, what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main() -> None:
    hold_signals()
    _encode_alike()
    # The matrices are too small for threads to help, and idle BLAS threads spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    log = logging.getLogger("streamdoa")
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        cli(prog_name="streamdoa")
    except (InputError, RunError, OSError) as error:
        _say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
