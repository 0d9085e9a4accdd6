"""The filesets of a panel as one list of variants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.runtime.arrays import Ints, prefix_sums
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in, name_of
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import concatenated
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True, eq=False)
class PanelCatalog:
    """The variants that rows may be matched to. Each chromosome lies in one fileset.

    Attributes:
        starts: Where each fileset's variants begin, with all lists end to end.
        usable: The place there of each of `variants`, or None if none was left out.
    """

    name: str
    variants: Variants
    starts: Ints
    usable: Ints | None

    def locate(self, members: Ints) -> tuple[Ints, Ints]:
        """For each of these variants, the number of its fileset and its index in that."""
        places = members if self.usable is None else self.usable[members]
        filesets = self.starts.searchsorted(places, "right") - 1
        return filesets, places - self.starts[filesets]


def join_filesets(filesets: Sequence[Fileset], genome: Genome, messages: Messages) -> PanelCatalog:
    name = filesets[0].path if len(filesets) == 1 else f"{len(filesets)} panels"
    listings = [fileset.variants for fileset in filesets]
    starts = prefix_sums(np.array([len(listing) for listing in listings]))
    whole = Variants.under(genome, concatenated(listings)).with_sites_from_ids()
    whole = replace(whole, chromosomes=genome.with_one_x(whole.chromosomes))
    _check_no_shared_chromosome(filesets, np.split(whole.chromosomes, starts[1:-1]), genome)

    usable = _with_known_window(whole, is_one_file=len(filesets) == 1)
    if usable is None:
        return PanelCatalog(name, whole, starts, None)
    if len(usable) < len(whole):
        messages.warn(
            f"{counted(len(whole) - len(usable), 'variant')} in {name} without a chromosome or "
            "position can't be matched. Give them one, if you need them."
        )
    return PanelCatalog(name, whole.take(usable), starts, usable)


def _check_no_shared_chromosome(
    filesets: Sequence[Fileset], chromosomes_by_fileset: list[Ints], genome: Genome
) -> None:
    path_by_code: dict[int, str] = {}
    for fileset, chromosomes in zip(filesets, chromosomes_by_fileset, strict=True):
        for code in codes_in(chromosomes):
            first_path = path_by_code.setdefault(code, fileset.path)
            if first_path != fileset.path and code != UNPLACED:
                raise DataError(
                    f"{first_path} and {fileset.path} both hold chromosome "
                    f"{name_of(code, genome.contigs)}, so LD between them would be lost. "
                    "Merge them with PLINK, or give only one."
                )


def _with_known_window(whole: Variants, *, is_one_file: bool) -> Ints | None:
    """The variants whose neighbours can be found, or None for all.

    An unplaced one's can't, unless its chromosome or the panel has no map and all are compared.
    """
    placed = whole.placed
    if placed.all():
        return None
    has_map = np.isin(whole.chromosomes, whole.chromosomes[placed])
    is_mapless = ~has_map & (whole.positions <= 0) & (whole.chromosomes != UNPLACED)
    usable = placed | is_mapless
    if is_one_file and not usable.any():
        return None
    return np.flatnonzero(usable)
