"""What a user may choose about a table of regret."""

from dataclasses import dataclass

from smooth_bandit_env.checks import unknown

from ..statistics.contests import Entrant

COLUMNS = ("ratio", "regret", "difference", "floor", "inferior", "seeds", "speed")


@dataclass(frozen=True)
class TableOptions:
    """The rows' order and the columns.

    Attributes:
        order: Of the rows; by default, the best comes first.
        columns: Some of `COLUMNS`, in order. A table shows those that it has.
        against: The agent from which differences are taken; by default, each table's best.
    """

    order: list[Entrant] | None = None
    columns: tuple[str, ...] = COLUMNS
    against: Entrant | None = None

    def __post_init__(self) -> None:
        for column in self.columns:
            if column not in COLUMNS:
                raise ValueError(unknown("column", column, COLUMNS))

    def ordered(self, ranking: list[Entrant]) -> list[Entrant]:
        return ranking if self.order is None else sorted(ranking, key=self.order.index)
