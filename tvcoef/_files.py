"""Writing results to files."""

import os
import pickle
import shutil
import uuid
from pathlib import Path
from typing import Any


def write_pickle(results: Any, fname: Any) -> None:
    """Write beside the file and then swap, so that a failure leaves it as it was."""
    pickled = pickle.dumps(results, protocol=4)
    if hasattr(fname, "write"):
        fname.write(pickled)
        return
    path = Path(fname).resolve()
    if path.exists() and not path.is_file():  # A pipe or a device cannot be swapped.
        path.write_bytes(pickled)
        return
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(pickled)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(fname)) from None
    finally:
        draft.unlink(missing_ok=True)
