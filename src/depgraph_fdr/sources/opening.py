"""From the options to the files that they name, and on to a reference."""

import glob
import os
import re
from contextlib import suppress

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.options import PANELS, GraphOptions, flag
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.edge_lists import EdgeLists
from depgraph_fdr.sources.ld_files.detection import ld_file_groups, open_ld_files
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.panel.plink_files import fileset_paths
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.variants.regions import Region


class GraphInputs:
    """Patterns are expanded here, once. What is missing or misspelt fails early."""

    def __init__(self, options: GraphOptions) -> None:
        self.options = options
        self.regions = [Region.parse(text, "--clique-region") for text in options.clique_region]
        for name in ("ld", *PANELS, "graph", "edges", "blocks"):
            for given in getattr(options, name):
                if (kind := kind_of(given)) not in (None, name) and not _has_panel(given, name):
                    raise UsageError(
                        f"{given} is for {flag(str(kind))}, not for {flag(name)}. Give it to that flag."
                    )
        filesets = expand(
            [_prefix(given) for given in options.bfile or options.pfile],
            ".bed" if options.bfile else ".pgen",
        )
        self.panels, self.ld = filesets or expand(options.vcf), ld_file_groups(options)
        self.blocks, self.ld_variants, self.graphs, self.edges = map(
            expand, (options.blocks, options.ld_variants, options.graph, options.edges)
        )
        panels = [list(fileset_paths(path)) for path in filesets] or [self.panels]
        groups = [self.blocks, *panels, *self.ld, self.ld_variants, self.graphs, self.edges]
        self.paths = [path for group in groups for path in group] + (
            [os.fspath(options.keep)] if options.keep else []
        )
        if absent := [path for path in self.paths if path != "-" and not os.path.exists(path)]:
            raise DataError(f"cannot read {absent[0]}: No such file or directory. Check the path.")

    def reference(self, workers: Workers, messages: Messages) -> Reference:
        if self.ld:
            return open_ld_files(self.ld, self.ld_variants, self.options, workers, messages)
        if self.graphs:
            from depgraph_fdr.sources.stored.graphs import StoredGraphs  # pyarrow is slow to import

            return StoredGraphs(self.graphs, self.options, workers, messages)
        return (
            EdgeLists(self.edges, workers, messages)
            if self.edges
            else Panel(self.panels, self.options, workers, messages)
        )


def kind_of(given: str) -> str | None:
    """The option that a file or prefix is for, where its first bytes or its name leave no doubt."""
    path = (
        next(iter(glob.glob(given.replace("{chr}", "*"))), given)
        if not os.path.exists(given)
        else given
    )
    head = b""
    if os.path.isfile(path):
        with suppress(DataError):
            head = Stream(path).head
    if head.startswith(b"\x6c\x1b") or extension(path) in (".bim", ".fam", ".pvar", ".psam"):
        return "pfile" if extension(path).startswith(".p") else "bfile"
    if head.startswith((b"##fileformat=VCF", b"BCF\x02")):
        return "vcf"
    if head.startswith(b"PAR1") and path.endswith(".graph"):
        return "graph"
    return (
        None
        if os.path.exists(path)
        else next((name for name in ("bfile", "pfile") if _has_panel(given, name)), None)
    )


def _has_panel(given: str, name: str) -> bool:
    if name not in ("bfile", "pfile"):
        return False
    path = _prefix(given) + (".bed" if name == "bfile" else ".pgen")
    return os.path.exists(path) or bool(glob.glob(path.replace("{chr}", "*")))


def _prefix(given: str) -> str:
    """A prefix may also be given with the extension of any of its files."""
    return re.sub(r"\.(bed|bim|fam|pgen|pvar|psam)(\.zst|\.gz)?$", "", given)
