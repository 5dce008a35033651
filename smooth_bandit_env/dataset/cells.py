"""What a cell holds: a number as people spell it, a missing value, or text."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .wording import COLUMNS, listing

MAX_CATEGORIES = 20
# Floats hold every whole number below this, and round some of those above it.
EXACT_WHOLE = 2**53
# How people, statistics programs and databases write "no value", in lowercase.
MISSING = frozenset({"", "?", "\\n", "-nan"}) | {
    form.format(word)
    for word in ("na", "n/a", "n.a.", "nan", "null")
    for form in ("{}", "#{}", "<{}>", "({})", "[{}]")
}
# Among words these may well be a category.
MISSING_AMONG_NUMBERS = frozenset({"-", "--", "–", "—", ".", "none", "missing"})
CODES = "a mix of whole numbers and text"
MEASUREMENTS_AND_TEXT = "a mix of measurements and text"
WITHOUT_UNIT = "Read without the unit after each number"

_BOUND = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?\+|(\d+[ _-]?(or[ _-])?)?(plus|more)", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d+(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"([+-]?\d+)([.,]0*)?", re.ASCII)
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{2,}|Err:\d+")
_UNIT = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥%]$")
TRAILING_UNIT = re.compile(r"\d ?([^\d\s.,][^\s]*)$")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        r"|[+-]?inf(inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
# As ledgers write it. A grade such as 2- is no number.
_TRAILING_MINUS = re.compile(r"\d[\d.,]{2,}-")
_TO_ASCII = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TO_PYTHON = {mark: str.maketrans(mark, ".", f"{group} '’") for mark, group in (".,", ",.")}


def tidy(cell: object) -> str:
    """A cell's text without stray spaces, and with one spelling of each accented letter."""
    if isinstance(cell, bytes):
        try:
            return tidy(cell.decode())
        except UnicodeDecodeError:  # It is a binary id, and no text.
            return f"0x{cell.hex()}"
    return " ".join(unicodedata.normalize("NFC", str(cell)).strip("\ufeff\u200b\0").split())


def as_number(text: str, decimal: str) -> float | None:
    """The value of tidy text under this decimal mark, or None if it is not a number."""
    if decimal == "." and _PLAIN.fullmatch(text):  # The usual case is much quicker alone.
        return float(text)
    bare = _UNIT.sub(r"\1", text.translate(_TO_ASCII))
    if _TRAILING_MINUS.fullmatch(bare):
        bare = "-" + bare[:-1]
    if bare.startswith("(") and bare.endswith(")"):  # An accountant's minus.
        bare = "-" + _UNIT.sub(r"\1", bare[1:-1])
    if not _NUMBER[decimal].fullmatch(bare):
        return None
    return float(bare.translate(_TO_PYTHON[decimal])) / (100 if text.endswith("%") else 1)


def looks_numeric(text: str) -> bool:
    return any(as_number(text, decimal) is not None for decimal in ".,")


def is_gap(text: str) -> bool:
    """Whether tidy text stands for a missing number."""
    return text.lower() in MISSING or text.lower() in MISSING_AMONG_NUMBERS


def is_bound(text: str) -> bool:
    """Whether tidy text ends a scale of numbers, as `4+`, `<5` and `more` do."""
    return bool(_BOUND.fullmatch(text))


@dataclass(frozen=True)
class Column:
    """A column of numbers or of words.

    Attributes:
        values: The numbers, or each word's place in `words`; NaN where missing.
        words: The distinct words in order, or None for numbers. Labels that are whole numbers too
            long for a float are listed here too, as ints.
        rows: What messages call each row.
        rule: Any liberty taken in reading it, for the summary.
        flaw: Why it can be no feature, if so.
        doubt: A sentence to warn the user with, if the reading is a guess.
    """

    name: str
    values: np.ndarray
    words: list[Any] | None
    rows: pd.Index
    rule: str = ""
    flaw: str = ""
    doubt: str = ""

    def place(self, position: int) -> str:
        return f"Row {self.rows[position]}, column {self.name!r}"


