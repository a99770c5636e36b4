"""Checks of a formula's operators, before patsy expands them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import comb
from typing import Any

import patsy
from patsy.parse_formula import parse_formula

from tvcoef._limits import COLUMNS
from tvcoef._options import warn
from tvcoef.exceptions import TVCoefWarning


@contextmanager
def room_for(text: str) -> Iterator[None]:
    """Let patsy recurse once for each term of a long formula."""
    terms, limit = text.count("+") + text.count(","), sys.getrecursionlimit()
    if terms < 100:
        yield
        return
    COLUMNS.check(terms // 3, "This formula")
    sys.setrecursionlimit(limit + 4 * terms)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def check_size(text: str) -> None:
    """Refuse a formula that would expand to too many terms."""
    most = _most_terms(parse_formula(text).args[-1])
    if most > 2 * COLUMNS.most:  # Some of them may be the same.
        COLUMNS.check(most, "This formula")


def _most_terms(node: Any) -> int:
    sizes = [_most_terms(argument) for argument in node.args]
    if len(sizes) < 2:
        return 1
    left, right = sizes
    if node.type == "**":
        power = node.args[1].origin.relevant_code()
        most = min(int(power), left) if power.isdigit() else 1
        return sum(comb(left, k + 1) for k in range(most))
    return {"-": left, "*": left + right + left * right, ":": left * right}.get(
        node.type, left + right
    )


def warn_of_idle_arithmetic(text: str) -> None:
    """Warn where an operator changes nothing, since arithmetic was then probably meant."""
    tree = parse_formula(text)
    waiting = [(side, side is not tree.args[-1]) for side in tree.args]
    while waiting:
        node, is_response = waiting.pop()
        waiting += [(argument, is_response) for argument in node.args]
        if len(node.args) < 2 or (node.type == "+" and not is_response):
            continue
        left, right = (argument.origin.relevant_code() for argument in node.args)
        if node.args[1].type in ("ZERO", "ONE") and node.type == "-" and not is_response:
            continue
        if _terms(f"({left}) {node.type} ({right})") == _terms(left):
            last = node.args[0]
            while node.type == "-" and last.type in ("+", "-") and len(last.args) == 2:
                last = last.args[1]
            idle = f"{last.origin.relevant_code()} {node.type} {right}"
            warn(
                TVCoefWarning(
                    f"In a formula, {node.type} acts on terms and not on values, so "
                    f"{idle} is the same as {last.origin.relevant_code()}. For arithmetic, "
                    f"write I({idle.replace(' : ', ' * ')})."
                )
            )


def _terms(text: str) -> set[Any]:
    return set(patsy.ModelDesc.from_formula(f"0 + {text}").rhs_termlist) - {patsy.INTERCEPT}
