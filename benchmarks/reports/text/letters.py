"""Other spellings of a character: in plain letters for a terminal, and as a LaTeX command."""

import re
import unicodedata

# Each symbol's name in LaTeX's math mode, which needs no package, and its plain spelling.
SYMBOLS = {
    "±": ("pm", "+/-"),
    "×": ("times", "x"),
    "÷": ("div", "/"),
    "·": ("cdot", "*"),
    "≤": ("leq", "<="),
    "≥": ("geq", ">="),
    "≠": ("neq", "!="),
    "≈": ("approx", "~"),
    "∼": ("sim", "~"),
    "≪": ("ll", "<<"),
    "≫": ("gg", ">>"),
    "≡": ("equiv", "=="),
    "√": ("surd", "sqrt"),
    "∞": ("infty", "inf"),
    "→": ("rightarrow", "->"),
    "←": ("leftarrow", "<-"),
    "↔": ("leftrightarrow", "<->"),
    "⇒": ("Rightarrow", "=>"),
    "↑": ("uparrow", "up"),
    "↓": ("downarrow", "down"),
    "∈": ("in", "in"),
    "∝": ("propto", "~"),
    "∂": ("partial", "d"),
    "∇": ("nabla", "grad"),
    "∑": ("sum", "sum"),
    "∏": ("prod", "prod"),
    "∫": ("int", "int"),
    "∪": ("cup", "union"),
    "∩": ("cap", "and"),
    "⊂": ("subset", "in"),
    "∗": ("ast", "*"),
    "⋆": ("star", "*"),
    "•": ("bullet", "*"),
    "†": ("dagger", "+"),
    "‡": ("ddagger", "++"),
    "ℓ": ("ell", "l"),
}
PUNCTUATION = {"–": "-", "—": "--", "−": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "µ": "u"}
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"


def greek_name(character: str) -> str | None:
    """A Greek letter's name, such as "beta" or "Delta"; None for any other character."""
    found = re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(character, "")
    )
    if not (found and "Α" <= character <= "ω"):
        return None
    name = found[2].lower().replace("lamda", "lambda")
    return name.capitalize() if found[1] == "CAPITAL" else name


def encodable(text: str, encoding: str) -> str:
    """The text, with plain letters for whatever the encoding lacks.

    Example:
        >>> encodable("β ≥ 2, 10⁶ µs", "ascii")
        'beta >= 2, 10^6 us'
    """

    def spelt(found: re.Match[str]) -> str:
        try:
            found[0].encode(encoding)
        except UnicodeEncodeError:
            return "^" * (found[0][0] in SUPERSCRIPTS) + "".join(map(_plain, found[0]))
        return found[0]

    return re.sub(rf"[{SUPERSCRIPTS}]+|[^\x00-\x7f]", spelt, text)


def readable(text: str) -> str:
    """The text as one line of valid UTF-8, with no characters that control a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", utf8_safe(text))


def utf8_safe(text: str) -> str:
    """Mend a name from the command line, whose bytes the C locale leaves undecoded."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()


def _plain(character: str) -> str:
    if character in SYMBOLS:
        return SYMBOLS[character][1]
    if spelling := PUNCTUATION.get(character) or greek_name(character):
        return spelling
    parts = unicodedata.normalize("NFKD", character)
    bare = "".join(PUNCTUATION.get(c, c) for c in parts if not unicodedata.combining(c))
    return bare if bare.isascii() else f"[U+{ord(character):04X}]"
