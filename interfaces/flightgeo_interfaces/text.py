"""The one place that decodes users' files: gzip, byte-order marks, UTF-16, code pages and line ends."""

import codecs
import gzip
import io
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flightgeo_interfaces.errors import InputError

CODE_PAGE_VARIABLE = "FLIGHTGEO_CODE_PAGE"

_USUAL_CODE_PAGE = "cp1252"
_GZIP_MAGIC = b"\x1f\x8b"
_SAMPLE_BYTES = 256
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_DOS_END_OF_FILE = "\x1a"

_log = logging.getLogger("flightgeo.files")


class TextFile(io.TextIOWrapper):
    """Text whose lines all end in a line feed. A line that is not UTF-8 is read in a code page."""

    def __init__(self, path: Path, stored: io.BufferedReader, content: io.BufferedReader | gzip.GzipFile):
        sample = content.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES]
        wide = _wide_encoding(sample)
        super().__init__(content, wide or "utf-8", "replace" if wide else "surrogateescape")
        self.path = path
        self.first_bytes = sample
        self.stored_bytes = os.fstat(stored.fileno()).st_size
        self._stored = stored
        self._guess_announced = False
        declared = _XML_ENCODING.match(sample)
        self._code_page = declared[1].decode() if declared else os.environ.get(CODE_PAGE_VARIABLE)

    def stored_bytes_read(self) -> int:
        """For progress: how far reading has come in the file as it is stored. Zero for a pipe."""
        return self._stored.tell() if not self._stored.closed and self._stored.seekable() else 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        try:
            line = super().readline(size)
        except (OSError, EOFError, zlib.error) as error:
            raise _unreadable(self.path, error) from None
        if not line.isascii():
            # Files joined with `cat` have byte-order marks further down too.
            line = self._mended(line).lstrip("\ufeff")
        return line.removesuffix(_DOS_END_OF_FILE)

    def read(self, size: int | None = -1, /) -> str:
        """All that is left, or with a `size` at most one line."""
        return "".join(self) if size is None or size < 0 else self.readline(size)

    def _mended(self, line: str) -> str:
        if not _UNDECODED_BYTE.search(line):
            return line
        if self._code_page:
            try:
                return _decoded(line, self._code_page)
            except LookupError:
                raise InputError(f"{self.path}: there is no code page called {self._code_page!r}") from None
        # Byte by byte, so that one stray byte does not spoil a line of UTF-8.
        mended = _UNDECODED_BYTE.sub(lambda byte: _decoded(byte[0], _USUAL_CODE_PAGE), line)
        # Nothing in a file says which code page it is in. Binary files are for the caller to refuse.
        if not self._guess_announced and "\0" not in line:
            words = re.finditer(r"[^\s,;]*[^\x00-\x7f][^\s,;]*", mended[:1_000])
            # Only the words in doubt: the rest of the line may be a secret.
            excerpt = " ".join(word[0] for word in words)[:60]
            _log.warning(
                f"{self.path} is not UTF-8, so it is read as Windows-1252: {excerpt!r}. If that "
                f"looks wrong, save it as UTF-8 or name its code page, as in {CODE_PAGE_VARIABLE}=cp1251"
            )
        self._guess_announced = True
        return mended


@contextmanager
def open_text(path: Path) -> Iterator[TextFile]:
    """Streams a file as text, however it was saved. It is opened once, so a pipe will do."""
    with ExitStack() as stack:
        try:
            stored = stack.enter_context(path.open("rb"))
            packed = stored.peek(len(_GZIP_MAGIC)).startswith(_GZIP_MAGIC)
            text = TextFile(path, stored, gzip.GzipFile(fileobj=stored) if packed else stored)
        except (OSError, EOFError, zlib.error) as error:
            raise _unreadable(path, error) from None
        with text:
            yield text


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()


def _decoded(escaped: str, code_page: str) -> str:
    return escaped.encode("utf-8", "surrogateescape").decode(code_page, "replace")


def _wide_encoding(sample: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of ASCII characters show the width and the order.
    columns = [sample[offset::4] for offset in range(4)]
    zeros = "".join("0" if 2 * column.count(0) > len(column) else "x" for column in columns)
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot read {path}: {error.strerror}")
    return InputError(f"{path}: the gzip data is damaged or cut short ({error})")
