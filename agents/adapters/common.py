"""What the adapters share."""

import importlib
import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import Any


def library(module: str, extra: str, needed_by: str = "This agent") -> Any:
    """Import an optional library, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{needed_by} needs {error.name or module}, from the {extra} extra: in the "
            f'smooth-bandit checkout, run pip install ".[{extra}]"'
        ) from error


@contextmanager
def torch_defaults() -> Iterator[None]:
    """Give PyTorch its default modes for a while: gradients are on, and floats have 32 bits.

    An agent must learn in the same way when its caller is inside `no_grad`, `inference_mode` or
    `autocast`, or has changed the default dtype. This also works as a decorator.
    """
    import torch

    callers_dtype = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        with torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
            yield
    finally:
        torch.set_default_dtype(callers_dtype)


def refuse_beside_model(adapter: type, **settings: Any) -> None:
    """Refuse a setting that would be ignored, because it only configures the default model."""
    parameters = inspect.signature(adapter).parameters
    for name, value in settings.items():
        if value != parameters[name].default:
            raise ValueError(f"{name} has no effect beside model=: set it on the model itself.")


def sample(probabilities: Sequence[float], draw: float) -> int:
    """The arm that a uniform draw picks; the probabilities may miss 1 by rounding."""
    totals = list(accumulate(probabilities))
    return sum(total <= draw * totals[-1] for total in totals[:-1])
