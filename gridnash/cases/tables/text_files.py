"""The one place where a user's file becomes text."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from gridnash.cases.tables import limits
from gridnash.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ESCAPE = b"\x1b"  # ISO 2022 writes Japanese and Korean as ASCII between escapes
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f][^,;\s]{0,20}")
_NAMED_ENCODING: ContextVar[str | None] = ContextVar("encoding", default=None)


@contextmanager
def named_encoding(encoding: str | None) -> Iterator[None]:
    """Within this block, `read_text` takes a file that is not Unicode to be in `encoding`. None changes nothing."""
    if encoding is not None and not _is_encoding_of_files(encoding):
        raise InputError(
            f"unknown encoding {encoding!r:.40}; give a code page such as cp1250, cp1251, gbk, big5, cp932 or cp949"
        )
    token = _NAMED_ENCODING.set(encoding or _NAMED_ENCODING.get())
    try:
        yield
    finally:
        _NAMED_ENCODING.reset(token)


def _is_encoding_of_files(encoding: str) -> bool:
    """Python's codecs also compress, escape and spell host names."""
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name not in ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
    except (LookupError, TypeError, ValueError):
        return False


def read_bytes(path: Path) -> bytes:
    """The contents of an ordinary file of no more than the size limit."""
    try:
        limits.check_size(path, path.stat().st_size, limits.MOST_FILE_BYTES, "bytes in a file")
        if not path.is_file():
            raise InputError(f"{path}: not an ordinary file")
        return path.read_bytes()
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None


def read_text(path: Path, *, warn: bool = True) -> str:
    """Decode a file, with plain line ends. A code page is a guess: `warn` of it where names depend on it."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive, not text; name it .xlsx, or save it as CSV")
    if marked := _marked_encoding(data):
        try:
            text = data.decode(marked)
        except UnicodeDecodeError as fault:
            raise InputError(f"{path}: damaged {marked.upper()} text at byte {fault.start}") from None
    elif named := _NAMED_ENCODING.get():
        text = _decode_named(path, data, named, warn)
    else:
        text = _decoded(data, "utf-8") or _decode_legacy(path, data, warn)
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise InputError(f"{path}: not a text file; save it as UTF-8")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or else the zero bytes that UTF-16 puts beside each Latin letter."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[:200:2].count(0)
    odd = data[1:200:2].count(0)
    if abs(even - odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _decode_named(path: Path, data: bytes, encoding: str, warn: bool) -> str:
    """Valid UTF-8 stays UTF-8, which a code page hardly ever is by chance: a grid and its owners file may differ."""
    if _ESCAPE not in data and (text := _decoded(data, "utf-8")) is not None:
        if warn and (found := _FOREIGN_WORD.search(text)) and _decoded(data, encoding) not in (None, text):
            message = f"{path} is valid UTF-8, so it is read as that, which gives '{found[0]}', and not as {encoding}"
            warnings.warn(message, stacklevel=2)
        return text
    try:
        return data.decode(encoding)
    except UnicodeError as fault:
        row = len(data[: getattr(fault, "start", 0) + 1].splitlines())
        raise InputError(f"{path}, row {row}: this is not {encoding} text; name another encoding") from None


def _decode_legacy(path: Path, data: bytes, warn: bool) -> str:
    """Read Windows-1252 as Windows does, keeping its five unassigned bytes, so that distinct names stay distinct."""
    page = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    text = data.decode("latin-1").translate(page)
    if warn and "\0" not in text and (found := _FOREIGN_WORD.search(text)):
        line = len(data[: found.end()].splitlines())
        warnings.warn(
            f"{path}, row {line}: not UTF-8, so it is read in the code page Windows-1252, which gives "
            f"'{found[0]}'; if that is wrong, name the code page with --encoding (encoding= in Python)",
            stacklevel=2,
        )
    return text
