"""Cutting the instruments out of a formula, where they stand as in ``[x ~ z1 + z2]``."""

import io
import tokenize

_OPERANDS = tokenize.NAME, tokenize.NUMBER, tokenize.STRING


def split_brackets(text: str, mark: str = "") -> tuple[str, list[tuple[str, str]]]:
    """Put each bracket's regressors, or a `mark`, in its place; and give its two sides."""
    try:
        tokens = list(tokenize.generate_tokens(io.StringIO(text).readline))
    except (tokenize.TokenError, SyntaxError):
        return text, []  # The parser says what is not closed.
    opened: list[list[int]] = []
    found, after_operand = [], False
    for token in tokens:
        place = token.start[1]
        if token.string in ("(", "[", "{"):
            # A bracket after a value is a subscript, and a tilde before one negates it.
            opened.append([place] * (token.string == "[" and not after_operand))
        elif token.string == "~" and opened and len(opened[-1]) == 1 and after_operand:
            opened[-1].append(place)
        elif token.string in (")", "]", "}") and opened and len(own := opened.pop()) == 2:
            found.append((*own, place))
        after_operand = token.type in _OPERANDS or token.string in (")", "]", "}")
    sides = [(text[start + 1 : tilde], text[tilde + 1 : stop]) for start, tilde, stop in found]
    for start, tilde, stop in reversed(found):
        own_terms = f"{mark}{start}" if mark else text[start + 1 : tilde]
        text = f"{text[:start]}({own_terms}){text[stop + 1 :]}"
    return text, sides
