"""Text files in the encodings that editors really save."""

import codecs
import gzip
import locale
import logging
import zlib
from collections.abc import Callable
from pathlib import Path

from mmdopt_carla.errors import InputError

MEGABYTE = 2**20
MAX_TEXT_BYTES = 256 * MEGABYTE

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 512
_GZIP_MARK = b"\x1f\x8b"

_log = logging.getLogger(__name__)


def read_text(
    path: Path | str,
    max_bytes: int = MAX_TEXT_BYTES,
    declared_encoding: Callable[[bytes], str | None] = lambda raw: None,
) -> str:
    """The file's text, with plain newlines and no byte-order mark.

    `declared_encoding` finds the encoding that the file names for itself, if its format can.
    A file whose name ends in .gz is unpacked, and `max_bytes` limits what comes out.
    """
    raw = _read_bytes(path, max_bytes)
    if encoding := _marked_encoding(raw):
        text = _decode(raw, encoding, path)
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = _decode_legacy(raw, declared_encoding(raw), path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path | str, max_bytes: int) -> bytes:
    try:
        if Path(path).is_dir():
            raise IsADirectoryError(0, "this is a folder, not a file")
        with Path(path).open("rb") as file:
            # A browser may have unpacked a download and left its name.
            is_packed = str(path).lower().endswith(".gz") and file.peek(2).startswith(_GZIP_MARK)
            source = gzip.GzipFile(fileobj=file) if is_packed else file
            raw = source.read(max_bytes + 1)  # a pipe has no size to ask for
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid file name") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / MEGABYTE:g} MB")
    return raw


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    head = raw[:_SNIFFED_BYTES]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def _decode_legacy(raw: bytes, declared: str | None, path: Path | str) -> str:
    if b"\0" in raw:
        raise InputError(f"{path}: this is not a text file")
    as_utf8 = raw.decode("utf-8", errors="replace")
    broken = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) > 2 * broken:
        return _decode(raw, "utf-8", path)  # UTF-8 with a stray byte; this names its line
    if declared:
        return _decode(raw, declared, path)
    own = codecs.lookup(locale.getpreferredencoding(False)).name
    code_page = "cp1252" if own in ("utf-8", "ascii") else own
    text = _decode(raw, code_page, path)
    _log.warning("%s is not UTF-8, so it was read as %s", path, code_page)
    return text


def _decode(raw: bytes, encoding: str, path: Path | str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: not valid {encoding}; save the file as UTF-8") from None
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: unknown encoding {encoding!r}; save it as UTF-8") from None
