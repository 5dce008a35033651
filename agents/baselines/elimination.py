"""Successive elimination (Perchet and Rigollet 2013), run separately in each of many cells."""

import math

import numpy as np

from .jit import helper

# A cell is a row of floats: this header, then PER_ARM numbers for each arm.
NEXT_ARM, ROUNDS, SURVIVORS, HEADER = range(4)
ELIMINATED, PULLS, TOTAL, PER_ARM = range(4)


def cell_bytes(n_arms: int) -> int:
    return 8 * (HEADER + PER_ARM * n_arms)


def new_cells(n_cells: int, n_arms: int) -> np.ndarray:
    """Cells in which every arm is active and none has been pulled."""
    cells = np.zeros((n_cells, HEADER + PER_ARM * n_arms))
    cells[:, SURVIVORS] = n_arms
    return cells


@helper
def confidence(rounds: float, budget: float) -> float:
    """U(τ, n): the width after τ rounds in a cell that expects n contexts."""
    return 2 * math.sqrt(2 * math.log(max(budget / rounds, math.e)) / rounds)


@helper
def record(
    cells: np.ndarray, cell: int, arm: int, reward: float, budget: float, factor: float
) -> None:
    """Take in a pull; if it ends a round, drop the arms more than factor·U below the best mean.

    Round τ ends when every active arm has τ pulls, so logged pulls may come in any order.
    """
    cells[cell, HEADER + PER_ARM * arm + PULLS] += 1
    cells[cell, HEADER + PER_ARM * arm + TOTAL] += reward
    rounds, best = math.inf, -math.inf
    for at in range(HEADER, cells.shape[1], PER_ARM):
        if not cells[cell, at + ELIMINATED]:
            rounds = min(rounds, cells[cell, at + PULLS])
            best = max(best, cells[cell, at + TOTAL] / max(cells[cell, at + PULLS], 1.0))
    floor = -math.inf
    if rounds > cells[cell, ROUNDS]:
        cells[cell, ROUNDS] = rounds
        floor = best - factor * confidence(rounds, budget)
    fewest = math.inf
    for at in range(HEADER, cells.shape[1], PER_ARM):
        pulls = cells[cell, at + PULLS]
        if cells[cell, at + ELIMINATED]:
            continue
        if cells[cell, at + TOTAL] / max(pulls, 1.0) < floor:
            cells[cell, at + ELIMINATED] = 1
            cells[cell, SURVIVORS] -= 1
        elif pulls < fewest:
            fewest = pulls
            cells[cell, NEXT_ARM] = (at - HEADER) // PER_ARM


@helper
def inherit(cells: np.ndarray, child: int, parent: int) -> None:
    """Start a blank cell with another's active arms, and none of its statistics."""
    cells[child, SURVIVORS] = cells[parent, SURVIVORS]
    for at in range(cells.shape[1] - PER_ARM, 0, -PER_ARM):
        cells[child, at + ELIMINATED] = cells[parent, at + ELIMINATED]
        if not cells[parent, at + ELIMINATED]:
            cells[child, NEXT_ARM] = (at - HEADER) // PER_ARM
