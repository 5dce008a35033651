"""Results as a LaTeX table."""

from ..results import Results
from .statistics import contests as contests_of
from .tables import Table, contest_table, leaderboard

ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's \\, a bare [ or * would be read as its argument.
    "*": "{*}",
    "\n": " ",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "–": "--",
}
# pdfLaTeX has no Greek in text mode, and names in this field are full of it.
GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
ESCAPES |= {chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(GREEK.split())}
ESCAPES |= {"π": r"$\pi$", "ρ": r"$\rho$", "σ": r"$\sigma$", "τ": r"$\tau$", "φ": r"$\phi$"}


def latex_tables(results: Results) -> str:
    contests = contests_of(results.runs)
    tables = [leaderboard(contests)] * (len(contests) > 1) + [contest_table(c) for c in contests]
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(map(_table, tables))


def _escape(text: str) -> str:
    return "".join(ESCAPES.get(character, character) for character in text)


def _table(table: Table) -> str:
    header, *rows = (" & ".join(map(_escape, row)) + r" \\" for row in [table.header, *table.rows])
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_escape(table.title)}. {_escape(table.note)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
