"""When auto-smooth brings its model up to date."""

import math

from .settings import Settings

# However few steps the agent has played, the rewards grow by this share between two checks.
LEAST_GROWTH = 0.002


class Timetable:
    """Updates become rarer as the agent plays, but a log does not make them rare.

    A log may say nothing about the contexts that are to come. So the time between checks follows
    the agent's own steps. While it only reads a log, most checks find nothing to do.

    Attributes:
        played: The number of pulls that the agent chose itself.
        check_at: The number of rewards at which the policy may next change.
    """

    def __init__(self, dim: int, n_arms: int, settings: Settings) -> None:
        # With hundreds of axes and many arms, an update costs too much to be made for a few pulls.
        self._least_wait, self._settings = n_arms * dim / 256, settings
        self.played, self.check_at = 0, 2 * n_arms
        self._played_by_update, self._update_at, self.refit_at, self.basis_at = 0, 0.0, 0.0, 0.0

    def own_steps(self, rewards: int) -> int:
        """How many of so many rewards can have come from the agent's own pulls."""
        return min(self.played, rewards)

    def update_is_due(self, rewards: int) -> bool:
        """Make the check that is due at this number of rewards, and plan the next."""
        growth = self._settings.update_growth
        waits = (growth - 1) * self.own_steps(rewards), LEAST_GROWTH * rewards, self._least_wait
        self.check_at = rewards + math.ceil(max(waits))
        if self.played == self._played_by_update and rewards < self._update_at:
            return False
        self._played_by_update, self._update_at = self.played, growth * rewards
        return True

    def refit_and_basis_are_due(self, rewards: int) -> tuple[bool, bool]:
        """Whether this update goes through all pulls again, and whether it takes a new basis."""
        if new_basis := rewards >= self.basis_at:
            self.basis_at = rewards * self._settings.basis_growth
        if refit := new_basis or rewards >= self.refit_at:
            self.refit_at = rewards * self._settings.refit_growth
        return refit, new_basis
