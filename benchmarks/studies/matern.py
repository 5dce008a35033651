"""The journal version's experiment: the simplified algorithm on Matérn fields."""

from collections.abc import Sequence
from typing import Any

from ..comparison import compare
from ..reports.statistics.intervals import Estimate, estimate
from ..reports.tables.table import Table

PUBLISHED_HORIZON = 20_000
BETAS = (0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 9.5)
# Mean regret over five fields, by ν and then by the agent's β, as decoded from the plot in the
# authors' notebook (github.com/CausalML/SmoothBandit).
PUBLISHED = {
    1.5: dict(zip(BETAS, (2795, 996, 810, 802, 759, 751, 920, 2386, 5421), strict=True)),
    5.5: dict(zip(BETAS, (2629, 708, 484, 412, 361, 375, 402, 596, 2021), strict=True)),
}


def matern_table(betas: Sequence[float], fields: int, horizon: int, **settings: Any) -> Table:
    """As in the authors' experiment, every run meets a newly drawn pair of fields."""
    agents = {f"simplified-smooth-bandit:beta={beta:g}": beta for beta in betas}
    envs = {
        f"SmoothBanditMatern-v0:nu={nu},instance_seed={field}": nu
        for nu in PUBLISHED
        for field in range(fields)
    }
    results = compare([*agents, "auto-smooth"], list(envs), horizon=horizon, seeds=1, **settings)
    if results.failures:
        raise ValueError(f"{results.failures[0].agent} failed, so the table is incomplete.")

    def ours(agent: str, nu: float) -> Estimate:
        return estimate([r.regret for r in results.runs if (r.agent, envs[r.env]) == (agent, nu)])

    rows = []
    for agent in [*agents, "auto-smooth"]:
        rows.append([f"β = {agents[agent]:g}" if agent in agents else agent])
        for nu, published in PUBLISHED.items():
            measured = ours(agent, nu)
            theirs = published.get(agents.get(agent, 0)) if horizon == PUBLISHED_HORIZON else None
            beside = [f"{theirs:,}", f"{measured.mean / theirs:.2f}"] if theirs else ["–", "–"]
            rows[-1] += [str(measured), *beside]
    header = ["Agent", *(name for nu in PUBLISHED for name in (f"ν = {nu}", "Authors", "Ratio"))]
    note = f"Mean regret over {fields} fields, with a 95% interval. The authors' is at T = 20,000."
    return Table(f"Simplified SmoothBandit on Matérn fields, T = {horizon:,}", header, rows, note)
