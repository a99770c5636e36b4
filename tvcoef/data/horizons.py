"""The sample of each horizon of a local projection."""

from dataclasses import replace

from tvcoef._options import holding_warnings
from tvcoef.data.formula.parsing import Factor, Formula
from tvcoef.data.formula.reach import LEADS
from tvcoef.data.sample import Sample
from tvcoef.exceptions import DataError, FormulaError, IdentificationError


def horizon_sample(sample: Sample, horizon: int, cumulative: bool) -> Sample:
    """Take the response so many steps on, or sum it and the instrumented terms to there."""
    formula, summed = sample.formula, _summed(sample.formula) if cumulative else set()

    def code(factor: Factor) -> str:
        if factor == formula.response or factor in summed:
            return f"{LEADS}({factor.code}, {0 if cumulative else horizon}, {horizon})"
        return factor.code

    own, name = formula.with_code(code), formula.response.name
    name = f"{name}, summed to +{horizon}" if cumulative else f"{name} at +{horizon}"
    own = replace(own, response=replace(own.response, name=name))
    try:
        with holding_warnings():  # The sample has given them.
            return Sample.build(own, sample.source, sample.labelled)
    except (IdentificationError, DataError) as error:
        raise type(error)(f"At horizon {horizon}: {error} Or lower horizons.") from None


def _summed(formula: Formula) -> set[Factor]:
    """Give the factors of instrumented terms, but not a state that they are multiplied by."""
    own = [term for term in formula.terms if term.name in formula.instrumented]
    others = [term for term in (*formula.terms, *formula.instruments) if term not in own]
    summed = {f for term in own for f in term.factors} - {f for t in others for f in t.factors}
    for term in own:
        if len(summed & set(term.factors)) != 1:
            raise FormulaError(
                f"cumulative=True cannot tell what to sum in {term.name}: just one of its "
                "factors must stand in no instrument and no other regressor. Make it a "
                "column."
            )
    return summed
