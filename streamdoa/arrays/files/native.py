"""The files that `Description` knows: our own TOML, and a response that stands alone."""

from typing import Any

from streamdoa.arrays.description import read_toml
from streamdoa.arrays.files.file import ArrayFile


def read_toml_file(file: ArrayFile) -> dict[str, Any]:
    return read_toml(file.text())


def read_sofa(file: ArrayFile) -> dict[str, Any]:
    return {"response": file.path.name}
