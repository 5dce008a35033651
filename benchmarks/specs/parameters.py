"""Parameters as a run's record holds them."""

import inspect
import math
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

MAX_LISTED = 100


def defaults_of(factory: Any) -> dict[str, Any]:
    parameters = inspect.signature(factory).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def plain(value: Any) -> Any:
    """The value in a form that strict JSON can hold. Other objects become a short name."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool):
        return value
    # A subclass, such as a user's enum, might not exist where the record is read.
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and len(value) <= MAX_LISTED:
        return [plain(item) for item in value]
    if isinstance(value, Path | Enum):
        return str(value)
    name = getattr(value, "__qualname__", type(value).__name__)
    return f"<{name} {value.shape}>" if hasattr(value, "shape") else f"<{name}>"
