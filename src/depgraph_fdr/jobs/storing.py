"""`graph` and `info`: build a reference's whole graph and store it, and describe a stored one."""

import os
from typing import Any

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.opening import ReferenceFiles
from depgraph_fdr.sources.reference import Demand, Reference
from depgraph_fdr.sources.stored.file_format import GraphFile
from depgraph_fdr.sources.stored.metadata import GraphMetadata
from depgraph_fdr.sources.stored.writing import write_graph
from depgraph_fdr.variants.chromosomes import UNPLACED, code_of, codes_in
from depgraph_fdr.variants.table import Variants


def store_graph(
    options: ReferenceOptions, output: str, chromosomes: list[str], facilities: Facilities
) -> dict[str, GraphMetadata]:
    """Write one file, or one for each chromosome if `output` has {chr}.

    With `chromosomes`, only those are stored. Returns each file's metadata by its path.
    """
    files = ReferenceFiles(options, facilities.messages)
    # A folder that can't be written should fail now, and not after an hour.
    Outputs([output.replace("{chr}", "chr")], files.paths)

    with facilities.stages.stage("read"):
        reference = files.open_alone(facilities.workers, facilities.messages)
        links = reference.load(_demand(reference, chromosomes))
    members = _on_chromosomes(links.catalog, chromosomes, reference.name)
    members_by_path = _split_by_path(links.catalog, members, output, reference.name)

    source_names = [os.path.basename(path) for path in files.paths]
    inherited_warnings = list(facilities.messages.warnings)
    outputs = Outputs(members_by_path, files.paths, facilities.unfinished)
    written = {}
    with facilities.stages.stage("graph"), outputs:
        for path, part in members_by_path.items():
            with outputs.open(path, compress=False) as file:
                written[path] = write_graph(
                    file, reference, links, part, source_names, inherited_warnings
                )
    return written


def describe_graph(path: str) -> dict[str, Any]:
    """A stored graph's metadata. All of the file is read, so that any damage shows."""
    stored = GraphFile(path)
    listing = stored.listing()
    listing.alleles(np.arange(min(1, len(listing))))
    has_edge = np.zeros(len(listing), bool)
    for pairs in stored.edges():
        has_edge[pairs.first] = True
        has_edge[pairs.second] = True
    facts = {key: value for key, value in stored.metadata.items() if key != "edge_groups"}
    own_warnings = stored.warnings[len(stored.metadata["warnings"]) :]
    return {
        **facts,
        "warnings": stored.metadata["warnings"] + own_warnings,
        "isolated": int((~has_edge).sum()),
    }


def _demand(reference: Reference, chromosomes: list[str]) -> Demand:
    if not reference.complete:
        return Demand()
    members = _on_chromosomes(reference.catalog, chromosomes, reference.name)
    wanted = reference.catalog.take(members) if chromosomes else reference.catalog
    return Demand(wanted, members, tested=lambda: wanted)


def _on_chromosomes(catalog: Variants, chromosomes: list[str], name: str) -> Ints:
    """The catalog's variants on these chromosomes, or all if none is named."""
    if not chromosomes:
        return np.arange(len(catalog))
    codes = catalog.comparable_chromosomes
    wanted = catalog.genome.comparable(np.array([code_of(each) for each in chromosomes]))
    for chromosome, code in zip(chromosomes, wanted, strict=True):
        if code not in codes:
            raise DataError(f"{name} has no variant on chromosome {chromosome}. Check --chr.")
    return np.flatnonzero(np.isin(codes, wanted))


def _split_by_path(catalog: Variants, members: Ints, output: str, name: str) -> dict[str, Ints]:
    if "{chr}" not in output:
        return {output: members}
    codes = catalog.chromosomes[members]
    if (codes == UNPLACED).any():
        raise DataError(
            f"{name} has variants on no chromosome. Write one file, with no {{chr}} in its name."
        )
    members_by_path = {}
    for code in codes_in(codes):
        chromosome = catalog.chromosome_name(code).replace(os.sep, "_")
        members_by_path[output.replace("{chr}", chromosome)] = members[codes == code]
    return members_by_path
