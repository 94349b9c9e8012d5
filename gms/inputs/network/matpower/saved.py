"""The data of a case that was saved as a .mat file."""

import io
import zlib

import numpy as np

from gms.errors import refusal
from gms.inputs.network.matpower.matrices import COLUMNS, LABELS, CaseData, Matrix


def read_saved(content: bytes, source: str) -> CaseData:
    """A row's number is its place in its matrix."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
        structs = [each for each in variables.values() if isinstance(each, dict) and "bus" in each]
        fields = structs[0] if structs else variables
        arrays = {
            name: np.array(fields[name], float, ndmin=2) for name in COLUMNS if name in fields
        }
        labels = {
            name: [str(text).strip() for text in np.ravel(fields.get(name, []))] for name in LABELS
        }
        base_mva = float(fields.get("baseMVA", np.nan))
    except (
        *(MatReadError, NotImplementedError, zlib.error),
        *(OSError, ValueError, TypeError, LookupError),
    ) as error:
        hint = "Save the case again with savecase, as a .m file or a .mat file of version 7."
        raise refusal(source, f"This is not a readable .mat file ({error}).", hint) from None
    if len(structs) > 1:
        raise refusal(source, f"The file holds {len(structs)} cases.", "Save one on its own.")
    matrices = {
        name: Matrix(values, list(range(1, len(values) + 1)))
        for name, values in arrays.items()
        if values.size
    }
    names = [name for name in fields if not name.startswith("_")]
    return CaseData(matrices, labels, base_mva, names)
