"""Text files as people and instruments save them: any byte-order mark, UTF-16, any line ending."""

import codecs
import io
from typing import BinaryIO, TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in most high bytes.
    even, odd = head[:256:2], head[1:256:2]
    if odd and odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even and even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8-sig"


def decode_line(line: bytes) -> str:
    """A line that is no UTF-8 is read as Windows-1252, which includes Latin-1, so that a heading keeps its letters."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def open_text(stream: BinaryIO, head: bytes) -> TextIO:
    """Bytes of a legacy code page become U+FFFD: harmless in a title or comment, an error in a number."""
    return io.TextIOWrapper(stream, encoding_of(head), errors="replace")


def decode(data: bytes) -> str:
    return open_text(io.BytesIO(data), data).read()
