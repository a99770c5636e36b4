"""A formula evaluated on its data: the arrays that a fit works on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from tvcoef._options import REMOVED, counted, is_number, listing, suggestion
from tvcoef._typing import Array, Indices, Mask
from tvcoef.data.formula.binding import columns_in
from tvcoef.data.formula.coding import Coding
from tvcoef.data.formula.evaluation import Evaluator
from tvcoef.data.formula.parsing import Formula, Term
from tvcoef.data.formula.values import Categories, classify, refuse_extreme_scale
from tvcoef.data.frames import missing
from tvcoef.data.source import Source
from tvcoef.data.time.span import Span
from tvcoef.exceptions import DataError, IdentificationError, TVCoefError
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.rank import collinear, triangle


@dataclass(frozen=True)
class Sample:
    """The response `y` and the (p, n) design `x` on the `rows` of a source.

    `intercept` is the position of a column that never changes; `spans_constant`
    also holds for a full set of dummies. `last` is the design's last row, and
    `labelled` says whether the user gave pandas objects.
    """

    formula: Formula
    source: Source
    coding: Coding
    rows: Indices
    y: Array
    x: Array
    last: Array
    intercept: int | None
    spans_constant: bool
    labelled: bool

    @classmethod
    def build(
        cls, formula: Formula, source: Source, labelled: bool = True, among: Any = None
    ) -> "Sample":
        """Evaluate the formula, drop incomplete rows, and check what is left."""
        evaluate, rows = _evaluator(formula, source), source.rows()
        factors = [formula.response, *formula.factors]
        values = {f.name: classify(f.name, evaluate(f, rows), rows.times) for f in factors}
        absent = {
            name: missing(value.values if isinstance(value, Categories) else value)
            for name, value in values.items()
        }
        used = np.flatnonzero(~np.any(list(absent.values()), axis=0))
        used = used if among is None else np.intersect1d(used, among)
        if len(used) < 2:
            _refuse_few_rows(len(used), len(formula.terms), absent)
        y = _response(formula, values.pop(formula.response.name))[used]
        if formula.text is None:
            _refuse_categories(values)
        coding = Coding.learn(formula, values, used)
        x = coding.design(values, used)
        for name, column in zip([formula.response.name, *coding.names], [y, *x], strict=True):
            refuse_extreme_scale(name, column)
        flat = [j for j, column in enumerate(x) if column[0] == column[-1] != 0]
        intercept = next((j for j in flat if np.ptp(x[j]) == 0), None)
        spans = (
            intercept is not None or collinear(triangle(np.vstack([x, np.ones(len(y))]))).any()
        )
        last = x[:, -1].copy()
        sample = cls(
            formula, source, coding, used, y, x, last, intercept, bool(spans), labelled
        )
        sample._check(absent)
        return sample

    def _check(self, absent: dict[str, Mask]) -> None:
        unknowns = len(self.x) + int(self.varying.sum())
        if self.nobs < unknowns + 2:
            _refuse_few_rows(self.nobs, unknowns, absent, self.span.ends)
        if np.ptp(self.y) == 0:
            raise DataError(
                f"The response {self.formula.response.name} is constant, {self.y[0]:g} "
                f"from {' to '.join(self.span.ends)}, so there is nothing to explain. "
                "Check the column."
            )
        culprits = collinear(triangle(self.x))
        if culprits.any():
            fault = "is zero" if culprits.sum() == 1 else "are collinear"
            raise IdentificationError(
                f"{listing(self.named(culprits))} {fault} over the whole sample, from "
                f"{' to '.join(self.span.ends)}. Drop a term."
            )

    @cached_property
    def evaluator(self) -> Evaluator:
        """An evaluator whose transforms have learnt from the sample."""
        evaluate, rows = _evaluator(self.formula, self.source), self.source.rows()
        for factor in (self.formula.response, *self.formula.factors):
            evaluate(factor, rows)
        return evaluate

    @cached_property
    def span(self) -> Span:
        """The times of the rows that are used."""
        return Span(self.source.timeline, self.rows)

    @property
    def observations(self) -> Observations:
        """The plain arrays that the lower layers work on."""
        flags = self.intercept, self.spans_constant
        return Observations(
            self.y, self.x, self.span.t, self.varying, *flags, self.span.seasons
        )

    @property
    def nobs(self) -> int:
        """The number of rows that are used."""
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.coding.names)

    @cached_property
    def terms(self) -> dict[str, Mask]:
        """The columns of each term."""
        owners = np.array(self.coding.terms, dtype=object)
        return {term.name: owners == term.name for term in self.formula.terms}

    @cached_property
    def varying(self) -> Mask:
        """The columns that are declared to vary."""
        varying = {term.name for term in self.formula.terms if term.varying}
        return np.array([name in varying for name in self.coding.terms])

    @property
    def labels(self) -> pd.Index:
        """The user's labels of the rows that are used, in time order."""
        return self.source.labels[self.rows]

    def named(self, columns: Mask) -> list[str]:
        """Give the names of some columns."""
        return [name for name, chosen in zip(self.names, columns, strict=True) if chosen]

    def columns_of(self, terms: Any) -> Mask:
        """Mark the columns of some terms, given by name, column name or position."""
        known = {n: np.arange(len(self.names)) == j for j, n in enumerate(self.names)}
        known |= self.terms
        loose = {_loose(name): columns for name, columns in known.items()}
        if self.intercept is not None:
            loose.setdefault("1", known[self.names[self.intercept]])
        chosen = np.zeros(len(self.names), dtype=bool)
        is_many = isinstance(terms, Iterable) and not isinstance(terms, str)
        for term in terms if is_many else [terms]:
            if is_number(term) and term in range(len(chosen)):
                chosen[int(term)] = True
            elif isinstance(term, str) and _loose(term) in loose:
                chosen |= known.get(term, loose[_loose(term)])
            else:
                raise TVCoefError(
                    f"{term!r} is not a term of the model, which has "
                    f"{listing(self.terms, 30)}.{suggestion(term, known)}"
                )
        return chosen

    def constraint(self, text: str) -> tuple[Array, Array | None]:
        """Read 'x1 = x2' into A and a; without an equals sign there is no a."""
        try:
            parsed = patsy.DesignInfo(self.names).linear_constraint(text)
        except (patsy.PatsyError, ValueError) as error:
            raise TVCoefError(
                f"The restriction {text!r} cannot be read. Write it like 'x1 = x2', "
                f"with the names {listing(self.names, 30)}."
            ) from error
        for name in sorted(self.names, key=len, reverse=True):
            text = text.replace(name, "")
        return parsed.coefs, parsed.constants[:, 0] if "=" in text else None

    def with_terms(self, terms: Iterable[Term], same_rows: bool = True) -> "Sample":
        """Give the sample of other terms."""
        formula = self.formula.with_terms(terms)
        used = {n for f in (formula.response, *formula.factors) for n in columns_in(f.code)}
        columns = {n: column for n, column in self.source.columns.items() if n in used}
        source = replace(self.source, columns=columns)
        return Sample.build(formula, source, self.labelled, self.rows if same_rows else None)

    @property
    def has_data(self) -> bool:
        """Whether `y` and `x` are still there."""
        return len(self.y) > 0

    def with_data(self) -> "Sample":
        """Give this sample, which must still have its data."""
        if not self.has_data:
            raise DataError(REMOVED)
        return self

    def without_data(self) -> "Sample":
        """Keep only what predictions need: the last rows, or all for a transform."""
        start = 0 if self.evaluator.learns else int(self.rows[-1]) - self.evaluator.reach
        empty = np.empty((len(self.x), 0))
        return replace(self, source=self.source.tail(start), y=np.empty(0), x=empty)


