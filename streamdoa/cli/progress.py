"""A progress bar on stderr, where that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamdoa.text import printable


@contextmanager
def progress_bar(name: str, total: float | None, unit: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much is done. The bar goes when the work ends.

    While it shows, what is written to `sys.stdout` or `sys.stderr` on the terminal lands above it.
    """
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    count = "{task.completed:.0f}" + ("" if total is None else " of {task.total:.0f}")
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn(f"{count} {unit}"),
        *([] if total is None else [TimeRemainingColumn()]),
        console=Console(stderr=True, soft_wrap=True, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as progress:
        task = progress.add_task(printable(name), total=total)
        yield lambda done: progress.update(task, completed=done)
