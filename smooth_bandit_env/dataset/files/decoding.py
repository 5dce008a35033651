"""From a file's bytes to its text."""

import codecs
import re

from ..wording import setting

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x1f\x9d": "compressed as .Z",
    b"ARROW1\0": "a Feather file",
    b"\x93NUMPY": "a NumPy file",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format 3\0": "an SQLite database",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"<stata_dta>": "a Stata file",
    b"$FL2@": "an SPSS file",
    b"Obj\x01": "an Avro file",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
}
# Windows' code pages, the commonest first.
CODE_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1254, 1253, 1257, 932, 936, 949, 950, 1255, 1256)
]
SAMPLE_BYTES = 2**16


def decode(data: bytes, encoding: str | None, expected: str) -> tuple[str, str | None]:
    """A file's text with every line end as \\n, and its code page if that was a guess.

    `expected` is a word that the user says is in the file, which can settle the guess.
    """
    cure = "Unpack it, or save its table as CSV or .xlsx."
    for start, kind in NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"This is {kind}, which cannot be read. {cure}")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError("This is a tar archive. Unpack it, and name one table.")

    guess = None
    marked = encoding or _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        guess = None if marked or _mostly_utf8(data) else _code_page(data, expected)
        if guess is None:
            line = data[: error.start].decode(error.encoding, "replace").count("\n") + 1
            raise ValueError(
                f"Line {line} of the file is not valid {marked or 'utf-8'}. Save it as UTF-8, or "
                f"name its encoding, as in {setting('encoding', 'cp1252')}."
            ) from None
        text = data.decode(guess)
    # Old exporters pad with these.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(f"Line {line} holds a zero byte, so the file is not text. {cure}")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and separators leave every other byte of unmarked UTF-16 zero.
    even, odd = (data[start:SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if abs(even - odd) > min(len(data), SAMPLE_BYTES) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Whether bad bytes are strays in a UTF-8 file, which a code page would garble."""
    text = data.decode("utf-8", "replace")
    accented = len(text) - len(text.encode("ascii", "ignore"))
    return 5 * text.count("\ufffd") < accented


def _code_page(data: bytes, expected: str) -> str | None:
    from charset_normalizer import from_bytes

    # Only words with an accent tell code pages apart; the numbers would drown them out.
    lines = [line for line in data.splitlines() if not line.isascii()][:1_000]
    words = dict.fromkeys(re.split(rb"[,;\t\"]", b",".join(lines)))
    sample = b" ".join(word for word in words if not word.isascii())
    pages = [page for page in CODE_PAGES if _decodes(data, page)]
    if not expected.isascii():
        pages = [p for p in pages if expected.casefold() in sample.decode(p).casefold()] or pages
    if not pages:
        return None
    # Accents scattered among ASCII letters are too little to overrule the commonest page.
    if pages[0] == "cp1252" and not re.search(
        rb"[\x80-\xff]{3}|[a-z][\x80-\x9f\xa1-\xbf][a-z]", sample
    ):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=pages).best()
    return pages[0] if best is None else best.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
