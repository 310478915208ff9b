"""The columns in which a table says whether a row is a 3D fix."""

import re

import numpy as np

from tracks.arrays import Bools
from tracks.formats.tables.text.cells import Cells
from tracks.formats.tables.text.numbers import to_floats

_NO_FIX_WORDS = re.compile(rb"v|void|n|no|false|none|invalid|no[ _-]?fix|(fix[ _-]?)?2d([ _-]?fix)?")
_UNMEASURED_QUALITIES = (0, 6, 7, 8)


def flagged_as_no_fix(cells: Cells, notes: list[str]) -> Bools:
    flagged = np.zeros(len(cells), bool)
    for role in ("valid", "quality", "status"):
        if role not in cells:
            continue
        words, rows = np.unique(cells.text[role], return_inverse=True)
        numbers = to_floats(np.strings.replace(words, b",", b"."))
        bad = np.array([_NO_FIX_WORDS.fullmatch(word.lower()) is not None for word in words.tolist()])
        label = cells.labels[role]
        if role == "quality":
            bad |= np.isin(numbers, _UNMEASURED_QUALITIES)
        elif role == "valid":
            bad |= numbers == 0
            if 3 in numbers and (below_3d := np.isin(numbers, (1, 2))).any():
                bad |= below_3d
                notes.append(f"Column '{label}' holds 3, so it is read as GSA's fix type: 1 and 2 are no 3D fix.")
        elif np.isfinite(numbers).sum() > 1:  # 0 may mean that all is well
            notes.append(f"The numbers in column '{label}' are not read. If they tell the fix, name it fix_type.")
        flagged |= bad[rows]
    return flagged
