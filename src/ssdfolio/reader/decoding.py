"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

from ssdfolio.reader import limits, words
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import option

NOT_TEXT = "is not text, or is damaged. Give a CSV, TSV, gzip, zip, xlsx or Parquet file."

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like UTF-16's, so it is tried first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp932", "gb18030", "cp949", "mac-roman", "cp850")
_KNOWN_WORDS = frozenset((*words.DATE, *words.TICKER, *words.FIELDS, *words.SHARES, *words.MONTHS))
_SAMPLE = 1 << 16


def gunzip(source: str, packed: bytes) -> bytes:
    """Unpack, having first measured without keeping anything: the size that gzip states wraps at 4 GB."""
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while stream.read(1 << 24):
                limits.check_bytes(source, stream.tell(), len(packed))
            size = stream.tell()
            stream.seek(0)
            return stream.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{source} is a damaged or incomplete gzip file ({error}). Fetch it again.") from None


def unzip(source: str, packed: bytes, is_table: Callable[[str], bool]) -> tuple[str, bytes] | None:
    """Return the name and contents of the one table in a zip archive, or None if the archive is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            # zipfile reads no more of a member than its stated size, so these can be trusted.
            limits.check_bytes(source, sum(member.file_size for member in archive.infolist()), len(packed))
            if "xl/workbook.xml" in archive.namelist():
                return None
            tables = [name for name in archive.namelist() if is_table(name.rpartition("/")[2])]
            if len(tables) > 1:
                raise InputError(f"{source} holds {listed(tables)}. Unpack it, and give one of them or their folder.")
            if not tables:
                raise InputError(f"{source} is an archive with no table in it. Unpack it, or save it as xlsx or CSV.")
            return tables[0].rpartition("/")[2], archive.read(tables[0])
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError) as error:
        raise InputError(
            f"{source} is a damaged or incomplete workbook or zip file ({error}). Fetch it again."
        ) from None
    except RuntimeError:
        raise InputError(f"{source} has a password, or is packed in an unusual way. Unpack it first.") from None


def to_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Return the text, and the code page if that had to be guessed.

    One `encoding` serves all files of a study, so a byte-order mark outranks it, and so do accents in valid UTF-8.
    """
    stated = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = stated or _unmarked_utf16(data)
    if encoding and not stated and (data.isascii() or not _is_utf8(data)):
        stated = encoding
    if not stated and b"\0" in data:
        raise InputError(f"{source} {NOT_TEXT}")
    guessed = None if stated or _is_utf8(data) else _code_page(source, data)
    if name := stated or guessed:
        try:
            data = data.decode(name).encode()
        except UnicodeError as error:
            raise InputError(
                f"{source} is not valid {name} ({error}). Save it as UTF-8, or set {option('encoding')}."
            ) from None
    if b"\r" in data:
        # CR CR LF is what Python's csv module writes on Windows when it is used carelessly.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), guessed


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > len(high) / 2 > low.count(0):
            return name
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _code_page(source: str, data: bytes) -> str:
    """Return the code page in which the header has known words; else the Western one, if the text can be Western."""

    def known_words(name: str) -> int:
        cells = re.split(r"[,;\t|\r\n]", data[:4096].decode(name, errors="replace"))
        return sum(not cell.isascii() and words.word(cell) in _KNOWN_WORDS and len(cell) > 1 for cell in cells)

    best = max(_CODE_PAGES, key=known_words)
    if known_words(best):
        return best
    _refuse_damaged_utf8(source, data)
    if foreign := re.search(rb"[\x80-\xff]{4}", data):  # no Western word has so many accents in a row
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise InputError(
            f"{source}, line {line} is not UTF-8. Save the file as UTF-8, or set {option('encoding')} to its code "
            "page, such as cp1251 (Cyrillic), cp932 (Japanese), gb18030 (Chinese) or cp949 (Korean)."
        )
    return _CODE_PAGES[0]


def _refuse_damaged_utf8(source: str, data: bytes) -> None:
    """Text in a code page is seldom valid UTF-8 by chance; read as one, UTF-8 would have every accent garbled."""
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - broken > broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{source}, line {line} is not UTF-8, though most of the file is. Retype it, or set {option('encoding')}."
        )
