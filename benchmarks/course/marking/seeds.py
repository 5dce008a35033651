"""The secret seeds on which a class is marked, and the file that keeps them for regrading."""

import re
import secrets
from pathlib import Path

LARGEST_SEED = 2**63 - 1  # Far too many to search for the one that gives the contexts seen.
MOST_GAMES = 100
MAX_BYTES = 2**16
HEADER = "# Secret seeds, one for each game. Keep this file for regrading, and from students.\n"


def new_seeds_text(games: int) -> str:
    return HEADER + "".join(f"{secrets.randbelow(LARGEST_SEED)}\n" for _ in range(games))


def kept_seeds(path: Path, games: int) -> list[int]:
    """The seeds in the file, which is made first if there is none."""
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text(new_seeds_text(games), encoding="utf-8")
    return read_seeds(path)


def read_seeds(path: Path) -> list[int]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        words = re.sub("#.*", "", file.read(MAX_BYTES)).split()
    are_seeds = all(re.fullmatch("[0-9]{1,19}", w) and int(w) <= LARGEST_SEED for w in words)
    if not (are_seeds and 1 <= len(words) <= MOST_GAMES):
        raise ValueError(
            f"{path} must be UTF-8 text with 1 to {MOST_GAMES} seeds, each a whole number on a "
            "line of its own. Mend it, or give the seeds with --seed."
        )
    return list(map(int, words))
