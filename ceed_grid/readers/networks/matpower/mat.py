"""Read a MATPOWER `.mat` file into plain fields."""

import io
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError


def parse_mat(data: bytes, where: str) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{where}: MATLAB 7.3 files are not read; save it with -v7") from None
    except Exception as error:  # a damaged file raises whatever its binary layers do
        raise InputError(f"{where}: not a readable .mat file ({error})") from None
    structs = [value for value in content.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"{where}: holds more than one case")
    # Loose matrices are case format 1, unless a `version` stands among them, as PYPOWER saves it.
    case = structs[0] if structs else {"version": "1", **content}
    return {name: _plain(name, value) for name, value in case.items() if not name.startswith("__")}


def _plain(name: str, value: Any) -> Any:
    """Matrices and names as lists of rows. Structs and sparse matrices stay as they are."""
    if isinstance(value, np.ndarray) and not value.size:
        return []
    if name.endswith("_name"):
        rows = np.atleast_1d(value) if not isinstance(value, list) else value
        return [[_label(row)] for row in rows]
    return np.atleast_2d(value).tolist() if isinstance(value, np.ndarray) else value


def _label(row: Any) -> str:
    """The first cell of a row. A blank one is stored as an empty array."""
    while isinstance(row, list) or (isinstance(row, np.ndarray) and row.ndim):
        row = row[0] if len(row) else ""
    return str(row)
