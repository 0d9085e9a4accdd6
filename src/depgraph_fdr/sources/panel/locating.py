"""The three files of a PLINK fileset, also where a download gives them different names."""

import glob
import os
from typing import NamedTuple

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.patterns import natural_order
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.downloads.advice import command, indented
from depgraph_fdr.sources.panel.downloads.names import parsed_name

_COMPRESSIONS = ("", ".zst", ".gz")
# The endings of the lists of variants and of samples. plink2 --make-bpgen writes the second pair.
_LIST_ENDINGS = {
    ".bed": ([".bim"], [".fam"]),
    ".pgen": ([".pvar", ".bim"], [".psam", ".fam"]),
}


class FilesetPaths(NamedTuple):
    genotypes: str
    variants: str
    samples: str


def fileset_paths(genotypes: str, messages: Messages) -> FilesetPaths:
    """The fileset of a .bed or .pgen. Where a list is missing, its usual name is given."""
    variant_endings, sample_endings = _LIST_ENDINGS[parsed_name(genotypes).ending]
    variants = _candidates(genotypes, variant_endings)
    samples = _candidates(genotypes, sample_endings)

    doubtful = [each for each in (variants, samples) if each.is_doubtful]
    if doubtful:
        raise DataError("\n".join(each.advice for each in doubtful))
    borrowed = [each.path for each in (variants, samples) if each.others]
    if borrowed:
        messages.note(f"{genotypes} is read with {' and '.join(borrowed)}, from the same folder.")
    return FilesetPaths(genotypes, variants.path, samples.path)


class _Candidates(NamedTuple):
    """The files that could be one of the two lists of a file of genotypes."""

    genotypes: str
    own: str  # the path with the genotypes' prefix
    others: list[str]  # none, if that one exists

    @property
    def path(self) -> str:
        return self.others[0] if self.others else self.own

    @property
    def is_doubtful(self) -> bool:
        """A .pgen states its numbers of variants and samples, which tests a guess. A .bed can't."""
        if self.genotypes.endswith(".pgen"):
            return len(self.others) > 1
        return bool(self.others)

    @property
    def advice(self) -> str:
        links = []
        for other in self.others:
            link = self.own + parsed_name(other).compression
            # A link's target counts from the link's own folder.
            target = os.path.join(os.curdir, os.path.basename(other))
            links.append(command("ln", "-s", target, path=link))
        choose = "If this is its list, run" if len(links) == 1 else "Run the right one of"
        return f"{self.genotypes} has no {self.own} beside it. {choose}:\n{indented(links)}"


def _candidates(genotypes: str, endings: list[str]) -> _Candidates:
    stem = parsed_name(genotypes).stem
    own = _existing(stem, endings)
    if own is not None:
        return _Candidates(genotypes, own, [])
    if not os.path.exists(genotypes):
        return _Candidates(genotypes, stem + endings[0], [])

    spare = _spare_lists(genotypes, endings[0])
    named_alike = [path for path in spare if path.startswith((f"{stem}_", f"{stem}.", f"{stem}-"))]
    return _Candidates(genotypes, stem + endings[0], named_alike or spare)


def _spare_lists(genotypes: str, ending: str) -> list[str]:
    """The lists with this ending, beside the genotypes, that have no genotypes of their own."""
    folder = glob.escape(os.path.dirname(genotypes))
    stems = {parsed_name(path).stem for path in glob.glob(os.path.join(folder, f"*{ending}*"))}
    spare = []
    for stem in sorted(stems, key=natural_order):
        path = _existing(stem, [ending])
        if path is not None and _existing(stem, list(_LIST_ENDINGS)) is None:
            spare.append(path)
    return spare


def _existing(stem: str, endings: list[str]) -> str | None:
    for ending in endings:
        for compression in _COMPRESSIONS:
            if os.path.exists(stem + ending + compression):
                return stem + ending + compression
    return None
