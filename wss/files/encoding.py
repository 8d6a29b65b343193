"""From a CSV file's bytes to its text."""

from __future__ import annotations

import codecs
import re

from wss.files import languages
from wss.files.grid import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DECLARED = re.compile(r'^[",;| \t]*encoding[",;| \t]+([\w-]+)', re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(rb'[^,;\t\r\n".]+')
_SAMPLE_CELLS, _SAMPLE_LENGTH = 200, 100
# A reading is taken only if it is about 20 times as likely as any other.
_MARGIN = 3.0
_KNOWN_NAME = 15.0
_SAVE = 'save it as "CSV UTF-8"'


def decode_unicode(data: bytes) -> str | None:
    """The text of a UTF-8, UTF-16 or UTF-32 file, or None for a legacy code page."""
    if data.startswith(_WORKBOOK_STARTS):
        raise FileError(f"it is a workbook with the name of a CSV file; {_SAVE}")
    name = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if name is None and 8 * data.count(0) > len(data):
        name = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(name or "utf-8")
    except UnicodeDecodeError as error:
        if name is not None:
            raise _undecodable(data, error, name.removesuffix("-sig").upper()) from None
        # One stray byte must not turn all the rest of a UTF-8 file into nonsense.
        lenient = data.decode(errors="replace")
        broken = lenient.count("\ufffd")
        sound = len(lenient) - len(lenient.encode("ascii", "ignore")) - broken
        if sound >= max(2, 2 * broken):
            raise _undecodable(data, error, "UTF-8") from None
        text = None
    if b"\0" in data if text is None else "\0" in text:
        raise FileError(f"it holds NUL bytes, so it is damaged or not text; {_SAVE}")
    return text


def _undecodable(data: bytes, error: UnicodeDecodeError, name: str) -> FileError:
    mend = f"the file's encoding is {name}, but byte 0x{error.object[error.start]:02X} does not fit"
    return FileError(f"{mend}; {_SAVE}", data.count(b"\n", 0, error.start) + 1)


def decode_legacy(data: bytes, page: str) -> str:
    try:
        return data.decode(page)
    except UnicodeDecodeError as error:
        raise _undecodable(data, error, page) from None
    except (LookupError, ValueError):
        mend = "use a name such as cp1252 or cp1255"
        raise FileError(f'the settings give the unknown encoding "{page}"; {mend}') from None


def declared_page(settings: str) -> str | None:
    declared = _DECLARED.search(settings[:10_000].replace("\r", "\n"))
    return declared[1] if declared else None


def guess_warning(files: dict[str, bytes], page: str) -> str:
    cells = (cell for data in files.values() for cell in _CELL.findall(data))
    sample = next((cell for cell in cells if not cell.isascii()), b"").decode(page, "replace")
    return (
        f"{' and '.join(files)}: the encoding is not Unicode, and was taken to be {page} "
        f'({languages.CODE_PAGES[page]}), which gives "{sample.strip()[:40]}"; if that is wrong, '
        f'{_SAVE}, or add the setting "encoding"'
    )


def code_pages(files: list[bytes], known: list[str]) -> list[str]:
    """The code page of a case's legacy files, then any others that are about as likely.

    `known` is text whose encoding is certain: a name that is also there settles the matter.
    """
    cells = dict.fromkeys(
        c.strip() for data in files for c in _CELL.findall(data) if not c.isascii()
    )
    sample = sorted(cells, key=lambda cell: len(cell) > _SAMPLE_LENGTH)[:_SAMPLE_CELLS]
    certain = {
        cell.strip().decode()
        for text in known
        if not text.isascii()
        for cell in _CELL.findall(text.encode())
    }
    readings: dict[tuple[str, ...], tuple[float, str]] = {}
    for page in languages.CODE_PAGES:
        try:
            texts = tuple(cell.decode(page)[:_SAMPLE_LENGTH] for cell in sample)
        except UnicodeDecodeError:
            continue
        score = languages.likelihood(texts, page) + _KNOWN_NAME * sum(
            len(text) for text in certain.intersection(texts)
        )
        readings[texts] = max(readings.get(texts, (score, page)), (score, page))
    ranked = sorted(readings.values(), reverse=True)
    return [page for score, page in ranked[:3] if score > ranked[0][0] - _MARGIN]


def doubt(text: str, pages: list[str]) -> str | None:
    """The mend for a cell that reads otherwise in another of the likely code pages."""
    data = text.encode(pages[0], "replace")
    readings = {data.decode(page, "replace"): page for page in reversed(pages)}
    if len(readings) == 1:
        return None
    options = " or ".join(f'"{text[:40]}" ({page})' for text, page in reversed(readings.items()))
    mend = f'{_SAVE}, or add the setting "encoding" with the right code page'
    return f"the file's encoding is not Unicode, and this could be {options}; {mend}"
