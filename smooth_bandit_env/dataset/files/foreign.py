"""Text formats that cannot be read. They are refused by name, or they could pass for CSV."""

import re

from ..wording import setting

SAMPLE_CHARACTERS = 2**16
SAMPLE_LINES = 50

# Formats that announce themselves. Each pattern is matched at the start of the file.
OPENINGS = {
    "a web page (HTML), perhaps saved in place of a download": r"<(!doctype html|html|table)\b",
    "XML": r"<\?xml|<!--|<[\w:]+( [^<>]*)?>\s*<",
    "a Git LFS pointer, which stands for a file that was not fetched": r"version https://git-lfs",
    "Rich Text (RTF)": r"\{\\rtf",
    "a Matrix Market file": r"%%MatrixMarket",
    "an sktime (.ts) file": r"(#.*\n+)*@problemName",
    "an SQL script": r"((--|/\*).*\n|.*;\n|\n){0,60}(create table|insert into) .*[(;,]\n",
    "a LaTeX table": r"(.*\n){0,20} *\\begin\{tabular",
    "a Markdown or drawn table": r"(.*\n){0,5}[ |+]*:?[-=]{3,}:? ?[|+][-=:|+ ]*[-=]{3}[:|+ ]*\n",
    "YAML": r"(---\n|#.*\n)*(\w+:\n *)?- (\w+: .*\n +\w+: |\{\w+: )",
    "TOML": r"(#.*\n+)*\[\[\w+\]\]\n",
}

# In Vowpal Wabbit's text, a label and perhaps a tag come before the first bar.
_VW_LABEL = r"(shared *|[-+\d.:,e ]* ('?[^\s|]+)?|[-+\d.e]+(:[-+\d.e]+)+|)"
_VW_NAMED_VALUE = r"(.*[ |])?[^\W\d][^\s:|]*:[-+.\de]+( .*)?"
_VW_SEVERAL_PER_BAR = r"( *[^\s|]+( +[^\s|]+)+ *(\||$))+"
# Formats that are known by the shape of their lines. Each pattern is matched with a whole line.
LINES = {
    "Vowpal Wabbit's text format": (
        rf"({_VW_LABEL}|\w+ ?)\|{_VW_NAMED_VALUE}"
        rf"|{_VW_LABEL}\|{_VW_SEVERAL_PER_BAR}"
        r"|\d+:[-+.\de]+:(0?\.\d+|1(\.0+)?) *\|.*"  # The label is action:cost:probability.
    ),
    "fastText's format": r"__label__\S+ .*",
    "LIBFFM's format": r"\S+( +\d+:\d+:[-+.\de]+){2,}",
    "a list of name=value pairs": r"(?=.*=-?\d)([-\d:.TZ ]+ )?[\w.]+=[^=]*([ \t,;&][\w.]+=[^=]*)+",
    "a list of name:value pairs": r"(\S+[ \t]+)?[^\W\d]\w*:\S+([ \t]+[^\W\d]\w*:\S+)+",
}


def refuse_foreign(text: str, header: bool | None) -> None:
    """Refuse text in a known format that is no delimited table."""
    sample = text[:SAMPLE_CHARACTERS].lstrip()
    cure = "which cannot be read. Save its table as CSV or JSON Lines"
    for name, opening in OPENINGS.items():
        if re.match(opening, sample, re.IGNORECASE):
            raise ValueError(f"This is {name}, {cure}.")
    # A true table could have lines of these shapes, so a user who sets `header` is believed.
    lines = [line.strip() for line in sample.split("\n") if line.strip() and line[0] != "#"]
    for name, shape in LINES.items() if header is None else ():
        fits = [bool(re.fullmatch(shape, line)) for line in lines[:SAMPLE_LINES]]
        # A header above such lines shows that they are a table.
        if fits and (fits[0] or lines[0].startswith("shared")) and 2 * sum(fits) > len(fits):
            raise ValueError(
                f"This looks like {name}, {cure}. If it is a table without a header, set "
                f"{setting('header', False)}."
            )
