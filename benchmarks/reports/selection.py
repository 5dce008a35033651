"""Which agents and envs a report shows, under which names and in which order."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from smooth_bandit_env.checks import unknown

from ..records import Records
from .statistics.contests import Contest, Entrant, completed, contests, entrants_in
from .statistics.pooling import pooled_names
from .tables.options import COLUMNS, TableOptions
from .text.letters import readable

ORDERS = ("regret", "given", "name")


@dataclass(frozen=True)
class Selection:
    """A choice among stored results.

    Attributes:
        agents, envs: Those to show, in order, each as `STORED` or `NEW=STORED`; by default, all.
        names: A new name for any stored agent or env.
        order: Of the agents: by "regret", as "given", or by "name". By default as given if any
            are, and otherwise by regret.
        pool: Whether envs that differ only in `instance_seed` count as one.
        columns: Those of the tables.
        against: The agent from which the tables take differences, by its stored or its new name.
    """

    agents: Sequence[str] = ()
    envs: Sequence[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    order: str | None = None
    pool: bool = False
    columns: tuple[str, ...] = COLUMNS
    against: str | None = None

    def apply(self, records: Records) -> tuple[list[Contest], TableOptions]:
        """The chosen contests, and how to lay out their tables."""
        records = completed(records)  # First, while uniform play and sweeps have their names.
        outcomes = (records.runs, records.failures)
        pools = pooled_names(records) if self.pool else {}
        stored_agents = dict.fromkeys(o.agent for group in outcomes for o in group)
        stored_envs = dict.fromkeys(o.env for group in outcomes for o in group)
        stored_envs |= dict.fromkeys(pools.values())
        names = {readable(old): readable(new) for old, new in self.names.items()}
        for old in names:
            if old not in stored_agents and old not in stored_envs:
                raise ValueError(unknown("agent or env", old, [*stored_agents, *stored_envs]))
        agents = _chosen("agent", self.agents, stored_agents, names)
        envs = _chosen("env", self.envs, stored_envs, names)

        def is_shown(env: str) -> bool:
            return env in envs or pools.get(env) in envs

        runs = [r for r in records.runs if r.agent in agents and is_shown(r.env)]
        failures = [f for f in records.failures if f.agent in agents and is_shown(f.env)]
        renamed = Records(
            tuple(dataclasses.replace(run, agent=agents[run.agent]) for run in runs),
            tuple(dataclasses.replace(f, agent=agents[f.agent]) for f in failures),
        )
        found = contests(renamed, pool=self.pool)
        if not found:
            raise ValueError("None of these agents ran on these envs. Choose others.")
        if self.envs:
            place = {env: position for position, env in enumerate(envs)}
            found.sort(key=lambda c: min(place.get(e, len(place)) for e in [c.env, *c.instances]))
        for contest in found:
            contest.env = envs.get(contest.env, contest.env)
        order = self._row_order(entrants_in(found), list(agents.values()))
        return found, TableOptions(order, self.columns, self._rival(agents))

    def _rival(self, shown: dict[str, str]) -> Entrant | None:
        if self.against is None:
            return None
        name = readable(self.against)
        if name not in shown.values() and name not in shown:
            raise ValueError(unknown("agent of this report", name, shown.values()))
        return Entrant(name if name in shown.values() else shown[name])

    def _row_order(self, entrants: list[Entrant], given: list[str]) -> list[Entrant] | None:
        order = self.order or ("given" if self.agents else "regret")
        if order == "regret":
            return None
        if order == "name":
            given = sorted(given, key=str.casefold)
        return sorted(entrants, key=lambda e: (e.outdated, given.index(e.agent)))


def _chosen(
    kind: str, requests: Sequence[str], stored: Collection[str], names: Mapping[str, str]
) -> dict[str, str]:
    """The name to show for each requested stored name."""
    shown = {}
    for request in map(readable, requests or stored):
        # Either name may hold = itself, so look for the one that is stored.
        splits = [(request[:i], request[i + 1 :]) for i, c in enumerate(request) if c == "="]
        if request in stored:
            shown[request] = names.get(request, request)
        elif match := next(((new, old) for new, old in splits if old in stored), None):
            shown[match[1]] = match[0]
        else:
            raise ValueError(unknown(kind, request, stored))
    for name, uses in Counter(shown.values()).items():
        if not name.strip():
            raise ValueError(f"An {kind}'s new name is empty. Give it one.")
        if uses > 1:
            raise ValueError(f"Two {kind}s would be called {name!r}. Give each its own name.")
    return shown
