"""Our own format, whose keys are those of `Description`."""

from typing import Any

from streamdoa.arrays.description import read_toml
from streamdoa.arrays.files.file import ArrayFile


def read_toml_file(file: ArrayFile) -> dict[str, Any]:
    values = read_toml(file.text())
    for key, value in values.items():
        # A response is a file, or else a bare name such as "ambix".
        if key.strip().lower() == "response" and isinstance(value, str) and "." in value:
            values[key] = str(file.resolve(value))
    return values
