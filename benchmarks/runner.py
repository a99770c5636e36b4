"""Parallel, resumable Monte Carlo runs, and the tables that they write."""

import argparse
import json
import os
import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config

ROOT = Path(__file__).resolve().parent.parent
RUNS = Path(os.environ.get("TVCOEF_RUNS", ROOT / "benchmarks" / ".runs"))
CHUNK = 50


class Cell(NamedTuple):
    """An experiment: `function(rng, *arguments)` gives one replication's dict.

    If `together`, it takes a list of generators and gives a list. Cells with the same
    `data` get the same generators.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    together: bool = False
    data: str = ""

    @property
    def name(self) -> str:
        return "-".join([self.function.__name__, *map(str, self.arguments)])


def options(description: str, parts: Sequence[str], reps: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default all")
    parser.add_argument("--reps", type=int, default=reps, help="replications a cell")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="where the pages are")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {', '.join(parts)}")
    chosen.parts = chosen.parts or list(parts)
    return chosen


def run(cells: Sequence[Cell], reps: int, jobs: int) -> list[pd.DataFrame]:
    """Give each cell's replications, computing those that are not on disk yet."""
    RUNS.mkdir(parents=True, exist_ok=True)
    chunks = [range(start, min(start + CHUNK, reps)) for start in range(0, reps, CHUNK)]
    todo = [(cell, c) for cell in cells for c in chunks if not _path(cell, c).exists()]
    with parallel_config("loky", inner_max_num_threads=1):
        Parallel(jobs, batch_size=1)(delayed(_work)(*job) for job in todo)
    return [
        pd.DataFrame([row for c in chunks for row in json.loads(_path(cell, c).read_text())])
        for cell in cells
    ]


def _path(cell: Cell, chunk: range) -> Path:
    return RUNS / f"{cell.name}.{chunk.start}-{chunk.stop}.json"


def _work(cell: Cell, chunk: range) -> None:
    """Seed each replication by its cell and number, so that nothing else matters."""
    seeds = [[zlib.crc32((cell.data or cell.name).encode()), i] for i in chunk]
    generators = [np.random.default_rng(seed) for seed in seeds]
    if cell.together:
        rows = cell.function(generators, *cell.arguments)
    else:
        rows = [cell.function(rng, *cell.arguments) for rng in generators]
    unfinished = _path(cell, chunk).with_suffix(".part")
    unfinished.write_text(json.dumps(rows, default=float))
    unfinished.replace(_path(cell, chunk))


def seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def coverage(band: pd.DataFrame, truth: Any) -> Any:
    """Mark the times at which a band holds the truth."""
    return (band["lower"].to_numpy() <= truth) & (truth <= band["upper"].to_numpy())


def percent(flags: Any) -> str:
    return f"{100 * np.mean(flags):.1f}"


def markdown(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    head, *body = ("| " + " | ".join(map(str, line)) + " |" for line in [header, *rows])
    return "\n".join([head, "|---|" + "--:|" * (len(header) - 1), *body])


def publish(
    page: Path, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    """Print a table, and write it between the markers of its name in a docs page."""
    table = markdown(header, rows)
    print(f"\n{name}\n{table}", flush=True)
    marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    if page.exists() and marked.search(text := page.read_text(encoding="utf8")):
        page.write_text(
            marked.sub(lambda m: f"{m[1]}\n{table}\n\n{m[2]}", text), encoding="utf8"
        )
