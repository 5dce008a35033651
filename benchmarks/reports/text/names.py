"""Short names for legends and columns. A spec is shortened; a chosen name is left as it is."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import PurePath

from .math_spans import has_math

AGENT_ROOM = 30
ENV_ROOM = 44
SYMBOLS = {"beta": "β", "alpha": "α", "nu": "ν", "dim": "d", "n_arms": "arms"}
# What a comparison adds to an agent's name.
PROTOCOL = re.compile(r" \((tuned( on other instances)?(, stored)?|stored)\)$")

# A head, and its settings in words.
Parts = tuple[str, list[str]]


def short_agent_names(labels: Iterable[str]) -> dict[str, str]:
    """A distinct legend for each agent. A long spec keeps the settings that tell it apart.

    Example:
        >>> list(short_agent_names(["lab/mine.py:Mine:bins=4", "abse:preset=tuned"]).values())
        ['Mine (bins=4)', 'abse (preset=tuned)']
    """
    return _shortened(
        {label: _agent_parts(label) for label in labels},
        lambda head, words: f"{head} ({', '.join(words)})" if words else head,
        AGENT_ROOM,
    )


def short_env_names(labels: Iterable[str]) -> dict[str, str]:
    """A distinct title for each env.

    Example:
        >>> list(short_env_names(["SmoothBanditRough-v0:dim=1,beta=0.5"]).values())
        ['Rough, d=1, β=0.5']
    """
    parts = {label: _env_parts(label) for label in labels}
    return _shortened(parts, lambda head, words: ", ".join([head, *words]), ENV_ROOM)


def column_names(labels: Iterable[str]) -> dict[str, str]:
    """Each env's column heading: the settings in which it differs from the others, one a line."""
    parts = {label: _env_parts(label) for label in labels}
    one_family = len({head for head, _ in parts.values()}) == 1
    return _shortened(
        parts, lambda head, words: "\n".join(words if one_family and words else [head, *words]), 0
    )


def swept_values(label: str) -> dict[str, list[str]]:
    """The values that a sweep such as `ucbogram:exploration=0.1|0.3` tries, by parameter."""
    return {key: value.split("|") for key, value in _split(label)[1].items() if "|" in value}


def _shortened(
    parts: dict[str, Parts], join: Callable[[str, list[str]], str], room: int
) -> dict[str, str]:
    names = {}
    for label, (head, words) in parts.items():
        if len(join(head, words)) > room:
            namesakes = [others for other_head, others in parts.values() if other_head == head]
            words = [word for word in words if not all(word in others for others in namesakes)]
        names[label] = join(head, words)
    uses = Counter(names.values())
    return {label: name if uses[name] == 1 else label for label, name in names.items()}


def _split(label: str) -> tuple[str, dict[str, str]]:
    """A spec's head and settings. A member of a named sweep, `Name (spec)`, has Name as head."""
    member = re.fullmatch(r"(.+) \(\S+?:(\w+=.*)\)", label)
    spec = member or (None if has_math(label) else re.fullmatch(r"(.+?):(\w+=.*)", label))
    head, settings = spec.groups() if spec else (label, "")
    in_a_file = re.fullmatch(r"(?:.*\.py|\w+(?:\.\w+)+):([A-Za-z_]\w*)", head)
    pairs = [setting.partition("=") for setting in re.split(r",\s*(?=\w+=)", settings) if setting]
    return in_a_file[1] if in_a_file else head, {key: value for key, _, value in pairs}


def _agent_parts(label: str) -> Parts:
    protocol = PROTOCOL.search(label)
    head, settings = _split(label[: protocol.start()] if protocol else label)
    head += protocol[0] if protocol else ""
    words = [f"{key} tuned" if "|" in v else f"{key}={v}" for key, v in settings.items()]
    return head, [re.sub(r"^beta=", "β=", word) for word in words]


def _env_parts(label: str) -> Parts:
    head, settings = _split(label)
    if built_in := re.fullmatch(r"SmoothBandit(\w*)-v\d+", head):
        named = settings.pop("problem", None) or PurePath(settings.pop("path", "")).name
        head = named or built_in[1] or "SmoothBandit"
    words = [f"{SYMBOLS.get(key, key)}={value}" for key, value in settings.items()]
    return head, [word.replace("instance_seed=", "instance ") for word in words]