def factorized(name: str, cells: pd.Series) -> tuple[np.ndarray, list]:
    """Each cell's place among the distinct cells, or -1 for a null; and those distinct cells."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise ValueError(f"Column {name!r} holds lists: give each number a column.") from None
    return codes, distinct.tolist()


def parse_column(
    name: str, cells: pd.Series, decimal: str, *, mixed: bool = False, textual: bool = False
) -> Column:
    """Read a column as numbers if all of it is, else as words.

    Stray words among numbers are refused as slips, unless the file declared the column `textual`.
    `mixed` is for labels and ids. There any word makes every cell a word, and cells that differ
    never become one number. In a pandas Categorical the values are declared, so that one such as
    `NA` is a word and is not missing.
    """
    if cells.dtype.kind == "c":
        raise ValueError(f"Column {name!r} is complex: split it into real and imaginary parts.")
    if cells.dtype.kind in ("iuf" if mixed else "biuf"):
        values = cells.to_numpy(np.float64, na_value=np.nan)
        if mixed and cells.dtype.kind != "f" and (abs(values) >= EXACT_WHOLE).any():
            places, ids = pd.factorize(cells, sort=True)
            return Column(name, np.where(places < 0, np.nan, places), ids.tolist(), cells.index)
        return Column(name, values, None, cells.index)
    codes, distinct = factorized(name, cells)
    texts = [tidy(cell) for cell in distinct]
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]

    def spread(entries: list, words: list | None, rule: str, flaw: str = "") -> Column:
        """The column, given an entry for each text. A null's code is -1, so it picks the None."""
        values = np.array([*entries, None], np.float64)[codes]
        return Column(name, values, words, cells.index, rule, flaw)

    declared: set[str] = set()
    if isinstance(cells.dtype, pd.CategoricalDtype) and (mixed or len(texts) <= MAX_CATEGORIES):
        declared = set(texts) - {"", "?"}
    numbers, rule = _numbers(texts, decimal, declared, with_units=not mixed)
    if mixed:
        return spread(*_labels(texts, counts, numbers, rule, declared))
    column = spread(numbers, None, rule)
    if None not in numbers:
        return replace(column, doubt=_doubt_commas(column, texts, counts, decimal))

    tally: Counter[str] = Counter()
    for text, number, count in zip(texts, numbers, counts.tolist(), strict=True):
        if number is None:
            tally[text] += count
    flaw = ""
    if np.sum(~np.isnan(column.values)) >= tally.total():
        errors = _errors(tally, name)
        categories = _are_categories(tally, column.values)
        if errors or (not categories and _are_slips(tally, column.values)):
            if not (textual or any(map(is_gap, declared))):
                text = (errors or list(tally))[0]
                _refuse(text, column.place(int((codes == texts.index(text)).argmax())), decimal)
        elif not categories:
            flaw = MEASUREMENTS_AND_TEXT if _are_measured(column.values) else CODES
    return spread(*_words(texts, counts, declared), flaw)


def _labels(
    texts: list[str], counts: np.ndarray, numbers: list[Any], rule: str, declared: set[str]
) -> tuple[list, list | None, str]:
    """Each text's entry in a column of labels, the column's words, and any rule that this took."""
    if None in numbers:
        places, words, rule = _words(texts, counts, declared, merge=not declared)
        gaps = [
            repr(text)
            for text, place in zip(texts, places, strict=True)
            if place is None and text not in ("", "?")
        ]
        # These may have been meant as labels, as NA is for North America.
        missing = f"Read {listing(gaps)} as missing" if gaps else ""
        return places, words, ". ".join(filter(None, [rule, missing]))
    known = {text: n for text, n in zip(texts, numbers, strict=True) if not math.isnan(n)}
    wholes = {text: int(found[1]) for text in known if (found := _WHOLE.fullmatch(text))}
    if len(wholes) == len(known) and any(abs(n) >= EXACT_WHOLE for n in wholes.values()):
        order = {whole: place for place, whole in enumerate(sorted(set(wholes.values())))}
        return [order[wholes[text]] if text in known else None for text in texts], list(order), ""
    # 1, +1 and 1.0 are surely one label. But 3.1 and 3.10 may be versions, and 7 and 007 codes.
    spellings = {
        wholes[text] if text in wholes and not re.match(r"0\d", text) else text for text in known
    }
    if len(spellings) == len(set(known.values())):
        return numbers, None, rule
    order_of = {text: i for i, text in enumerate(sorted(known, key=lambda t: (known[t], t)))}
    rule = "Labels that are equal as numbers but are spelt differently were kept apart, as text"
    return [order_of.get(text) for text in texts], list(order_of), rule


