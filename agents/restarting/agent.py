"""restarting: any agent, started afresh whenever its rewards stop fitting."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.base import BaseAgent
from ..core.checks import whole_number
from ..core.feedback import Turns
from ..core.protocol import Agent
from ..core.signatures import asked_for, refuse_unknown_parameters
from ..core.staged import StagedAgent
from ..registry import factory_of
from .detector import ChangeDetector
from .outside_agent import OutsideAgent

# The detector is asked after every so many rewards, so that the steps between can be one block.
REVIEW_EVERY = 16


class Restarting(StagedAgent):
    """Plays another agent, and replaces it with a fresh one when the means seem to have changed.

    It is not told when or how often they change. The fresh agent gets the pulls since the change,
    and the steps that are left as its horizon. Until the first restart, the pulls are exactly the
    wrapped agent's. docs/change.md gives the test, and the changes that it cannot see.

    Args:
        agent: A built-in agent's name, or a class or function that builds any agent.
        dim, n_arms, horizon, seed: Passed on, if the wrapped agent asks for them.
        restart_every: Also restart after this many rewards without a restart. That guards against
            changes that the test cannot see, at the cost of learning everything again.
        parameters: The wrapped agent's other keywords.

    Example:
        >>> agent = Restarting(agent="linucb", dim=1, n_arms=2, seed=0)
        >>> for step, x in enumerate(np.random.default_rng(0).random((2_000, 1))):
        ...     arm = agent.act(x)
        ...     agent.update(x, arm, float(arm == (step >= 1_000)))
        >>> agent.restarts, agent.act([0.5])
        ((1008,), 1)
    """

    # The harness then fills in and tunes the parameters of `agent`.
    _wraps_an_agent = True

    def __init__(
        self,
        *,
        agent: str | Callable[..., Agent] = "auto-smooth",
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        restart_every: int | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._factory, self._parameters = factory_of(agent), parameters
        refuse_unknown_parameters(self._factory, parameters, also=["agent", "restart_every"])
        if restart_every is not None:
            restart_every = whole_number("restart_every", restart_every)
        self.restart_every = restart_every
        self._later_seeds = self._rng.spawn(1)[0]
        self._n_played = self._n_learnt = 0
        self._restarts: tuple[int, ...] = ()
        self._agent: Any = None
        self._start(self.horizon, seed)
        self._reward_range = self._stage._reward_range  # The stage is handed mapped rewards.

    @property
    def agent(self) -> Any:
        """The wrapped agent that is playing now."""
        return self._agent

    @property
    def restarts(self) -> tuple[int, ...]:
        """For each restart so far, how many rewards had arrived by then."""
        return self._restarts

    @property
    def estimates(self) -> Callable[[ArrayLike], np.ndarray]:
        """The method of that name, which is missing if the wrapped agent lacks it."""
        if not hasattr(self._agent, "estimates"):
            raise AttributeError(f"The wrapped {type(self._agent).__name__} has no estimates.")
        return super().estimates

    def keeps_built_in(self, *methods: str) -> bool:
        """As for any built-in agent, except that a user's `act` must never be skipped."""
        acts_outside = "act" in methods and isinstance(self._stage, OutsideAgent)
        return super().keeps_built_in(*methods) and not acts_outside

    def _start(self, horizon: int | None, seed: int | None) -> None:
        sizes = {"dim": self.dim, "n_arms": self.n_arms}
        basics = asked_for(self._factory, {**sizes, "horizon": horizon, "seed": seed})
        agent: Any = self._factory(**basics, **self._parameters)
        if not isinstance(agent, Agent) or agent is self._agent:
            raise TypeError(
                f"{self._factory!r} must build a new agent each time, with act(x) and "
                f"update(x, arm, reward), but it returned {agent!r}."
            )
        methods = "act", "update", "probabilities"
        is_built_in = isinstance(agent, BaseAgent) and agent.keeps_built_in(*methods)
        self._agent = agent
        self._stage = self._agent if is_built_in else OutsideAgent(agent, **sizes)
        self._detector = ChangeDetector(self.dim)

    def _count_pulls(self, n: int) -> None:
        super()._count_pulls(n)
        self._n_played += n

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._stage._learn(x, arm, reward)
        self._detector.watch(x[None], np.array([arm]), np.array([reward]))
        self._review(1)

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        stop = min(stop, learnt + self._steps_to_review())
        now_played, now_learnt = self._stage._advance(turns, played, learnt, stop)
        self._n_played += now_played - played
        if now_learnt > learnt:
            rows = slice(learnt, now_learnt)
            self._detector.watch(turns.contexts[rows], turns.arms[rows], turns.rewards[rows])
            self._review(now_learnt - learnt)
        return now_played, now_learnt

    def _rewards_since_start(self) -> int:
        return self._n_learnt - (self._restarts[-1] if self._restarts else 0)

    def _steps_to_review(self) -> int:
        age = self._rewards_since_start()
        steps = REVIEW_EVERY - age % REVIEW_EVERY
        return min(steps, self.restart_every - age) if self.restart_every else steps

    def _review(self, steps: int) -> None:
        self._n_learnt += steps
        age = self._rewards_since_start()
        if age == self.restart_every:
            self._restart(self._detector.memory.n_seen)
        elif age % REVIEW_EVERY == 0 and (onset := self._detector.onset()) is not None:
            self._restart(onset)

    def _restart(self, onset: int) -> None:
        """Start a fresh agent, and teach it the pulls from the detector's number `onset` on."""
        contexts, arms, rewards = self._detector.memory.since(onset)
        horizon = self.horizon
        if horizon is not None and self._n_played < horizon:
            horizon -= self._n_played
        self._start(horizon, int(self._later_seeds.integers(2**32)))
        self._restarts += (self._n_learnt,)
        self._detector.watch(contexts, arms, rewards)
        for pull in zip(contexts, arms.tolist(), rewards.tolist(), strict=True):
            self._stage._learn(*pull)
