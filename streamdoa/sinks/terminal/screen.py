"""A part of the terminal that is redrawn in place, below whatever else is printed there."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.text import Text

REDRAW_SECONDS = 0.125  # lively, and light enough for SSH
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"
ERASE_LINE, ERASE_BELOW = "\x1b[2K", "\x1b[J"


@contextmanager
def redrawing(console: Console, picture: Callable[[int], list[Text]]) -> Iterator[None]:
    """Keep `picture(rows)` on the screen, from a thread, and leave its last state there.

    Between redraws the cursor rests on a blank line above the picture. Rich's `Live` rests it
    below, and so erases what the other nodes of a pipeline say on the same terminal.
    """
    done = threading.Event()

    def draw(*, last: bool) -> None:
        rows = max(console.height - 2, 1)
        lines = picture(rows)[:rows]
        with console.capture() as capture:
            for line in lines:
                console.print(line, no_wrap=True, overflow="crop")
        body = f"\n{capture.get()}".replace("\n", f"\n{ERASE_LINE}")
        back = "" if last else f"\x1b[{len(lines) + 1}A"
        console.file.write(f"{HIDE_CURSOR}\r{ERASE_LINE}{body}{ERASE_BELOW}{back}{SHOW_CURSOR}")
        console.file.flush()

    def keep_drawing() -> None:
        with suppress(OSError):  # the terminal is gone, which the last draw reports
            while not done.wait(REDRAW_SECONDS):
                draw(last=False)

    thread = threading.Thread(target=keep_drawing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        draw(last=True)
