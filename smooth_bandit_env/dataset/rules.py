"""The rules that turn a table's columns into arms and contexts."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import MAX_ARMS
from .cells import MAX_CATEGORIES, Column, parse_column, tidy
from .coders import refuse_infinite
from .features import fit_features
from .labels import default_label
from .table import Table
from .wording import COLUMNS, LABEL, listing

MAX_FRACTIONAL_CLASSES = 10
LEAST_ROWS_PER_CLASS = 5


def encode(
    table: Table, label: Any, columns: Any
) -> tuple[np.ndarray, np.ndarray, list, list[str]]:
    """Return contexts in the cube, each row's arm, each arm's label and each coordinate's name.

    Every rule that changes something adds a sentence to `table.notes`.
    """
    labels, label_positions = _label_column(table, label)
    labelled = ~np.isnan(labels.values)
    if not labelled.all():
        rows = labels.rows[~labelled]
        table.notes.append(f"Dropped {len(rows):,} row(s) without a label: {listing(rows)}.")
    try:
        arms, classes = _arms(labels, labelled)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *table.doubts])) from None
    if labels.rule:
        table.notes.append(f"{labels.rule}: {labels.name!r}.")

    if not labelled.all():
        table = replace(table, cells=table.cells[labelled])
    known = len(table.notes)
    contexts, encoder = fit_features(table, label_positions, columns)
    if not encoder.names:
        cure = f"Add a column of numbers or categories. To keep an id, name it in {COLUMNS}."
        raise ValueError(
            " ".join(["No feature is left beside the label.", *table.notes[known:], cure])
        )
    return contexts, arms, classes, list(encoder.names)


def _label_column(table: Table, label: Any) -> tuple[Column, list[int]]:
    """The labels, and the positions of the columns that hold them."""
    if table.labels is None:
        position, doubt = default_label(table) if label is None else (table.find(label), "")
        table.doubts += [doubt] if doubt else []
        name, cells = table.names[position], table.cells.iloc[:, position]
        default = " (the default; name another as the label to change it)" if label is None else ""
        table.notes.append(f"The label is column {name!r}{default}.")
        return parse_column(name, cells, table.decimal, mixed=True), [position]
    name = "labels" if table.labels.name is None else tidy(table.labels.name)
    copies = [
        position
        for position, other in enumerate(table.names)
        if other == name
        and table.labels.astype(object).equals(table.cells.iloc[:, position].astype(object))
    ]
    if copies:
        table.notes.append(f"Left out column {name!r}, which is the label itself.")
    return parse_column(name, table.labels, table.decimal, mixed=True), copies


def _arms(labels: Column, labelled: np.ndarray) -> tuple[np.ndarray, list]:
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
    few = MAX_FRACTIONAL_CLASSES if fractional.any() else MAX_CATEGORIES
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
