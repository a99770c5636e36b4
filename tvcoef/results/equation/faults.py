"""What can go wrong in the fit of a GLM, in the words of its warnings and its summary."""

from collections.abc import Iterator

from tvcoef._options import counted, listing
from tvcoef.data.time.timeline import where, written
from tvcoef.results.labelled import Labelled

#: With fewer events than this for each path, one of them can shape it.
_FEW_EVENTS = 5


def faults(fit: Labelled) -> Iterator[str]:
    """Say why a fit, or a part of it, cannot be trusted."""
    facts, sample = fit.analysis.fit.facts, fit.sample
    times, varying = sample.span.times, sample.named(sample.varying)
    if len(edge := facts.get("edge", [])):
        yield (
            f"The fit has not converged: the mean is at the edge of the family's range in "
            f"{where(times[edge])}, so its standard errors cannot be trusted. Use the family's "
            "usual link. Poisson() gives risk ratios for yes-or-no events too."
        )
    elif not facts["converged"]:
        yield (
            "The fit has not converged, so its numbers cannot be trusted. A path may be "
            "running off to a mean of zero or one: give it fewer df, or make its term "
            "constant."
        )
    if len(stretches := facts.get("unbounded", [])):
        dates = listing(f"from {' to '.join(written(times[own]))}" for own in stretches)
        yield (
            f"The data cannot bound the paths {dates}: there are no events there, or the "
            "regressors separate them perfectly. Only the smoothing holds the paths, so "
            "their bands there and their averages say little. For those, fit the other rows "
            "alone."
        )
    if (events := facts.get("events")) is not None and events < _FEW_EVENTS * len(varying):
        yield (
            f"Only {counted(events, 'row')} with the rarer outcome: too few events for paths "
            f"of {listing(varying)}, which a single one can shape. Make those terms constant."
        )
