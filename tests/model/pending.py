"""What the model knows and the program does not do yet. Such cases are not drawn.

MODEL_PENDING replaces the set with its own names, separated by commas. Empty, it draws everything.
"""

import os

_NOT_YET = {
    # Faults
    # Features
}

PENDING = frozenset(os.environ.get("MODEL_PENDING", ",".join(_NOT_YET)).split(","))
