"""From a file to its text."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.inputs.reading.cells import UNDECODED, folded

MAX_FILE_BYTES = 20_000_000

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "cp936", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
# A no-break space beside a digit, and a dash alone in a cell: alike in the Windows code pages.
_SHARED_SPACE = re.compile("(?<=[0-9])\udca0(?![^\x00-\x3f])")
_SHARED_DASH = re.compile('(?<![^,;\t"])[\udc96\udc97](?![^,;\t"\r\n])')
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def read_text(path: Path) -> str:
    """A text file with Unix line ends. A letter in an unknown code page becomes U+FFFD."""
    return decode(read_bytes(path, str(path)), str(path))


def read_bytes(path: Path, source: str) -> bytes:
    try:
        if not path.exists():
            raise InputError(f"{source}: there is no such file. {_nearest_file(path)}")
        if not path.is_file():
            raise InputError(f"{source}: this is a folder or a device. Give the path of a file.")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{source}: at {size / 1e6:,.1f} MB it is beyond the limit of "
                f"{MAX_FILE_BYTES / 1e6:.0f} MB. Keep only what the assessment needs."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check that it can be opened.") from None


def _nearest_file(path: Path) -> str:
    beside = {each.name.lower(): each.name for each in path.parent.glob("*")}
    if near := difflib.get_close_matches(path.name.lower(), beside, n=1, cutoff=0.7):
        return f"Did you mean '{beside[near[0]]}'?"
    return f"It was looked for in {path.absolute().parent}."


def decode(data: bytes, source: str, encoding: str | None = None, names: Sequence[str] = ()) -> str:
    """`names` are expected in the text. A code page that spells them all is taken to be its own."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        encoding = None  # a mark outranks a declaration, which was made for an earlier save
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding) if encoding else _undeclared(data, names)
    except UnicodeError:
        raise InputError(
            f"{source}: this is not whole {encoding} text. Save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file. Save it as UTF-8 text.")
    text = _INVISIBLE.sub("", text).removesuffix("\x1a")  # DOS ended files with Ctrl-Z
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > 4 * letters.count(0):
            return name
    return None


def _undeclared(data: bytes, names: Sequence[str]) -> str:
    try:
        return data.decode()
    except UnicodeError:
        text = data.decode(errors="surrogateescape")
    wanted = [folded(name) for name in names if not name.isascii()]
    if not all(name in folded(text) for name in wanted):
        for page in _CODE_PAGES:
            attempt = unicodedata.normalize("NFC", data.decode(page, errors="replace"))
            if all(name in folded(attempt) for name in wanted):
                return attempt
    text = _SHARED_DASH.sub("-", _SHARED_SPACE.sub(" ", text))
    return re.sub("[\udc80-\udcff]", UNDECODED, text)
