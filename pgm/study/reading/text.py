"""A user's file as bytes, and as text in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pgm.errors import InputError
from pgm.study.limits import Limit

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950)),
    *("cp850", "cp852", "cp866", "mac_roman", "latin-1"),
)


def read_bytes(path: Path, limit: Limit) -> bytes:
    try:
        limit.check(path.stat().st_size, path.name)
        with path.open("rb") as file:
            content = file.read(limit.most + 1)  # a pipe has no size to check
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    limit.check(len(content), path.name)
    return content


def decode(content: bytes, file_name: str, names: Collection[str] = ()) -> str:
    """The text, with newlines for line ends. Of the code pages, the one that spells most of `names` is taken."""
    encoding = _unicode_encoding(content) or _code_page(content, names)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{file_name}, line {line}: the byte {error.object[error.start]:#x} is not {encoding} like the rest; "
            "save the file again in one encoding"
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{file_name}: not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def has_code_page(content: bytes) -> bool:
    return _unicode_encoding(content) is None


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    return None


def _code_page(content: bytes, names: Collection[str]) -> str:
    telling = [name for name in names if not name.isascii()]

    def names_spelled(page: str) -> int:
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            return -1
        return sum(name in text for name in telling)

    page = max(_CODE_PAGES, key=names_spelled)
    beyond_ascii = re.findall(r"[^\0-\x7f]", content[:100_000].decode("utf-8", "replace"))
    mostly_utf8 = 2 * beyond_ascii.count("\ufffd") < len(beyond_ascii)
    return "utf-8" if mostly_utf8 and names_spelled(page) < 1 else page
