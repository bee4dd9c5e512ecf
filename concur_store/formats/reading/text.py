"""From bytes to text."""

import codecs
import io

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile
from .context import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(file: SourceFile, reading: Reading) -> io.TextIOWrapper:
    """The file's text, with every kind of line ending turned into a newline."""
    return io.TextIOWrapper(io.BytesIO(file.content), encoding=_encoding(file, reading))


def _encoding(file: SourceFile, reading: Reading) -> str:
    marked = next((name for mark, name in _MARKS if file.content.startswith(mark)), None)
    stated = marked or reading.encoding or _unmarked_utf16(file.content[:2000])
    for encoding in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            if "\0" in file.content.decode(encoding):
                break
        except UnicodeError:
            continue
        if encoding == "cp1252" and not stated:
            if not file.content.decode("utf-8", "ignore").isascii():
                break  # Part of it is UTF-8, which Windows-1252 would garble.
            reading.warn(
                f"{file.name} is not UTF-8 and was read as Windows-1252. "
                f"If names look wrong, give {Argument('encoding')}."
            )
        return encoding
    raise InputError(
        f"{file.name} is not text in {stated or 'UTF-8, UTF-16 or Windows-1252'}. "
        f"Save it as UTF-8, or give its {Argument('encoding')}."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Tables are mostly digits, whose UTF-16 form has a zero in every other byte."""
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
