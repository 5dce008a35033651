"""Arms from a column of labels, and which column that is when the user does not say."""

import re

import numpy as np

from ..checks import MAX_ARMS
from .cells import MAX_CATEGORIES, Column, parse_column, tidy
from .coders import refuse_infinite
from .table import Table
from .wording import EVALUATE, LABEL, REWARDS

# Numbers with more distinct values than this are likelier a measurement than classes.
MAX_NUMBERED_CLASSES = 10
MAX_WORDED_CLASSES = 100
LEAST_ROWS_PER_CLASS = 5

# Names are compared as lowercase words, so `classLabel` and `Class:` both name a label.
_LABEL_NAME = re.compile(
    r"((class|target|true) ?)?(class|classes|labels?|targets?)( ?(name|id))?"
    r"|classification|classe|clase|klasse"
)
_ANSWER_NAME = re.compile(
    r"y|outcome|response|result|survived|churn|decision"
    r"|(.* )?(class|label|target|species|diagnosis)( .*)?"
)


class GuessedLabel(UserWarning):
    """The label's column was not given, and the table does not say which it is."""


def label_column(table: Table, label: object) -> tuple[Column, list[int], str]:
    """The labels, the positions of the columns that hold them, and a warning if that is a guess."""
    if table.labels is not None:
        name = "labels" if table.labels.name is None else tidy(table.labels.name)
        copies = table.copies_of(name, table.labels)
        if copies:
            table.notes.append(f"Left out column {name!r}, which is the label itself.")
        return parse_column(name, table.labels, table.decimal, mixed=True), copies, ""
    position = _default_label(table) if label is None else table.find(label)
    name, guess = table.names[position], ""
    if label is None and named_as_labels(table) != [position]:
        guess = (
            f"Column {name!r} was taken as the label, which is a guess. Name the label with "
            f"{LABEL}. If each arm has a column of rewards, name those with {REWARDS}. {EVALUATE}"
        )
    table.notes.append(f"The label is column {name!r}{' (a guess)' if guess else ''}.")
    labels = parse_column(name, table.cells.iloc[:, position], table.decimal, mixed=True)
    return labels, [position], guess


def named_as_labels(table: Table) -> list[int]:
    """The positions of the columns that the file declares to be the label, or names as one."""
    if table.declared_label is not None:
        return [table.declared_label]
    plain = [i for i, name in enumerate(table.names) if name.casefold() in ("label", "target")]
    if len(plain) == 1:
        return plain
    return [i for i, name in enumerate(table.names) if _LABEL_NAME.fullmatch(_words(name))]


def _default_label(table: Table) -> int:
    """The column that is named as the label, or else the last."""
    named, last = named_as_labels(table), len(table.names) - 1
    if table.declared_label is not None:
        return table.declared_label
    if len(named) == 1 and table.names[named[0]].casefold() in ("label", "target"):
        return named[0]
    # A column named `class` may be a feature, as it is on a ticket beside `survived`.
    usable = [position for position in named if _holds_classes(table, position, few=False)]
    return last if not usable or last in usable or _ends_with_an_answer(table) else usable[0]


def _ends_with_an_answer(table: Table) -> bool:
    name = _words(table.names[-1])
    if name == "y" and {"x", "X"} & set(table.names):  # Then y is a coordinate.
        return False
    return bool(_ANSWER_NAME.fullmatch(name)) and _holds_classes(table, -1, few=True)


def _holds_classes(table: Table, position: int, few: bool) -> bool:
    """Whether a column could be classes. If they must be `few`, they must also repeat."""
    name, cells = table.names[position], table.cells.iloc[:, position]
    column = parse_column(name, cells, table.decimal, mixed=True)
    known = column.values[np.isfinite(column.values)]
    if few:
        most = min(MAX_WORDED_CLASSES if column.words else MAX_NUMBERED_CLASSES, len(known) // 2)
    else:
        most = MAX_NUMBERED_CLASSES if (known % 1).any() else len(known)
    return 2 <= len(np.unique(known)) <= most


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def arms_of(labels: Column) -> tuple[np.ndarray, list]:
    """The arm of each row that has a label, and each arm's label."""
    labelled = ~np.isnan(labels.values)
    refuse_infinite(labels)
    values, arms = np.unique(labels.values[labelled], return_inverse=True)
    classes: list = labels.words or [int(v) if v.is_integer() else v for v in values.tolist()]
    cure = f"Name a column of classes with {LABEL}"
    if len(classes) < 2:
        held = f"only {classes[0]!r}" if classes else "no label"
        raise ValueError(
            f"Column {labels.name!r} holds {held}, but a bandit needs at least 2 arms. {cure}."
        )
    fractional = labelled & (labels.values % 1 != 0)
    few = MAX_NUMBERED_CLASSES if fractional.any() else MAX_CATEGORIES
    thin = len(arms) < LEAST_ROWS_PER_CLASS * len(classes)
    if (
        len(classes) > MAX_ARMS
        or (len(classes) > few and (thin or fractional.any()))
        or (fractional.any() and len(classes) == len(arms) > 2)
    ):
        first = int((fractional if fractional.any() else labelled).argmax())
        example = classes[np.searchsorted(values, labels.values[first])]
        raise ValueError(
            f"{labels.place(first)}: the label {example!r} is one of {len(classes):,} distinct "
            f"values in {len(arms):,} rows, so the column looks continuous or like an id. {cure}, "
            f"or bin this one into at most {MAX_ARMS:,} classes."
        )
    return arms, classes
