"""Writing numbers, and keeping users' names as text in each format."""

import re
import unicodedata

import numpy as np


class Number(str):
    """A formatted number, which needs no escaping."""

    __slots__ = ()


def number(value: float, width: int = 9, decimals: int = 4) -> Number:
    """Write a value in at most `width` characters, with three digits or more."""
    if np.isnan(value):
        return Number("")
    if value == 0 or abs(value) >= 10.0 ** (2 - decimals):
        for places in range(decimals, -1, -1):
            if len(text := f"{value + 0:.{places}f}") <= width:
                return Number(text)
    if 1e-3 <= abs(value) < 1:
        return Number(f"{value:.5f}")
    text = f"{value:.2e}"
    return Number(text if len(text) <= width else f"{value:.1e}")


def fixed(value: float, decimals: int = 3) -> Number:
    """Write a p-value or a statistic with a fixed number of decimals."""
    if np.isnan(value) or abs(value) >= 1e4:
        return number(value, 8, decimals)
    return Number(f"{value:.{decimals}f}")


_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},
    **{char: f"${char}$" for char in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "†": r"$^\dagger$",
    "\n": " ",
}


def latex(text: str, breakable: bool = False) -> str:
    """Escape text; if `breakable`, let lines break inside long names."""
    if isinstance(text, Number):
        text_only = re.sub(r"(?<!e)-", "$-$", re.sub("[†%]", lambda m: _LATEX[m[0]], text))
        return re.sub(r"\*+", r"$^{\g<0>}$", text_only)
    parts, run = [], 0
    for char in text:
        parts.append(_LATEX.get(char) or _greek(char) or char)
        run = 0 if char == " " else run + 1
        if breakable and (run > 15 or (run > 3 and char in "_:([)")):
            parts.append(r"\allowbreak{}")
            run = 0
    return "".join(parts).replace("--", "-{}-")


def _greek(char: str) -> str | None:
    """Write a small Greek letter as mathematics, which pdflatex can set."""
    name = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(char, ""))
    if not name or name[1] == "OMICRON":
        return None
    return f"$\\{name[1].lower().replace('lamda', 'lambda')}$"


def csv(text: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    is_risky = not isinstance(text, Number) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_risky else str(text)
