"""The rules that turn a table's columns into a log."""

from typing import Any

import numpy as np

from smooth_bandit_env.checks import MAX_ARMS, whole_number
from smooth_bandit_env.dataset.cells import Column, parse_column
from smooth_bandit_env.dataset.features import fit_features
from smooth_bandit_env.dataset.rewards import read_numbers
from smooth_bandit_env.dataset.table import Table
from smooth_bandit_env.dataset.wording import listing

from .log import Log, TableOrigin, checked_arms, checked_propensities, checked_rewards


def log_from_table(
    table: Table, arm: Any, reward: Any, propensity: Any, columns: Any, n_arms: int | None
) -> Log:
    """`read_log` describes the arguments."""
    if propensity is None and "propensity" in map(str.casefold, table.names):
        propensity = "propensity"
    keys = {"arm": arm, "reward": reward, "propensity": propensity}
    places = {role: _find(table, role, key) for role, key in keys.items() if key is not None}
    if len(set(places.values())) < len(places):
        raise ValueError("The arm, the reward and the propensity must be three different columns.")

    name, cells = table.names[places["arm"]], table.cells.iloc[:, places["arm"]]
    arms, arm_names = _arms(parse_column(name, cells, table.decimal, mixed=True), n_arms)
    paid = _numbers(table, places["reward"], "reward")
    rewards = checked_rewards(paid.values, paid.place)
    propensities = None
    if "propensity" in places:
        logged = _numbers(table, places["propensity"], "propensity")
        propensities = checked_propensities(logged.values, np.isnan(logged.values), logged.place)
    contexts, encoder = fit_features(table, list(places.values()), columns, keep_unit=True)
    if not encoder.names:
        contexts = np.full((len(arms), 1), 0.5)
        table.notes.append("There is no feature, so every row has the same context.")

    log = Log(contexts, arms, rewards, propensities, n_arms=len(arm_names))
    log.arm_names = arm_names
    others = [place for place in range(len(table.names)) if place not in places.values()]
    log._origin = TableOrigin(table.cells.set_axis(table.names, axis=1).iloc[:, others], encoder)
    roles = [f"the {role} is {table.names[place]!r}" for role, place in places.items()]
    numbering = [f"{number} = {name!r}" for number, name in enumerate(arm_names)]
    lines = [
        f"Read {len(log):,} decisions from {table.source}: dim={log.dim}, {log.n_arms} arms.",
        f"Of the columns, {', '.join(roles)}.",
        *table.notes,
        *table.doubts,
        f"Arms: {'numbered as in the table' if log._is_numbered else listing(numbering)}.",
        f"Features: {listing([repr(name) for name in encoder.columns]) or 'none'}. Each must have "
        "been known before the arm was chosen.",
    ]
    log.summary = "\n".join(lines)
    return log


def _find(table: Table, role: str, key: Any) -> int:
    try:
        return table.find(key)
    except ValueError as error:
        raise ValueError(
            f"{error} Name the {role}'s column with --{role} (in Python, {role}=)."
        ) from None


def _numbers(table: Table, place: int, what: str) -> Column:
    name, cells = table.names[place], table.cells.iloc[:, place]
    return Column(name, read_numbers(table, name, cells, what), None, cells.index)


def _arms(column: Column, n_arms: int | None) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Each row's arm, and each arm's name."""
    if (missing := ~np.isfinite(column.values)).any():
        raise ValueError(
            f"{column.place(int(missing.argmax()))}: the arm is missing. Fill it in. If nothing "
            "was chosen there, give that choice a name, or remove the row."
        )
    values, arms = np.unique(column.values, return_inverse=True)
    if n_arms is not None:
        n_arms = whole_number("n_arms", n_arms, 2, MAX_ARMS)
    if column.words is None and n_arms is not None:
        return checked_arms(column.values, n_arms, column.place), tuple(range(n_arms))
    names: list[Any] = column.words or []
    names = names or [int(value) if value.is_integer() else value for value in values.tolist()]
    if n_arms not in (None, len(names)):
        raise ValueError(
            f"Column {column.name!r} names {len(names)} arms, not {n_arms}. n_arms is only for "
            "arms that are numbered from 0: drop it."
        )
    if column.words is None and _are_arm_numbers(values):
        return column.values, tuple(range(max(2, int(values[-1]) + 1)))
    if not 2 <= len(names) <= MAX_ARMS:
        raise ValueError(
            f"Column {column.name!r} has {len(names):,} distinct value(s), but a log has from 2 to "
            f"{MAX_ARMS:,} arms. Name the column of pulled arms with --arm (in Python, arm=), or "
            "if the arms are numbered from 0, say how many there are with --n-arms (n_arms=)."
        )
    return arms, tuple(names)


def _are_arm_numbers(values: np.ndarray) -> bool:
    """Whether sorted values count the arms from 0, though up to half of them were never pulled."""
    most = min(2 * len(values), MAX_ARMS)
    return values[0] == 0 and values[-1] < most and not (values % 1).any()
