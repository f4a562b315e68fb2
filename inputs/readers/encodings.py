"""Bring a text file to UTF-8, with line ends of LF or CRLF."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import replace

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions

#: UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_SAMPLE = 1 << 20


def as_text(content: Content, options: ReadingOptions, remarks: list[str]) -> Content:
    """A file that needs no change stays on disk."""
    encoding = options.encoding or _marked_encoding(content.read(_SAMPLE)) or "utf-8"
    if encoding.lower() in ("utf-8", "utf8") and all(map(_needs_no_change, content.pieces())):
        return content
    text = _to_utf8(content.read(), options, remarks).rstrip(b"\x1a\x00")
    if b"\x00" in text:
        text = re.sub(rb'\x00++(?=[,;\t|"\r\n])', b"", text)  # the padding of fixed-width cells
    if b"\x00" in text:
        raise InputError("It is not text, nor in a format that is recognised. Set file_format or encoding.")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return replace(content, held=text)


def lines_of(text: Content) -> Iterator[str]:
    with io.TextIOWrapper(text.open(), "utf-8-sig") as stream:
        yield from stream


def _needs_no_change(piece: bytes) -> bool:
    has_lone_return = b"\r" in piece and re.search(rb"\r(?!\n)", piece)
    return _is_utf8(piece) and not (has_lone_return or b"\x00" in piece or piece.endswith(b"\x1a"))


def _to_utf8(content: bytes, options: ReadingOptions, remarks: list[str]) -> bytes:
    encoding = options.encoding or _marked_encoding(content)
    if encoding is None:
        if _is_utf8(content):
            return content.removeprefix(codecs.BOM_UTF8)
        if (mended := _mostly_utf8(content)) is not None:
            remarks.append("The file is UTF-8 but for a few bytes, which were read as cp1252.")
            return mended.removeprefix("\ufeff").encode()
        encoding = _likely_code_page(content, options)
        remarks.append(
            f"The file is not UTF-8 and was read as {encoding}. If names or levels look wrong, set encoding."
        )
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"The encoding {encoding!r} is unknown. Try 'utf-8', 'utf-16' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"Line {line} is not {encoding} text. Set encoding to the file's own.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero byte beside each digit and comma.
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if abs(even - odd) > len(content[:4000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    return content.isascii() or _decodes(content, "utf-8")


def _mostly_utf8(content: bytes) -> str | None:
    """The text of a UTF-8 file into which something was pasted from Windows."""
    text = content.decode(errors="surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) > len(re.findall(r"[^\x00-\x7f]", text)):
        return None
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _likely_code_page(content: bytes, options: ReadingOptions) -> str:
    """The numbers are the same in every code page; the expected names tell which one spells them."""
    sample = content[:_SAMPLE]
    words = {word for word in re.findall(r"\w+", options.expected_text) if not word.isascii()}
    if words:
        texts = {page: sample.decode(page, errors="replace") for page in _CODE_PAGES}
        hits = {page: sum(word in text for word in words) for page, text in texts.items()}
        for page in _CODE_PAGES:
            if hits[page] == max(hits.values()) > 0 and _decodes(content, page):
                return page
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if foreign := re.findall(rb"[\x80-\xff]{4,}", sample):
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(foreign), cp_isolation=list(_CODE_PAGES)).best()
        if guess is not None and _decodes(content, guess.encoding):
            return guess.encoding
    return "cp1252" if _decodes(content, "cp1252") else "latin-1"
