"""Measure the paths, bands and tests of panels; write docs/panels.md.

Finished replications are kept in benchmarks/.runs. Delete that folder after
changing the package.
"""

import designs
import numpy as np
from runner import Cell, coverage, options, percent, publish, run, seed

import tvcoef


def panel(rng, name):
    outcome = {}
    for change, test in ((0, "size"), (1, "power")):
        data, formula = designs.panel(name, rng, change)
        res = tvcoef.tvpanel(formula, data, entity="id", time="t").fit()
        outcome[test] = res.test_constancy("x1", draws=199, rng=seed(rng)).pvalue <= 0.05
    truth, (lower, upper) = data.groupby("t")["true"].first(), res.conf_int().loc["x1"]
    return outcome | {
        "band": coverage(res.bands(draws=199, rng=seed(rng))["x1"], truth.to_numpy()).all(),
        "interval": lower <= truth.mean() <= upper,
        "error": np.mean((res.paths["x1"][data["t"]].to_numpy() - data["true"]) ** 2),
    }


if __name__ == "__main__":
    chosen = options(__doc__, ["panels"], reps=500)
    frames = run([Cell(panel, (name,)) for name in designs.PANELS], chosen.reps, chosen.jobs)
    rows = [
        [
            f"`{name}`",
            f"{designs.PANELS[name][0]} by {designs.PANELS[name][1]}",
            *(percent(r[own]) for own in ("size", "power", "interval", "band")),
            f"{np.sqrt(r.error.mean()):.3f}",
        ]
        for name, r in zip(designs.PANELS, frames, strict=True)
    ]
    header = ["Design", "Entities by times", "Size", "Power", "Interval", "Band", "Error"]
    publish(chosen.docs / "panels.md", "panels", header, rows)
