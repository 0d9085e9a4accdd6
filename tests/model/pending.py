"""What the model knows and the program does not do yet. Such cases are not drawn.

MODEL_PENDING replaces the set with its own names, separated by commas. Empty, it draws everything.
"""

import os

_NOT_YET = {
    # Faults
    "stored_window_connect",  # a row's whole window is the stored graph's own
    "interval_connect_nested",  # a long interval connects none that it holds
    "unseen_alleles",  # an allele that nobody carries changes no r²
    "stored_tags_undefined_allele",  # one allele's undefined r² hides no other's from the tags
    # Features
}

PENDING = frozenset(os.environ.get("MODEL_PENDING", ",".join(_NOT_YET)).split(","))
