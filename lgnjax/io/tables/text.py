"""Text as editors and spreadsheets save it."""

import codecs
import os
import re
from pathlib import Path

from lgnjax.errors import InputError, warn
from lgnjax.io.files import existing, refuse_past_limit

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]inf")


def read_text(path: str | os.PathLike[str]) -> str:
    """A text file's contents, whatever its encoding, with every line ending in ``\\n``."""
    file = existing(path)
    refuse_past_limit(file.stat().st_size, str(file))
    text = _decode(file.read_bytes(), file)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _decode(raw: bytes, file: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = encoding or _wide_encoding(raw[:4096])
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{file} begins as {encoding} text, but byte {error.start} is not. "
                "It is truncated or damaged: save it again."
            ) from None
        text = _decode_legacy(raw, file)
    _refuse_binary(text, file)
    return text


def _refuse_binary(text: str, file: Path) -> None:
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(f"{file} holds binary data, not text. Check that it is the right file.")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(raw: bytes, file: Path) -> str:
    """Windows-1252, unless the micro sign of a unit shows the file to be from DOS or East Asia."""
    head = raw[:65536]
    for encoding, micro in (("cp850", b"\xe6"), ("cp932", b"\x83\xca"), ("gbk", b"\xa6\xcc")):
        if re.search(rb"[\s(\[_/]" + micro + rb"[sAV](?:ec)?\b", head):
            return raw.decode(encoding, errors="replace")
    trial = head.decode("utf-8", errors="replace")
    _refuse_binary(trial, file)
    if len(re.findall(r"[^\0-\x7f]", trial)) > 2 * trial.count("\ufffd"):  # UTF-8 with stray bytes
        return raw.decode("utf-8", errors="surrogateescape").translate(
            {0xDC00 + byte: letter for byte, letter in _WINDOWS.items()}
        )
    if re.search(rb"[\x80-\xff]{3}", head):
        warn(
            f"{file} is not Unicode, and does not look like Western text. Its numbers are right, "
            "but names may be garbled; to mend them, save it as UTF-8."
        )
    return raw.decode("latin-1").translate(_WINDOWS)


def guard_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not run as a formula. Numbers stay as they are.

    The guard is a leading apostrophe, which our readers take off again.
    """
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
