"""A formula evaluated on its data: the arrays that a fit works on."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from tvcoef._options import REMOVED, counted, is_number, listing, suggestion
from tvcoef._typing import Array, Indices, Mask
from tvcoef.data.formula.binding import columns_in, reference
from tvcoef.data.formula.coding import Coding, warn_of_booleans
from tvcoef.data.formula.evaluation import Evaluator, Rows
from tvcoef.data.formula.parsing import Formula, Term
from tvcoef.data.formula.values import Categories, checked_extra, classify, refuse_extreme_scale
from tvcoef.data.frames import missing
from tvcoef.data.source import Source
from tvcoef.data.time.doubts import check_times
from tvcoef.data.time.span import Span
from tvcoef.dependence.recognising import completed
from tvcoef.exceptions import DataError, IdentificationError, TVCoefError
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.rank import collinear, triangle
from tvcoef.smoothing.structure import Structure


@dataclass(frozen=True)
class Sample:
    """The response `y` and the (p, n) design `x` on the `rows` of a source.

    `intercept` is the position of a column that never changes; `spans_constant`
    also holds for a full set of dummies. `last` is the design's last row, and
    `labelled` says whether the user gave pandas objects. `extras` are the values
    of the formula's, by role; without data, those of the last row.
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
    extras: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def build(
        cls,
        formula: Formula,
        source: Source,
        labelled: bool = True,
        among: Any = None,
        scored: Coding | None = None,
    ) -> "Sample":
        """Evaluate the formula, drop incomplete rows, and check what is left.

        Terms that were chosen from another sample keep to its rows, which are `among`,
        and have no more columns than they were `scored` with.
        """
        evaluate, rows = _evaluator(formula, source), source.rows()
        raw = {f.name: evaluate(f, rows) for f in (formula.response, *formula.factors)}
        raw |= {f"{f.name}=": evaluate(f, rows) for f in formula.extras}
        values = {name: classify(name, value, rows.times) for name, value in raw.items()}
        absent = {
            name: missing(value.values if isinstance(value, Categories) else value)
            for name, value in values.items()
        }
        used = np.flatnonzero(~np.any(list(absent.values()), axis=0))
        if among is None:
            # A quarterly response in a monthly frame has a step of its own.
            own = np.flatnonzero(~absent[formula.response.name])
            if 2 * len(used) < len(own) < 0.6 * len(rows.times) and evaluate.reach:
                coarser = source.of_rows(own)
                if coarser.timeline.step:
                    return cls.build(formula, coarser, labelled)
            lost = np.any(
                [np.zeros(len(rows.times), dtype=bool), *evaluate.blocked.values()], 0
            )
            check_times(source.timeline, lost & ~absent[formula.response.name])
            if formula.text is not None:
                warn_of_booleans(formula, _booleans(formula, raw, source))
        else:
            used = np.intersect1d(used, among)
        if len(used) < 2:
            _refuse_few_rows(len(used), len(formula.terms), absent)
        y = _response(formula, values.pop(formula.response.name))[used]
        extras = {
            f.name: checked_extra(f.name, values.pop(f"{f.name}="), rows.times, used)
            for f in formula.extras
        }
        if formula.text is None:
            _refuse_categories(values)
        coding = Coding.learn(formula, values, used, evaluate.labels)
        if scored is not None and len(scored.names) != len(coding.names):
            coding = scored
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
            formula, source, coding, used, y, x, last, intercept, bool(spans), labelled, extras
        )
        sample._check(absent)
        return sample

    def _check(self, absent: dict[str, Mask]) -> None:
        unknowns = len(self.x) + int(self.varying.sum())
        if self.nobs < unknowns + 2:
            _refuse_few_rows(self.nobs, unknowns, absent, self.span.ends)
        if np.ptp(self.y) == 0 and not {"offset", "exposure"} & set(self.extras):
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
        data = Observations(
            self.y,
            self.x,
            self.span.t,
            self.varying,
            *flags,
            self.span.seasons,
            lambda: self.structure,
        )
        is_weighted = self.has_data and "weights" in self.extras
        return data.weighted(self.extras["weights"]) if is_weighted else data

    @cached_property
    def structure(self) -> Structure:
        """What the columns are."""
        return completed(Structure(*np.zeros((2, len(self.x)), dtype=bool)), self.x, self.y)

    def head(self, count: int) -> "Sample":
        """Keep the first rows as they are. Transforms do not learn again."""
        rows, x = self.rows[:count], self.x[:, :count]
        extras = {role: values[:count] for role, values in self.extras.items()}
        source = self.source.head(int(rows[-1]) + 1)
        return replace(
            self, source=source, rows=rows, y=self.y[:count], x=x, last=x[:, -1], extras=extras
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

    @cached_property
    def outcome(self) -> str:
        """The column from which the response is made, or the first of them."""
        return columns_in(self.formula.response.code)[0]

    @cached_property
    def is_recursive(self) -> bool:
        """Whether the regressors draw on the past of the response."""
        return any(self.outcome in columns_in(factor.code) for factor in self.formula.factors)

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
        for name in self.names:  # Spaces do not tell names apart.
            if " " in name:
                text = name.join(re.split(r"\s*".join(map(re.escape, name.split())), text))
        try:
            parsed = patsy.DesignInfo(self.names).linear_constraint(text)
        except (patsy.PatsyError, ValueError) as error:
            raise TVCoefError(
                f"The restriction {text!r} cannot be read. Write it like 'x1 = x2', "
                f"with the names {listing(self.names, 30)}."
            ) from error
        for name in sorted(self.names, key=len, reverse=True):
            text = text.replace(name, "")
        stated = {"=" in part for part in text.split(",")}
        if len(stated) > 1:
            raise TVCoefError(
                "Some parts of the restriction give a value, with '=', and others only say "
                "that something is constant. Test the two kinds apart."
            )
        return parsed.coefs, parsed.constants[:, 0] if stated.pop() else None

    def linear(self, text: Any) -> tuple[Array, float]:
        """Read a linear combination: its weights and constant. A term sums its columns."""
        with suppress(TVCoefError):
            return 1.0 * self.columns_of(text), 0.0
        try:
            for term, own in sorted(self.terms.items(), key=lambda item: -len(item[0])):
                if own.sum() > 1 and not any(term in name for name in self.names):
                    text = str(text).replace(term, f"({' + '.join(self.named(own))})")
            (weights,), value = self.constraint(f"{text} = 0")
        except ValueError:
            raise TVCoefError(
                f"{text!r} is not a linear combination of {listing(self.names, 30)}. For "
                "a ratio or the like, pass a function, as in lambda b: b['x'] / b['z']."
            ) from None
        assert value is not None
        return weights, -float(value[0])

    def with_terms(self, terms: Iterable[Term], same_rows: bool = True) -> "Sample":
        """Give the sample of other terms."""
        formula = self.formula.with_terms(terms)
        used = {
            n
            for f in (formula.response, *formula.factors, *formula.extras)
            for n in columns_in(f.code)
        }
        columns = {n: column for n, column in self.source.columns.items() if n in used}
        source = replace(self.source, columns=columns)
        rows = self.source.rows()
        values = self.values(rows)
        scored = self.coding.of_terms([term.name for term in formula.terms], values)
        among = self.rows if same_rows else np.arange(len(rows.times))
        return Sample.build(formula, source, self.labelled, among, scored)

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
        tail = self.source.tail(int(self.rows[-1]) - self.evaluator.reach)
        source = tail if not self.evaluator.learns and self._is_enough(tail) else self.source
        extras = {role: values[-1:] for role, values in self.extras.items()}
        return replace(
            self, source=source, y=np.empty(0), x=np.empty((len(self.x), 0)), extras=extras
        )

    def _is_enough(self, tail: Source) -> bool:
        """Tell whether the last rows give the design's last; a running sum needs all."""
        rows = tail.rows(self.rows[-1] + 1)
        try:
            values = self.values(rows)
        except TVCoefError:
            return False
        return np.allclose(self.coding.design(values, np.array([-1]))[:, 0], self.last, 1e-9, 0)

    def values(self, rows: Rows) -> dict[str, Array | Categories]:
        """Evaluate the factors on some rows, as categories where the sample's were."""
        values = {}
        for factor in self.formula.factors:
            value = self.evaluator(factor, rows)
            if factor.name in self.coding.levels and not isinstance(value, Categories):
                value = Categories(value)
            values[factor.name] = classify(factor.name, value, rows.times)
        return values


def _evaluator(formula: Formula, source: Source) -> Evaluator:
    timeline = source.timeline
    return Evaluator(formula, source.outside.values, timeline.positions[0], timeline.step)


def _booleans(formula: Formula, values: dict[str, Any], source: Source) -> list[str]:
    """Name the factors that are true or false."""
    bare = {reference(name): column for name, column in source.columns.items()}
    kinds = {
        f.name: getattr(bare.get(f.code, values[f.name]), "dtype", None)
        for f in formula.factors
    }
    return [name for name, dtype in kinds.items() if dtype is not None and dtype.kind == "b"]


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


def offset_of(extras: dict[str, Array]) -> Array | float:
    """Give what the offset and the exposure add to the linear predictor."""
    return extras.get("offset", 0.0) + np.log(extras.get("exposure", 1.0))


def weights_of(extras: dict[str, Array]) -> Array | float:
    """Give the weights times the trials."""
    return extras.get("weights", 1.0) * extras.get("trials", 1.0)
