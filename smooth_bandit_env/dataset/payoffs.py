"""What each arm pays in each row of a table: from its labels, or from its rewards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .labels import arms_of, label_column
from .rewards import reward_columns
from .table import Table
from .wording import listing


@dataclass(frozen=True)
class Payoffs:
    """The arms of a table, and what they pay.

    Attributes:
        arms: Each row's best arm.
        classes: Each arm's name.
        positions: The table's columns that hold the label or the rewards, and so are no features.
        rewards: Shape (rows, arms). None means that the best arm pays 1, and any other arm 0.
        guess: A warning, if the label's column was guessed.
    """

    arms: np.ndarray
    classes: list
    positions: list[int]
    rewards: np.ndarray | None = None
    guess: str = ""

    def arms_in_words(self) -> str:
        if self.rewards is None:
            facts = [f"{count:,} rows" for count in np.bincount(self.arms)]
        else:
            facts = [f"mean {mean:.4g}" for mean in self.rewards.mean(axis=0)]
        arms = [f"{arm} = {name!r} ({facts[arm]})" for arm, name in enumerate(self.classes)]
        return f"Arms: {listing(arms)}."

    def regret_in_words(self) -> str:
        if self.rewards is None:
            return "Regret counts errors (pulls of an arm other than the label)."
        return "Regret is the row's highest reward less the pulled arm's."


def from_labels(table: Table, label: Any) -> Payoffs:
    """Each label becomes an arm. Rows without a label are dropped from the table."""
    labels, positions, guess = label_column(table, label)
    try:
        arms, classes = arms_of(labels)
    except ValueError as error:
        raise ValueError(" ".join(filter(None, [str(error), guess, *table.doubts]))) from None
    if (unlabelled := np.isnan(labels.values)).any():
        rows = labels.rows[unlabelled]
        table.notes.append(f"Dropped {len(rows):,} row(s) without a label: {listing(rows)}.")
        table.cells = table.cells[~unlabelled]
    if labels.rule:
        table.notes.append(f"{labels.rule}: {labels.name!r}.")
    return Payoffs(arms, classes, positions, guess=guess)


def from_rewards(table: Table, rewards: Any, contexts: Any) -> Payoffs:
    """Each column of rewards becomes an arm. `contexts` is the user's, or None for a file."""
    values, names, positions = reward_columns(table, rewards, contexts)
    if ends := unusual_range(values):
        table.notes.append(
            f"Rewards run from {ends[0]:g} to {ends[1]:g}, and are not rescaled. `compare` passes "
            "that range to agents that take a reward_range."
        )
    return Payoffs(values.argmax(axis=1), names, positions, values)


def unusual_range(rewards: np.ndarray) -> tuple[float, float] | None:
    """The least and the greatest reward, or None if all lie in [0, 1] or all are equal."""
    low, high = float(rewards.min()), float(rewards.max())
    return (low, high) if low < high and (low < 0 or high > 1) else None
