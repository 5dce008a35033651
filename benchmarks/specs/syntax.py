"""The text form of an env or agent: `name:key=value,key=value`, with `a|b|c` for a sweep."""

import itertools
import math
import os
import re
from typing import Any

MAX_SWEEP = 1_000
WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """Split a spec without sweeps into its name and parameters."""
    name, choices = _parse_choices(spec)
    if any(len(values) > 1 for values in choices.values()):
        raise ValueError(f"{spec!r} is a sweep, but one value per parameter is needed here.")
    return name, {key: _value(values[0]) for key, values in choices.items()}


def split_name(text: str) -> tuple[str | None, str]:
    """Split `Ours=spec` into the chosen name, None if there is none, and the spec."""
    masked = re.sub(r"\$[^$]*\$", lambda math: "$" * len(math[0]), text)
    head = masked.partition(":")[0]
    if "=" not in head or os.path.isfile(text[: len(head)].strip()):  # A path may hold an =.
        return None, text.strip()
    # So may a name, as in "Ours (k=4)", and the folders of a named file.
    signs = [sign.start() for sign in re.finditer("=", head)]
    sign = next((i for i in signs if os.path.isfile(text[i + 1 : len(head)].strip())), signs[-1])
    name, spec = text[:sign].strip(), text[sign + 1 :].strip()
    if not (name and spec):
        raise ValueError(f"Cannot read {text!r}. To choose a name, write Name=spec.")
    return name, spec


def swept_settings(spec: str, member: str) -> str:
    """What sets one of `expand(spec)` apart from the others, as `key=value,key=value`."""
    choices, chosen = _parse_choices(spec)[1], _parse_choices(member)[1]
    return ",".join(f"{key}={chosen[key][0]}" for key in choices if len(choices[key]) > 1)


def with_setting(text: str, key: str, value: int) -> str:
    """A spec, or the label of one, with one setting replaced or added."""
    replaced, found = re.subn(rf"\b{key}\s*=[^,)]*", f"{key}={value}", text)
    return replaced if found else f"{text}{',' if re.search(r':.*=', text) else ':'}{key}={value}"


def without_setting(label: str, key: str) -> str:
    """A spec, or the label of one, with one setting taken out.

    Example:
        >>> without_setting("abse:beta=1,L=2", "beta"), without_setting("Ours (bins=4)", "bins")
        ('abse:L=2', 'Ours')
    """
    value = r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,)]*?(?= \(|[,)]|$))"""
    rest, found = re.subn(rf"(?<=[:,(])\s*{re.escape(key)}\s*=\s*{value}\s*?,?", "", label)
    return re.sub(r" \(\)|[:,](?= \(|\)|$)", "", rest) if found else label


def expand(spec: str) -> list[str]:
    """Every combination of a spec's sweeps, as a spec of its own."""
    name, choices = _parse_choices(spec)
    size = math.prod(len(values) for values in choices.values())
    if size == 1:
        return [spec.strip()]
    if size > MAX_SWEEP:
        raise ValueError(f"{spec!r} has {size:,} combinations; keep a sweep to {MAX_SWEEP:,}.")
    settings = [[f"{key}={value}" for value in values] for key, values in choices.items()]
    return [f"{name}:{','.join(chosen)}" for chosen in itertools.product(*settings)]


def _parse_choices(spec: str) -> tuple[str, dict[str, list[str]]]:
    # A name may hold colons itself (file.py:Class), so parameters begin at the first ":key=".
    start = re.search(r":\s*\w+\s*=", spec)
    if start is None:
        return spec.strip(), {}
    choices: dict[str, list[str]] = {}
    for setting in _split(spec[start.start() + 1 :], ","):
        key, equals, text = (part.strip() for part in setting.partition("="))
        values = _split(text, "|")
        if not (equals and key.isidentifier() and all(values)):
            raise ValueError(
                f"Cannot read {setting!r} in {spec!r}. Write name:key=value,key=value; "
                "a sweep is key=a|b and a list is key=[a,b]."
            )
        if key in choices:
            raise ValueError(f"{spec!r} sets {key} twice. To try several values write {key}=a|b.")
        choices[key] = values
    return spec[: start.start()].strip(), choices


def _split(text: str, separator: str) -> list[str]:
    """Split at separators that stand outside brackets and quoted values."""
    parts, depth = [""], 0
    for token in re.findall(r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", text, flags=re.DOTALL):
        depth += (token == "[") - (token == "]")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _value(text: str) -> Any:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.startswith("[") and text.endswith("]"):
        return [_value(item) for item in _split(text[1:-1], ",") if item]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return WORDS.get(text.lower(), text)
