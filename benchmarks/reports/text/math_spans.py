"""Math in a name: `$...$` that both Matplotlib and plain LaTeX can set. All else is text."""

import functools
import re

from .letters import SYMBOLS, greek_name

# Pandoc's rule, which leaves prices alone: no space just inside the dollars, no digit after them.
SPAN = re.compile(r"(?<![\\$])\$(?!\s)([^$]{1,200})(?<![\s\\])\$(?![\d$])")
CHARACTERS = re.compile(r"(?:[A-Za-z0-9 +\-*/=<>()\[\]|.,:;!'^_{}]|\\[A-Za-z,;{}|%_])+")
# These Greek letters look like Latin ones, and so LaTeX has no command for them.
LATIN_LOOKING = {
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),
    "ο": "o",
}
GREEK = {greek_name(chr(c)) for c in range(ord("Α"), ord("ω") + 1) if chr(c) not in LATIN_LOOKING}
SIGNS = (
    {name for name in GREEK if name}
    | {name for name, _ in SYMBOLS.values() if name not in ("surd", "sum", "prod", "int", "neq")}
    | {"varepsilon", "varphi", "vartheta", "prime", "circ", "to", "top"}
)
OPERATORS = {"log", "ln", "exp", "min", "max", "sin", "cos", "sum", "prod", "int", "neq", "ldots"}
FONTS = {"mathrm", "mathbf", "mathit", "mathsf", "mathtt", "mathcal", "mathbb", "text"}
WITH_ARGUMENT = {"frac", "sqrt", "hat", "bar", "tilde", "widehat", "widetilde", "overline"} | FONTS


def split_math(text: str) -> list[tuple[str, bool]]:
    r"""The text in pieces, each with whether it is math. Math comes without its dollars.

    Example:
        >>> split_math(r"Ours, $\beta=2$, for $5")
        [('Ours, ', False), ('\\beta=2', True), (', for $5', False)]
    """
    pieces, start = [], 0
    for span in SPAN.finditer(text):
        if _can_be_set(span[1]):
            pieces += [(text[start : span.start()], False), (span[1], True)]
            start = span.end()
    return [piece for piece in [*pieces, (text[start:], False)] if piece[0]]


def has_math(text: str) -> bool:
    """Whether any of the text is math."""
    return any(is_math for _, is_math in split_math(text))


def printed_length(text: str) -> int:
    """About how many letters wide the text is once its math is set."""
    return sum(
        len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[{}^_]", "", piece)) if is_math else piece)
        for piece, is_math in split_math(text)
    )


@functools.lru_cache(maxsize=1_024)
def _can_be_set(formula: str) -> bool:
    commands = set(re.findall(r"\\([A-Za-z]+)", formula))
    if not CHARACTERS.fullmatch(formula) or commands - SIGNS - OPERATORS - WITH_ARGUMENT:
        return False
    # Matplotlib forgives these, and LaTeX does not: a script or an argument that needs braces,
    # a prime after a superscript, and math inside \text.
    scripts = set(re.findall(r"[_^] *(\\[A-Za-z]+|[^ ])", formula.replace(r"\_", "-")))
    arguments = re.findall(r"\\([A-Za-z]+) *(.?)", formula)
    if (
        any(not re.fullmatch(r"[\w{*+-]", s) and s[1:] not in SIGNS | FONTS for s in scripts)
        or any(name in WITH_ARGUMENT and after != "{" for name, after in arguments)
        or re.search(r"[_^].*'|' +['^]|'.*_.*\^|\\text *\{[^}]*[\\_^{]", formula)
    ):
        return False
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${formula}$")
    except (ValueError, RecursionError):
        return False
    return True
