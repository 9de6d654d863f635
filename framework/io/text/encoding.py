"""Telling how a text file is encoded, or that it is not text."""

import codecs
import re

from ...errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-8": codecs.BOM_UTF8,
}
_NOT_TEXT = {
    rb"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; unpack it, or use gzip, bzip2, xz or zstd",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive; unpack it and name the file inside",
    rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd": "compressed twice; unpack it once",
    rb".{257}ustar(\x00|  \x00)": "a tar archive; unpack it and name the file inside",
    rb"PAR1\x15": "a Parquet file; read it with read_parquet",
    rb"\x89Planaria": "one of Planaria's binary files; read it with read_binary",
}


def detect_encoding(head: bytes, stated: str | None, path: str) -> tuple[str, int]:
    """The codec of a file that begins with ``head``, and the length of its byte-order mark.

    A mark overrules ``stated``. With neither, the file is UTF-8 unless its zero bytes fall as
    they do in UTF-16 or UTF-32. Legacy code pages are never guessed.
    """
    for signature, what in _NOT_TEXT.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"this is not text but {what}.", path)
    name = None if stated is None else _codec(stated)
    for encoding, mark in _MARKS.items():
        if head.startswith(mark):
            return encoding, len(mark)
    if name in ("utf-16", "utf-32"):
        return (name + "-be" if (_wide_encoding(head) or "").endswith("be") else name + "-le"), 0
    return name or _wide_encoding(head) or "utf-8", 0


def _codec(stated: str) -> str:
    try:
        name = codecs.lookup(stated).name.removesuffix("-sig")
        line_end = "\r\n".encode(name)
    except LookupError:
        raise InputError(
            f"{stated!r} is not a text encoding; try utf-8, cp1252 or latin-1."
        ) from None
    if line_end != b"\r\n" and not name.startswith(("utf-16", "utf-32")):
        raise InputError(f"Text in {stated} cannot be split into lines; convert it to UTF-8.")
    return name


def _wide_encoding(head: bytes) -> str | None:
    if 0 not in head:
        return None
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            continue
        plain = len(re.findall(r"[\t\n\r -~]", text))
        # Other scripts are mostly not ASCII, but their line ends still are.
        enough = 2 * plain > len(text) or ("\n" in text and plain >= 0.9 * head.count(0))
        if enough and "\0" not in text:
            return encoding
    return None
