"""Evaluating bound factors on rows that are sorted by time."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import COLUMNS
from tvcoef._options import is_number, whole_number
from tvcoef._typing import Array, Mask
from tvcoef.data.formula.binding import PROVIDED, RESERVED, columns_in, is_call
from tvcoef.data.formula.parsing import Factor, Formula
from tvcoef.data.formula.values import Categories, refuse_numbers_as_text
from tvcoef.data.frames import Column, missing, plain
from tvcoef.data.time.timeline import lag_rows, where
from tvcoef.exceptions import DataError, FormulaError, TVCoefError

#: Within these, one piece of code has many values.
_SCOPES = (ast.Lambda, ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)


@dataclass
class Rows:
    """Columns on sorted positions. `response`, if set, is what lags of it read."""

    columns: Mapping[str, Column]
    times: pd.Index
    positions: Array
    response: Array | None = field(default=None)


class Evaluator:
    """Evaluates a formula's factors.

    Transforms such as ``center`` learn from the first rows that they see, so
    the sample must be evaluated before any new rows are.
    """

    def __init__(
        self, formula: Formula, outside: Mapping[str, Any], origin: float, step: float
    ) -> None:
        self.origin, self.step = origin, step
        self._names = PROVIDED | dict(outside)
        self._names |= {
            "_Q": self._number,
            "_as_given": self._as_given,
            "_C": _categories,
            "_lag": self._lag,
            "__steps": self._steps,
            "_response": self._response,
            "_once": self._once,
        }
        self._codes, self._bare = {}, {}
        self._scalars: dict[str, Any] = {}
        self._lags: list[int] = []
        #: The names of the columns of each list of lags.
        self.labels: dict[str, list[str]] = {}
        #: The rows in which a lag has met a gap, when they were last evaluated.
        self.blocked: dict[Factor, Mask] = {}
        compiler = _Compiler(self._names, formula.response.code)
        for factor in (formula.response, *formula.factors, *formula.extras):
            tree: Any = ast.parse(factor.code, mode="eval")
            if is_call(tree.body, "Q"):
                self._bare[factor] = tree.body.args[0].value
            else:
                tree = ast.fix_missing_locations(compiler.visit(tree))
                self._codes[factor] = compile(tree, "formula", "eval")
        self.learns = compiler.learns
        #: The most rows that any factor has reached back.
        self.reach = 0

    def __call__(self, factor: Factor, rows: Rows) -> Column | Categories:
        """Give a factor's value in each row. It may be a view of a column."""
        if factor in self._bare:
            return _as_floats(rows.columns[self._bare[factor]])
        self._rows, self._reached = rows, 0
        self._explained = np.zeros(len(rows.positions), dtype=bool)
        self._blocked = self.blocked[factor] = self._explained.copy()
        faults: list[str] = []
        try:
            with np.errstate(all="ignore", invalid="call", call=lambda e, _: faults.append(e)):
                value = eval(self._codes[factor], self._names)
        except TVCoefError:
            raise
        except Exception as error:
            for name in columns_in(factor.code):
                refuse_numbers_as_text(name, rows.columns[name])
            raise FormulaError(
                f"The term {factor.name} cannot be evaluated: {type(error).__name__}: {error}"
            ) from error
        self.reach = max(self.reach, self._reached)
        self._label(factor)
        values = value.values if isinstance(value, Categories) else value
        if np.ndim(values) not in (1, 2) or len(values) != len(rows.positions):
            raise FormulaError(
                f"The term {factor.name} must give one value a row, but gives "
                f"{type(values).__name__} of shape {np.shape(values)}. Make it a column "
                "of the data."
            )
        if isinstance(value, Categories):
            return value
        column = plain(value)
        if faults:
            self._refuse_undefined(factor, missing(column))
        return column

    def _label(self, factor: Factor) -> None:
        """Name the columns of lag(x, [1, 4]) as lag(x, 1) and lag(x, 4)."""
        lags, self._lags = self._lags, []
        call: Any = ast.parse(factor.name, mode="eval").body if lags else None
        if is_call(call, "lag"):
            first = ast.get_source_segment(factor.name, call.args[0])
            self.labels[factor.name] = [f"lag({first}, {k})" for k in lags]

    def _once(self, code: str, evaluate: Callable[[], Any]) -> Any:
        """Keep a statistic such as ``x.mean()`` at its value in the sample."""
        if code in self._scalars:
            return self._scalars[code]
        value = evaluate()
        if is_number(value):
            self._scalars[code], self.learns = value, True
        return value

    def _refuse_undefined(self, factor: Factor, absent: Mask) -> None:
        for name in columns_in(factor.code):
            absent = absent & ~missing(self._rows.columns[name])
        absent = absent & ~self._explained
        if absent.any():
            raise DataError(
                f"The term {factor.name} is undefined in {where(self._rows.times[absent])}, "
                "as the logarithm of a negative number is. Change the term, or set those "
                "values to NaN to drop the rows."
            )

    def _as_given(self, name: str) -> Any:
        column = self._rows.columns[name]
        return column.copy() if column.ndim > 1 else pd.Series(column, copy=True)

    def _number(self, name: str) -> Any:
        return _as_floats(self._as_given(name))

    def _response(self, otherwise: Callable[[], Any]) -> Any:
        return otherwise() if self._rows.response is None else pd.Series(self._rows.response)

    def _steps(self) -> Array:
        """Count the steps from the start of the data, from one."""
        positions = self._rows.positions
        if self.step:
            return (positions - self.origin) / self.step + 1
        raise DataError("A trend needs equally spaced times. Pass time itself in exog.")

    def _lag(self, x: Any, k: Any = 1) -> Any:
        """Give the values `k` steps earlier; a lag does not reach across a gap."""
        if np.ndim(k) == 1:
            if not len(k) or isinstance(x, Categories) or np.ndim(x) != 1:
                raise TypeError("a list of lags takes one column of numbers, and a lag or more")
            COLUMNS.check(len(k))
            self._lags, reached = list(k), self._reached
            columns = [self._lag(x, each) for each in k]
            self._reached = reached + max(k)
            return pd.concat(columns, axis=1)
        if isinstance(x, Categories):
            return Categories(plain(self._lag(x.values, k)), x.contrast, x.levels)
        k = whole_number("The k of lag(x, k)", k, 0)
        self._reached += k
        if np.ndim(x) == 0:
            raise TypeError("lag() takes a column first, as in lag(x, 1)")
        column = plain(x)
        earlier = lag_rows(self._rows.positions, self.step, k)
        self._explained |= (earlier < 0) | (missing(column) | self._explained)[earlier]
        self._blocked[k:] |= earlier[k:] < 0
        table = pd.DataFrame(column) if column.ndim > 1 else pd.Series(column)
        return table.reindex(earlier).reset_index(drop=True)


