"""Many finished runs in one small file: gzipped JSON, with an entry for each agent on each env."""

import dataclasses
import gzip
import itertools
import json
from collections.abc import Iterable
from typing import Any

from ..records import RunRecord
from .files import FORMAT

# An entry lists these for each run. Its runs share every other field.
OF_EACH_RUN = ("seed", "regret", "inferior_pulls", "seconds", "uniform_regret", "curve")
DEFAULTS = {field.name: field.default for field in dataclasses.fields(RunRecord)}


def packed(runs: Iterable[RunRecord], facts: dict[str, Any]) -> bytes:
    """The file's content. `facts` are kept beside the runs. Equal input gives equal bytes."""
    entries = []
    for shared, group in itertools.groupby(runs, _shared_fields):
        members = list(group)
        entries.append(shared | {name: [getattr(r, name) for r in members] for name in OF_EACH_RUN})
    content = {"format": FORMAT, **facts, "rows": entries}
    text = json.dumps(content, allow_nan=False, separators=(",", ":"))
    return gzip.compress(text.encode(), mtime=0)


def unpacked(content: bytes) -> tuple[list[RunRecord], dict[str, Any]]:
    """The runs and the facts."""
    facts = json.loads(gzip.decompress(content))
    runs = [
        RunRecord(**entry | dict(zip(OF_EACH_RUN, figures, strict=True)))
        for entry in facts.pop("rows")
        for figures in zip(*(entry[name] for name in OF_EACH_RUN), strict=True)
    ]
    return runs, facts


def _shared_fields(run: RunRecord) -> dict[str, Any]:
    return {k: v for k, v in vars(run).items() if k not in OF_EACH_RUN and v != DEFAULTS[k]}
