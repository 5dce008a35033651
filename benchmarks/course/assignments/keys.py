"""The keys that each table of an assignment's file may have, and their defaults."""

from typing import Any

from smooth_bandit_env.checks import unknown

REQUIRED = ...
DEFAULTS: dict[str, Any] = {
    "title": REQUIRED,
    "horizon": 10_000,
    "games": 3,
    "time_limit": 30,
    "memory_limit": 2_048,
    "leaderboard": False,
    "install": "",
    "task": "",
    "questions": "",
    "starter": "",
    "part": REQUIRED,
}
EVERY_PART: dict[str, Any] = {"name": REQUIRED, "points": REQUIRED}
FUNCTION_PART = EVERY_PART | {"function": REQUIRED, "cases": None}
RULE_PART = EVERY_PART | {"rule": REQUIRED, "env": REQUIRED, "horizon": None}
REGRET_PART = EVERY_PART | {"env": REQUIRED, "horizon": None, "full": None, "none": 0.8}
REGRET_PART |= {"told": {}, "rival": "uniform", "rival_told": {}, "advice": ""}
CASE = {"arguments": REQUIRED, "expected": REQUIRED, "hint": ""}
TEXTS = {"title", "install", "task", "questions", "starter", "name", "function", "rule", "env"}
TEXTS |= {"rival", "advice", "hint"}


def filled(table: Any, defaults: dict[str, Any]) -> dict[str, Any]:
    """The table with its defaults, once its keys are known and its texts are text."""
    if not isinstance(table, dict):
        raise ValueError(f"{table!r} must be a table with the keys {', '.join(defaults)}.")
    for key, value in table.items():
        if key not in defaults and key in DEFAULTS:
            raise ValueError(f"{key} belongs to the whole file. Move it above the first [[part]].")
        if key not in defaults:
            raise ValueError(unknown("key", key, defaults))
        if key in TEXTS and not isinstance(value, str):
            raise ValueError(f"{key} must be text in quotes, not {value!r}.")
    required = [key for key in defaults if defaults[key] is REQUIRED]
    if missing := [key for key in required if not str(table.get(key, "")).strip()]:
        raise ValueError(f"It has no {missing[0]}, which is required.")
    return defaults | table
