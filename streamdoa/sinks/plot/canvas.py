"""What every plot does: check its file before the work, and save to it after."""

import logging
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from streamdoa.errors import InputError, RunError, import_extra

log = logging.getLogger(__name__)

DPI = 120


class Canvas(ABC):
    """A sink that draws on `figure`, and saves it on leaving its `with` block."""

    def __init__(self, path: Path) -> None:
        self._path = path
        figures = import_extra("matplotlib.figure", extra="plot", purpose="a plot")
        self.figure = figures.Figure(dpi=DPI, layout="constrained")
        # Checked now, not after an hour of work.
        if path.suffix.lower()[1:] not in self.figure.canvas.get_supported_filetypes():
            raise InputError(f"cannot save a plot as {path}: end its name in .png, .svg or .pdf")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot save a plot as {path}: name a file in a folder that exists")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *failure: object) -> None:
        if kind is not None:
            return
        self.draw()
        try:
            self.figure.savefig(self._path)
        except OSError as error:
            raise RunError(f"cannot save {self._path}: {error.strerror}") from error
        log.info("saved the plot as %s", self._path)

    @abstractmethod
    def draw(self) -> None: ...
