"""The three files of a PLINK fileset."""

import os
from typing import NamedTuple


class FilesetPaths(NamedTuple):
    genotypes: str
    variants: str
    samples: str


def fileset_paths(genotypes: str) -> FilesetPaths:
    """The genotypes, the variant list and the sample list."""
    prefix, kind = os.path.splitext(genotypes)
    variants, samples = (".bim", ".fam") if kind == ".bed" else (".pvar", ".psam")
    spellings = [prefix + variants + ending for ending in ("", ".zst", ".gz")]
    return FilesetPaths(
        genotypes, next(filter(os.path.exists, spellings), spellings[0]), prefix + samples
    )
