"""When the practical schedule's epochs end."""

import math
from dataclasses import dataclass


@dataclass
class Clock:
    """Counts all rewards, and separately the rewards of the agent's own pulls.

    The other rewards come from a log. An epoch ends when either count has grown by the factor
    `growth`. The second count keeps the epochs short after a long log, which may have said nothing
    about some arms or places.

    Attributes:
        first_epoch: The length of the first epoch.
        growth: The factor by which a count grows in each later epoch.
    """

    first_epoch: int
    growth: float
    rewards: int = 0
    played: int = 0
    rewards_at_start: int = 0  # of the epoch under way
    played_at_start: int = 0

    @property
    def time(self) -> int:
        """The agent's own steps, but at least one first epoch, so that a log alone has a time."""
        return max(self.played, self.first_epoch)

    def steps_left(self) -> int:
        """The fewest rewards that can end the epoch under way."""
        return min(
            self._end(self.rewards_at_start) - self.rewards,
            self._end(self.played_at_start) - self.played,
        )

    def advance(self, rewards: int, played: int) -> None:
        self.rewards += rewards
        self.played += played

    def start_epoch(self) -> int:
        """Start the next epoch, and return the length of the one that has ended."""
        length = self.rewards - self.rewards_at_start
        self.rewards_at_start, self.played_at_start = self.rewards, self.played
        return length

    def _end(self, start: int) -> int:
        return max(start + math.ceil((self.growth - 1) * start), self.first_epoch)
