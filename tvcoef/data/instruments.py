"""The samples of a first stage."""

from dataclasses import replace

import numpy as np

from tvcoef._options import counted, listing
from tvcoef._typing import Mask
from tvcoef.data.formula.binding import reference
from tvcoef.data.formula.parsing import Factor, Formula
from tvcoef.data.formula.reach import LEADS
from tvcoef.data.sample import Sample
from tvcoef.exceptions import FormulaError, IdentificationError


def instrumented(sample: Sample) -> Mask:
    """Mark the columns that have instruments."""
    return np.isin(sample.coding.terms, sample.formula.instrumented)


def excluded(first: Sample, sample: Sample) -> Mask:
    """Mark the instruments among the columns of a first stage."""
    return np.isin(first.coding.terms, [term.name for term in sample.formula.instruments])


def first_samples(sample: Sample, moves: bool) -> list[Sample]:
    """Set each instrumented column against the other regressors and the instruments.

    If anything `moves`, so do the instruments' coefficients. The intercept is then among the
    paths, if only with one df, so that the instruments' origins do not matter.
    """
    formula, found = sample.formula, []
    _refuse_disguised(sample)
    constant = None if sample.intercept is None else sample.coding.terms[sample.intercept]
    terms = [
        replace(term, varying=moves and (term.varying or term.name == constant))
        for term in formula.terms
        if term.name not in formula.instrumented
    ]
    terms += [replace(term, varying=moves) for term in formula.instruments]
    for name, values in zip(
        sample.named(instrumented(sample)), sample.x[instrumented(sample)], strict=True
    ):
        column, key = np.full(len(sample.source.labels), np.nan), f"{name} (instrumented)"
        column[sample.rows] = values
        code = f"{LEADS}({reference(key)}, 0, 0)" if formula.is_projection else reference(key)
        own = Formula(Factor(name, code), tuple(terms), formula.text, formula.extras)
        source = replace(sample.source, columns=sample.source.columns | {key: column})
        found.append(Sample.build(own.with_terms(terms), source, sample.labelled, sample.rows))
    if found and (count := int(excluded(found[0], sample).sum())) < len(found):
        raise IdentificationError(
            f"Too few instruments: {counted(count, 'instrument')} for "
            f"{listing(sample.named(instrumented(sample)))}. Give at least one for each."
        )
    return found


def _refuse_disguised(sample: Sample) -> None:
    """Refuse a term that is made of an instrumented column, but is taken for exogenous."""
    formula = sample.formula
    own = [
        t.factors[0]
        for t in formula.terms
        if t.name in formula.instrumented and len(t.factors) == 1
    ]
    columns = {name for f in own if f.is_bare for name in f.columns}
    for term in (
        t for t in (*formula.terms, *formula.instruments) if t.name not in formula.instrumented
    ):
        now = {
            name
            for f in term.factors
            for name, reach in sample.evaluator.reads[f].items()
            if reach[0] == 0
        }
        if set(term.factors) & set(own) or (now & columns and term in formula.terms):
            raise FormulaError(
                f"{term.name} is made of an instrumented regressor, so it shares the errors "
                "too. Put it on the left in the brackets, as in [x + x:d ~ z + z:d]."
            )
