"""A part of the terminal that is redrawn in place, below whatever else is printed there.

It writes the few escape codes that it needs: a terminal library would cost more, at each redraw,
than all else that a subscriber does.
"""

import os
import re
import shutil
import sys
import threading
from contextlib import suppress
from typing import Self, TextIO

from streamdoa.settings.output import OutputSettings
from streamdoa.sinks.terminal.picture import Picture

REDRAW_SECONDS = 0.125  # lively, and light enough for SSH
# While drawing, the cursor is hidden, and lines that are too long are cut and do not wrap.
BEGIN, FINISH = "\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h"
ERASE_LINE, ERASE_BELOW = "\x1b[2K", "\x1b[J"
COLOUR = re.compile(r"\x1b\[3\dm")
DRAWN, PLAIN = "▁▂▃▄▅▆▇█─┬▲△°±·", "_..:=+*#-+^' ~|"


class LiveView(Picture):
    """Keeps the picture on the screen, from a thread, and leaves its last state there.

    Between redraws the cursor rests on a blank line above the picture, so that what the other
    nodes of a pipeline say on the same terminal lands above it and is not erased.
    """

    def __init__(self, settings: OutputSettings, file: TextIO) -> None:
        super().__init__(back=settings.back_azimuth)
        self._file, self._done = file, threading.Event()
        self._coloured = not os.environ.get("NO_COLOR")
        plain = DRAWN.encode(file.encoding, "replace").decode(file.encoding) != DRAWN
        self._substitutes = str.maketrans(DRAWN, PLAIN) if plain else None

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._done.set()
        self._thread.join()
        self._draw(last=True)

    def _keep_drawing(self) -> None:
        with suppress(OSError):  # the terminal is gone, which the last draw reports
            while not self._done.wait(REDRAW_SECONDS):
                self._draw(last=False)

    def _draw(self, *, last: bool) -> None:
        rows = max(shutil.get_terminal_size().lines - 2, 1)
        lines = self.lines(rows)[:rows]
        body = "".join(f"\n{ERASE_LINE}{line}" for line in [*lines, ""])
        if not self._coloured:
            body = COLOUR.sub("", body)
        if self._substitutes:
            body = body.translate(self._substitutes)
        back = "" if last else f"\x1b[{len(lines) + 1}A"
        text, encoding = (
            f"{BEGIN}\r{ERASE_LINE}{body}{ERASE_BELOW}{back}{FINISH}",
            self._file.encoding,
        )
        self._file.write(text.encode(encoding, "replace").decode(encoding))
        self._file.flush()


def can_redraw() -> bool:
    """Whether the terminal obeys escape codes. A Windows console does once it is told to."""
    if sys.platform == "win32":
        import ctypes

        standard_output, virtual_terminal = -11, 0x4
        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        console = kernel.GetStdHandle(standard_output)
        if not kernel.GetConsoleMode(console, ctypes.byref(mode)):
            return False
        if not kernel.SetConsoleMode(console, mode.value | virtual_terminal):
            return False
    return os.environ.get("TERM") not in ("dumb", "unknown")