def _as_floats(column: Any) -> Any:
    """Turn integers and booleans into floats, which do not overflow."""
    return column.astype(float) if column.dtype.kind in "ib" else column


def _categories(data: Any, contrast: Any = None, levels: Any = None) -> Categories:
    if isinstance(data, Categories):
        return Categories(data.values, contrast or data.contrast, levels or data.levels)
    if np.ndim(data) != 1:
        raise TypeError("C() takes one column")
    return Categories(plain(data), contrast, levels)


class _Learner:
    """One call to a stateful transform of patsy's, which skips missing rows."""

    def __init__(self, transform: Any) -> None:
        self.transform, self.learnt = transform.__patsy_stateful_transform__(), False

    def __call__(self, *args: Any, **kwargs: Any) -> Array:
        count = len(args[0])
        if np.asarray(args[0]).dtype.kind in "mM":
            raise TypeError("it takes numbers, not dates; for a trend over time, write tv(1)")
        per_row = [np.ndim(a) > 0 and len(a) == count for a in args]
        arrays = [np.asarray(a, float) if r else a for a, r in zip(args, per_row, strict=True)]
        present = ~np.any([missing(a) for a, r in zip(arrays, per_row, strict=True) if r], 0)
        given = [a[present] if r else a for a, r in zip(arrays, per_row, strict=True)]
        if not self.learnt:
            self.transform.memorize_chunk(*given, **kwargs)
            self.transform.memorize_finish()
            self.learnt = True
        values = np.asarray(self.transform.transform(*given, **kwargs), dtype=float)
        out = np.full((count, *values.shape[1:]), np.nan)
        out[present] = values
        return out


class _Compiler(ast.NodeTransformer):
    """Points the calls in bound code at an evaluator's own functions."""

    def __init__(self, names: dict[str, Any], response: str) -> None:
        self.names, self.response = names, response
        self.learns = False
        self._in_lag = self._keep_dtype = self._is_open = False

    def visit(self, node: Any) -> Any:
        state = self._in_lag, self._keep_dtype
        is_response = (
            self._in_lag and isinstance(node, ast.expr) and (ast.unparse(node) == self.response)
        )
        self._in_lag |= is_call(node, "lag")
        bitwise = isinstance(getattr(node, "op", None), ast.Invert | ast.BitAnd | ast.BitOr)
        self._keep_dtype |= bitwise or is_call(node, "C") or isinstance(node, ast.Subscript)
        is_own = any(is_call(node, name) for name in RESERVED)
        is_closed = not self._is_open
        was_open, self._is_open = self._is_open, self._is_open or isinstance(node, _SCOPES)
        node = self.generic_visit(node)
        if isinstance(node, ast.Call):
            node.func = self._function(node.func)
            code = ast.unparse(node)
            if is_closed and not is_own and "_Q(" in code:
                node = ast.parse(f"_once({code!r}, lambda: {code})", mode="eval").body
        self._in_lag, self._keep_dtype = state
        self._is_open = was_open
        if not is_response:
            return node
        return ast.parse(f"_response(lambda: {ast.unparse(node)})", mode="eval").body

    def _function(self, function: ast.expr) -> ast.expr:
        path = ast.unparse(function).split(".")
        if path[0] in RESERVED and len(path) == 1:
            name = "_as_given" if path == ["Q"] and self._keep_dtype else f"_{path[0]}"
            return ast.Name(name, ast.Load())
        value = self.names.get(path[0])
        for attribute in path[1:]:
            value = getattr(value, attribute, None)
        if not hasattr(value, "__patsy_stateful_transform__"):
            return function
        name, self.learns = f"_learner_{len(self.names)}", True
        self.names[name] = _Learner(value)
        return ast.Name(name, ast.Load())
