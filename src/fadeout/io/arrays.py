"""SciPy's sparse .npz, and NumPy's .npy and .npz with one matrix. Nothing is unpickled."""

import io
from typing import Any

import numpy as np

from .._errors import FadeoutError, InputError
from .._limits import Limit
from .source import Source
from .triples import Triples


def is_array(source: Source) -> bool:
    members = source.members()
    return source.data.startswith(b"\x93NUMPY") or (bool(members) and all(each.endswith(".npy") for each in members))


def read_array(source: Source, limit: Limit) -> Triples:
    try:
        matrix = _matrix(source, limit)
    except FadeoutError:
        raise
    except Exception as error:  # NumPy, SciPy and zipfile each have their own, and a false size is a MemoryError
        raise InputError(
            f"{source.name} holds no matrix that can be read ({error}): write it with scipy.sparse.save_npz."
        ) from None
    rows, columns = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    return Triples(matrix.shape[0], rows, columns, matrix.data.astype(float))


def _matrix(source: Source, limit: Limit) -> Any:
    from scipy import sparse

    stored = np.load(io.BytesIO(source.data), allow_pickle=False)
    if isinstance(stored, np.ndarray) or len(stored.files) == 1:
        matrix = stored if isinstance(stored, np.ndarray) else stored[stored.files[0]]
    else:
        limit.check(int(stored["shape"].max()), source.name)
        matrix = sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{source.name}: the matrix has the shape {matrix.shape}, not square. Give a square one.")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{source.name} holds {matrix.dtype} entries: give real numbers.")
    return sparse.coo_array(matrix)