def _evaluator(formula: Formula, source: Source) -> Evaluator:
    timeline = source.timeline
    return Evaluator(formula, source.outside.values, timeline.positions[0], timeline.step)


def _loose(name: str) -> str:
    """Drop spaces and an enclosing tv(), which do not tell terms apart."""
    name = name.replace(" ", "").replace('"', "'")
    return name[3:-1] if name.startswith("tv(") and name.endswith(")") else name


def _response(formula: Formula, value: Array | Categories) -> Array:
    if isinstance(value, Categories) or value.size != len(value):
        raise DataError(
            f"The response {formula.response.name} must be one column of numbers. For "
            "a yes-or-no outcome, code it as 0 and 1."
        )
    return value.ravel()


def _refuse_categories(values: dict[str, Array | Categories]) -> None:
    for name, value in values.items():
        if isinstance(value, Categories):
            raise DataError(
                f"The column {name} holds categories, such as {value.values[0]!r}. Use "
                "a formula, or make dummies with pandas.get_dummies."
            )


def _refuse_few_rows(
    nobs: int, unknowns: int, absent: dict[str, Mask], ends: list[str] | None = None
) -> None:
    period = f" (from {' to '.join(ends)})" if ends else ""
    gaps = [f"{name} in {rows.sum():,}" for name, rows in absent.items() if rows.any()]
    raise IdentificationError(
        f"Too few rows: {counted(nobs, 'complete row')}{period} of {listing(absent)}, "
        f"and this model needs at least {unknowns + 2}. "
        + (f"Values are missing: {listing(gaps)}. " if gaps else "")
        + "Add rows or drop terms."
    )
