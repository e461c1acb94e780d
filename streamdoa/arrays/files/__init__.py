"""One reader for each format of array file.

A reader takes an `ArrayFile` (file.py) and returns the keys of a TOML array file, or a finished
`Array`. To add a format, write its reader and give it a line in `FORMATS`. table.py has rows.py cut
its text into cells, and columns.py read its headings. inventory.py holds what station tables say
of each channel over time.
"""

import re
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from streamdoa.arrays.description import make_array
from streamdoa.arrays.files.file import ArrayFile
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError


class Format(NamedTuple):
    suffix: str
    sign: str  # a pattern by which its text gives it away
    reader: str  # "module:function" below streamdoa.arrays, imported when it is needed


# Among the formats with the file's suffix, or else among all, the first whose sign is found reads
# it. If none is found, the last does.
FORMATS = (
    Format(".sofa", r"\A.HDF\n", "files.native:read_sofa"),
    Format(".zip", r"\APK\x03\x04", "files.hark:read_hark_zip"),
    Format(".xml", r"<(\w+:)?FDSNStationXML", "files.stationxml:read_stationxml"),
    Format(".xml", r"<hark_xml", "files.hark:read_hark"),
    Format(".xml", r"\A\s*<", "files.acoular:read_acoular"),
    Format(".cfg", r"^ *general\s*[:=]", "files.odas:read_odas"),
    Format(".toml", r"^ *(\w+ *= *\[|response *=)", "files.native:read_toml_file"),
    Format(".csv", r"", "files.table:read_table"),
)


def read_array(file: ArrayFile) -> Array:
    """The array in `file`, whatever its format."""
    formats = [each for each in FORMATS if each.suffix == file.path.suffix.lower()] or FORMATS
    signed = (each for each in formats if re.search(each.sign, file.start, re.MULTILINE))
    read = resolve_name(f"streamdoa.arrays.{next(signed, formats[-1]).reader}")
    try:
        found: Array | Mapping[str, Any] = read(file)
    except RecursionError:
        raise InputError("its brackets are nested too deeply for an array file") from None
    return found if isinstance(found, Array) else make_array(found, file.path.parent)
