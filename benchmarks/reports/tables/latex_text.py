"""Any text as ASCII that pdfLaTeX sets without a package."""

import re
import unicodedata

from ..text.letters import SYMBOLS, greek_name
from ..text.math_spans import LATIN_LOOKING, split_math

# These give way to the document's own commands.
STAND_INS = {
    r"\unicodechar": r"[1]{{\scriptsize[U+#1]}}",
    r"\mathbb": r"{\mathbf}",
    r"\text": r"{\textrm}",
}
ESCAPES = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"$\\{name}$" for character, (name, _) in SYMBOLS.items()}
    | LATIN_LOOKING
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"{}`",  # After ! or ? it would make a ligature.
        "[": "{[}",  # After a row's \\, a bare [ or * would be read as its argument.
        "*": "{*}",
        "–": "--",
        "—": "---",
        "−": "$-$",
        "‘": "`",
        "’": "'",
        "“": "``",
        "”": "''",
        "°": r"$^\circ$",
        "′": "$'$",
        "⁄": "/",
    }
    | {
        letter: f"{{\\{name}}}"
        for letter, name in zip(
            "ßøØłŁæÆœŒı§", ("ss", "o", "O", "l", "L", "ae", "AE", "oe", "OE", "i", "S"), strict=True
        )
    }
)
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    r"""LaTeX for a user's text, in which only valid `$...$` is math.

    Example:
        >>> print(escape(r"Δ ≥ 5% for $\beta_2$"))
        $\Delta$ $\geq$ 5\% for $\beta_2$
    """
    return "".join(
        f"${piece}$" if is_math else "".join(map(_character, unicodedata.normalize("NFC", piece)))
        for piece, is_math in split_math(text)
    )


def definitions(latex: str) -> list[str]:
    """A stand-in for each command in this LaTeX that a document may lack."""
    used = set(re.findall(r"\\[A-Za-z]+", latex))
    return [rf"\providecommand{{{name}}}{body}" for name, body in STAND_INS.items() if name in used]


def missing_characters(latex: str) -> list[str]:
    """The characters that stand in this LaTeX as their code points."""
    codes = re.findall(r"\\unicodechar\{([0-9A-F]+)\}", latex)
    return [chr(int(code, 16)) for code in dict.fromkeys(codes)]


def _character(character: str) -> str:
    if character in ESCAPES:
        return ESCAPES[character]
    if character.isascii():
        return character if character.isprintable() else " "
    if name := greek_name(character):
        return f"$\\{name}$"
    parts = unicodedata.normalize("NFKD", character)
    base, accent = parts[0], parts[1:]
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if base.isascii() and base.isalpha() and accent in ACCENTS:
        return f"\\{ACCENTS[accent]}{{{base}}}"
    if parts != character and all(p.isascii() or p in ESCAPES or greek_name(p) for p in parts):
        spelt = "".join(map(_character, parts))
        script = {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind)
        return f"\\{script}{{{spelt}}}" if script else spelt
    return f"\\unicodechar{{{ord(character):04X}}}"
