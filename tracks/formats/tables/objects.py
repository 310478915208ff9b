"""The choice of one object in a table that holds several."""

import numpy as np

from tracks.formats.tables.cells import Cells
from tracks.problems import BadInput, did_you_mean


def select_object(cells: Cells, wanted: str | None) -> Cells:
    """Return the rows of the wanted object. Several objects and no choice raise `BadInput`."""
    if "object" not in cells:
        return cells
    column = np.strings.lower(cells.text["object"])
    names = [name.decode() for name in np.unique(column).tolist() if name]
    if len(names) <= 1:
        return cells
    if wanted is None:
        cause = f"the table holds {len(names)} objects: {', '.join(names[:10])}"
        raise BadInput(cause, "Choose one with --object.", file=cells.name)
    if wanted.lower() not in names:
        raise BadInput(f"the table has no object '{wanted}'", did_you_mean(wanted, names), file=cells.name)
    return cells.select(column == wanted.lower().encode())
