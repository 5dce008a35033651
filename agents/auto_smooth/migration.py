"""Agents pickled before version 0.4, whose knowledge becomes a history for today's agent to fit."""

from typing import Any

import numpy as np

from ..spatial.bins import bin_of
from .cosines import Basis as Cosines
from .history import History, Pulls
from .settings import Settings


class _Record:
    """Holds whatever a pickle gives it: attributes, or the fields of a named tuple."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> "_Record":
        record = super().__new__(cls)
        record.fields = fields
        return record


# The classes that the pickles of version 0.1 name. core/moved.py sends their modules here.
Basis = Detail = Evidence = Model = Posterior = Prior = Recipe = State = Tallies = _Record


def take_knowledge(
    fields: dict[str, Any], settings: Settings
) -> tuple[History, np.ndarray, np.random.Generator]:
    """The old agent's pulls, its forest's scores and its random stream for fits.

    Args:
        fields: The agent's attributes, from which the old ones are removed.
        settings: Today's settings.
    """
    history = History(fields["dim"], fields["n_arms"])
    if "_tallies" in fields:
        rng, scores = fields.pop("_sketch_rng"), np.zeros(3)
        _fill_from_fit(history, fields, settings.rows_per_axis * min(fields["dim"], 4) // 2, rng)
    else:  # Versions 0.2 and 0.3 kept a history too, but not each arm's statistics.
        rng, scores = fields["_model_rng"], fields.pop("_correction")._scores
        vars(history).update(vars(fields["_history"]))
        history.tally(history.reviewed)
        for name in "_process", "_steps_ahead", "_update_at", "_refit_at", "_basis_at":
            del fields[name]
        if len(history.reviewed.arms) < history.size:
            history.review()
    return history, scores, rng


def _fill_from_fit(
    history: History, fields: dict[str, Any], max_rows: int, rng: np.random.Generator
) -> None:
    """Add the pulls that version 0.1 kept, or else at most `max_rows` that would give its fit."""
    names = "_model", "_tallies", "_counters", "_pending", "_recent", "_state"
    old = {name: fields.pop(name) for name in names}
    model, ((origin, least, greatest, _), by_arm) = old["_model"], old["_tallies"].fields
    counts, total, squares = by_arm[:, 0], by_arm[:, 1].sum(), by_arm[:, 2].sum()
    if not (steps := int(counts.sum())):
        return
    mean = total / steps
    history.steps, history.mean, history.variance = steps, origin + mean, squares / steps - mean**2
    # The variance reaches this bound only if every reward is at one of the two extremes.
    binary = history.variance >= (1 - 1e-9) * (greatest - mean) * (mean - least)
    history.values = np.unique(origin + np.array([least, greatest, least if binary else mean]))

    contexts, arms, rewards, weights = _kept_pulls(old)
    if not model.evidence.complete or len(arms) > max_rows:
        contexts, arms, rewards, weights = _recent_pulls(old, counts, max_rows)
    # Late pulls were sampled, but all of them moved the fit, which therefore knows better.
    likely = _fitted(model, contexts)[np.arange(len(arms)), arms]
    if not binary:  # The noise will be estimated from these rows.
        likely = rng.normal(likely, np.sqrt(model.noises[arms] / weights))
    rewards = np.where((weights == 1) & np.isfinite(rewards), rewards, likely)
    history.replace(Pulls(contexts, arms, origin + rewards, weights))
    history.tally(history.pulls)


def _kept_pulls(old: dict[str, Any]) -> Pulls:
    contexts, pulls = (array[: old["_counters"][2]] for array in old["_pending"])
    rows = [np.hstack([pulls, contexts])]
    for arm, samples in enumerate(old["_model"].evidence._samples):
        rows += [np.insert(sample, 0, arm, axis=1) for sample in samples]
    table = np.concatenate(rows)
    return Pulls(table[:, 3:].copy(), table[:, 0].astype(np.int64), table[:, 1], table[:, 2].copy())


def _recent_pulls(old: dict[str, Any], counts: np.ndarray, max_rows: int) -> Pulls:
    """Each arm's pulls, spread over the latest contexts by how well it was known there."""
    model, contexts = old["_model"], old["_recent"][: max_rows // len(counts)]
    features = Cosines(model.evidence.basis.waves).at(contexts)
    roots = [fit.fields[1] for fit in model.fits]
    precisions = [1 / np.square(features @ root.T).sum(axis=1) for root in roots] or 1.0
    shares = precisions * np.ones((len(counts), len(contexts)))
    weights = (np.maximum(counts, 1)[:, None] * shares / shares.sum(axis=1, keepdims=True)).ravel()
    arms = np.arange(len(counts)).repeat(len(contexts))
    return Pulls(np.tile(contexts, (len(counts), 1)), arms, np.full(len(arms), np.nan), weights)


def _fitted(model: Any, contexts: np.ndarray) -> np.ndarray:
    """The old regression plus its table of finer detail, of shape (n, n_arms)."""
    cells = np.zeros(len(contexts), np.int64)
    for axis, bit in zip(model.detail.axes, model.detail.bits, strict=True):
        cells = 2 * cells + bin_of(contexts[:, axis], 2**bit) % 2
    basis, pieces = Cosines(model.evidence.basis.waves), np.array_split(contexts, 32)
    smooth = np.concatenate([basis.at(piece) @ model.means.T for piece in pieces])
    return smooth + model.detail.table[cells, :, 0]
