"""Writing results to files."""

import pickle
from pathlib import Path
from typing import Any


def write_pickle(results: Any, fname: Any) -> None:
    """Pickle first, so that a failure leaves an existing file as it was."""
    pickled = pickle.dumps(results, protocol=4)
    if hasattr(fname, "write"):
        fname.write(pickled)
    else:
        Path(fname).write_bytes(pickled)
