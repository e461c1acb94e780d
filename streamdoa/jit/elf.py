"""What an object file needs from outside. LLVM writes ELF for Linux, and for Windows too."""

import struct

_MAGIC = b"\x7fELF\x02\x01"  # 64 bits, little-endian
_HEADER = struct.Struct("<40xQ12xH")  # where the table of sections is, and how many there are
_SECTION = struct.Struct("<4xI16xQQI20x")  # type, offset, size, and the section of its names
_SYMBOL = struct.Struct("<I2xH16x")  # offset of its name, and the section that defines it
_SYMBOL_TABLE = 2


def undefined_symbols(data: bytes) -> list[str] | None:
    """None for any other format.

    The source does not tell: LLVM adds calls of its own, such as to `sincosf` or `__chkstk`.
    """
    if not data.startswith(_MAGIC):
        return None
    start, count = _HEADER.unpack_from(data)
    sections = list(_SECTION.iter_unpack(data[start : start + count * _SECTION.size]))
    starts = [
        sections[names][1] + name
        for kind, offset, size, names in sections
        if kind == _SYMBOL_TABLE
        for name, home in _SYMBOL.iter_unpack(data[offset : offset + size])
        if name and not home
    ]
    return [data[at : data.index(0, at)].decode() for at in starts]
