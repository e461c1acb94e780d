"""An array file's bytes, as text or as XML, however it was saved."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

from streamdoa.errors import InputError
from streamdoa.text import MAX_TEXT_BYTES, decode

MAX_BYTES = 64 << 20  # StationXML takes up to 100 KB for each channel's response
SIGN_BYTES = 1 << 16  # in which a format gives itself away
# Excel's default in the West. Other code pages agree with it on all that makes a number.
CODE_PAGE = "cp1252"


@dataclass(frozen=True)
class ArrayFile:
    """It is read once, so it may be a pipe. Readers of large binary formats open `path`."""

    path: Path
    data: bytes  # cut off just past MAX_BYTES

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                return cls(path, file.read(MAX_BYTES + 1))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error

    @cached_property
    def start(self) -> str:
        return _as_text(self.data[:SIGN_BYTES])

    def text(self, most: int = MAX_TEXT_BYTES) -> str:
        if len(self.data) > most:
            raise InputError(f"it is over {most >> 20} MiB: is it the right file?")
        if self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("it is a workbook or an archive, not text: save the table as CSV")
        return _as_text(self.data)

    def xml(self, most: int = MAX_TEXT_BYTES) -> ElementTree.Element:
        """The root element. Names of elements and attributes are bare and in lower case."""
        if "<!ENTITY" in (text := self.text(most)):
            raise InputError("it defines XML entities, which an array file has no use for")
        try:
            root = ElementTree.fromstring(text.lstrip())
        except ElementTree.ParseError as error:
            raise InputError(f"not valid XML: {error}") from error
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2].lower()
            if element.attrib:
                element.attrib = {name.lower(): value.strip() for name, value in element.items()}
        return root


def _as_text(data: bytes) -> str:
    try:
        return decode(data)
    except InputError:
        return decode(data.decode(CODE_PAGE, "replace").removeprefix("ï»¿").encode())