def _doubt_commas(column: Column, texts: list[str], counts: np.ndarray, decimal: str) -> str:
    """A warning if, in a table of decimal points, a few cells were read with a decimal comma."""
    if decimal != "." or not column.rule:
        return ""
    odd = [i for i, text in enumerate(texts) if re.fullmatch(r"\d+,\d{1,2}", text)]
    if not odd or 2 * counts[odd].sum() >= counts.sum():
        return ""
    return (
        f"In column {column.name!r}, {texts[odd[0]]!r} was read as a number with a decimal comma. "
        f"If it is one, write it with a point. If it is a list of codes, leave the column out of "
        f"{COLUMNS}."
    )


def _errors(words: Collection[str], name: str) -> list[str]:
    """The words that show a column of numbers to be faulty, however often they come.

    They are a formula's error, a header repeated among the rows, and the wrong decimal mark. But
    beside other words, `2,5` is no sign of a wrong mark: it may be a list of two codes.
    """
    if all(map(looks_numeric, words)):
        return list(words)
    return [word for word in words if _FORMULA_ERROR.fullmatch(word) or word == name]


def _are_categories(words: Counter[str], values: np.ndarray) -> bool:
    """Whether words and numbers make one short list, as 1, 2, 3 and `more` do."""
    distinct = len(words) + len(np.unique(values[~np.isnan(values)]))
    meant = any(count > 1 or is_bound(word) for word, count in words.items())
    return meant and distinct <= min(MAX_CATEGORIES, len(values) / 2)


def _are_slips(words: Counter[str], values: np.ndarray) -> bool:
    """Whether words are too few among numbers to be codes, such as a ticket's A/5 beside 1601."""
    count, share = words.total(), words.total() / len(values)
    if _are_measured(values) and count == len(words):  # No word comes twice.
        return count < 3 or share < 0.25
    return count < 3 or share < (0.05 if count < 20 else 0.01)


def _are_measured(values: np.ndarray) -> bool:
    return bool((values[np.isfinite(values)] % 1).any())


def _refuse(word: str, place: str, decimal: str) -> NoReturn:
    cure = (
        f"The decimal mark here is {decimal!r}: use one mark throughout."
        if looks_numeric(word)
        else f"Correct or empty the cell, or list the other columns in {COLUMNS}."
    )
    raise ValueError(f"{place}: {word[:40]!r} is not a number. {cure}")


def _numbers(
    texts: list[str], decimal: str, declared: set[str], with_units: bool
) -> tuple[list[float | None], str]:
    """Each text's value, NaN if missing and None if a word; and any rule that this took."""

    def read(mark: str, unit: str = "") -> Iterator[float | None]:
        for text in texts:
            if is_gap(text) and text not in declared:
                yield math.nan
            else:
                yield as_number(text.removesuffix(unit).rstrip(), mark)

    numbers = list(read(decimal))
    if None not in numbers:
        return numbers, ""
    other = "," if decimal == "." else "."
    if None not in read(other):
        return list(read(other)), f"Read with the decimal mark {other!r}"
    if with_units and (found := TRAILING_UNIT.search(texts[numbers.index(None)])):
        unit = found[1]
        if all(is_gap(t) or t.endswith(unit) for t in texts) and None not in read(decimal, unit):
            return list(read(decimal, unit)), WITHOUT_UNIT
    return numbers, ""


def _words(
    texts: list[str], counts: np.ndarray, declared: set[str], merge: bool = True
) -> tuple[list[int | None], list[str], str]:
    """Each text's place among the distinct words, those words in order, and any rule this took."""
    present = [texts[i] for i in np.argsort(-counts, kind="stable")]
    keys = {t: (_word_key(t), "") for t in present if t in declared or t.lower() not in MISSING}
    # In the genotypes AA, Aa and aa, the case is the point.
    if not merge or len(set(keys.values())) == 1:
        keys = {text: (key, text) for text, (key, _) in keys.items()}
    commonest = {key: text for text, key in reversed(keys.items())}
    order = {key: place for place, key in enumerate(sorted(commonest))}
    places = [order[keys[text]] if text in keys else None for text in texts]
    merged = "Spellings that differ only in case or a final period were merged"
    return places, [commonest[key] for key in order], merged if len(order) < len(keys) else ""


def _word_key(text: str) -> str:
    """Equal for slips of one word. Single letters keep their case, as in handwriting data."""
    return text if len(text) == 1 else unicodedata.normalize("NFKC", text).casefold().rstrip(".")
