"""The table of `smooth-bandit evaluate`."""

import math
from collections import defaultdict

from ...logs.evaluation import ESTIMATE_HEADER, PolicyValue, figures_of
from ...logs.log import Log
from .building import NOTHING, Table

NOTE = (
    "Value is the estimated mean reward per decision, with the agent's exploration included. The "
    "effective sample is how many rows of the agent's own play the log is worth."
)


def policy_value_table(values: dict[str, list[PolicyValue]], log: Log, n_trained: int) -> Table:
    """A row for each agent and estimator. Each caveat stands once, below the table.

    Args:
        values: Each agent's estimates.
        log: The rows that they were judged on.
        n_trained: How many other rows they were trained on.
    """
    rows, remarks = [], []
    affected: dict[str, dict[str, None]] = defaultdict(dict)
    for agent, estimates in values.items():
        for estimate in estimates:
            figures = figures_of(estimate, least_digits=5)
            if math.isnan(estimate.value):
                figures = NOTHING, NOTHING
            size = f"{estimate.effective_sample_size:,.0f}"
            rows.append([agent, estimate.estimator, *figures, size])
            doubt = "may not hold" if estimate.caveats else ""
            remarks.append(doubt if estimate.supported else "not supported by the log")
            for caveat in estimate.caveats:
                affected[caveat][agent] = None
    return Table(
        title=f"Trained on {n_trained:,} decisions, judged on {len(log):,}",
        header=["Agent", *ESTIMATE_HEADER],
        rows=rows,
        note=f"{NOTE} The logging policy earned {log.rewards.mean():.5g} on these rows.",
        remarks=remarks,
        details=[f"{', '.join(agents)}: {caveat}" for caveat, agents in affected.items()],
    )
