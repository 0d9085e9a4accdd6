"""What files' names tell: which hold genotypes, and which are the chromosomes of one panel."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from depgraph_fdr.files.outputs import COMPRESSIONS
from depgraph_fdr.files.patterns import natural_order

# The option that reads each kind of file, as it is or once it has been converted.
OPTION_OF_ENDING = {
    ".bed": "bfile",
    ".pgen": "pfile",
    ".vcf": "vcf",
    ".bcf": "vcf",
    ".bgen": "pfile",
    ".graph": "graph",
}
PLINK_ENDINGS = {"bfile": ".bed", "pfile": ".pgen"}
GENOTYPES_OF_LIST = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}
ARCHIVE_ENDINGS = (".zip", ".tar", ".tgz", ".npz")

CHROMOSOME = r"(?:\d{1,2}[A-Z]?|[IVX]+|XY|[YZW]|MT?|PAR[12])(?![A-Za-z\d])"
# A number may follow any letter. A name must follow chr or a mark, or it would end a word.
_CHROMOSOME_IN_NAME = re.compile(rf"(?:(?<!\d)(?=\d)|(?<=chr)|(?<![A-Za-z\d])){CHROMOSOME}")


class Name(NamedTuple):
    """The three parts of a path such as panel.pvar.zst. The last two may be empty."""

    stem: str
    ending: str
    compression: str


def parsed_name(path: str) -> Name:
    rest, compression = os.path.splitext(path)
    if compression not in COMPRESSIONS:
        rest, compression = path, ""
    return Name(*os.path.splitext(rest), compression)


def plink_prefix(given: str) -> str:
    """A prefix may also be given with the ending of any of its files."""
    name = parsed_name(given)
    if name.ending in GENOTYPES_OF_LIST or name.ending in PLINK_ENDINGS.values():
        return name.stem
    return given


@dataclass(frozen=True)
class Download:
    """One panel or stored graph, in one file or in a file for each chromosome.

    Attributes:
        option: The one that is to read it.
        paths: Its files of genotypes.
        values: What that option is to be given: paths or prefixes, which may have {chr}.
    """

    option: str
    paths: list[str]
    values: list[str]

    @property
    def unready_paths(self) -> list[str]:
        """Those that must be uncompressed or converted first."""
        if self.option not in PLINK_ENDINGS:
            return []
        return [path for path in self.paths if not path.endswith(PLINK_ENDINGS[self.option])]


class _Shape(NamedTuple):
    """The text around a chromosome's name."""

    before: str
    after: str


def downloads_among(paths: list[str]) -> list[Download]:
    """The panels that these files make up. Files with other endings are passed over."""
    paths_by_option: dict[str, dict[str, str]] = defaultdict(dict)
    for path in sorted(paths, key=lambda path: (path.endswith(".bgen"), natural_order(path))):
        name = parsed_name(path)
        option = OPTION_OF_ENDING.get(name.ending)
        if option is None:
            continue
        # A .pgen sorts before the .pgen.zst or .bgen that it was made from, and replaces it.
        value = name.stem if option in PLINK_ENDINGS else path
        paths_by_option[option].setdefault(value, path)

    downloads = []
    for option, path_of in paths_by_option.items():
        for values, members in _series_among(list(path_of)):
            downloads.append(Download(option, [path_of[member] for member in members], values))
    return downloads


class _Series(NamedTuple):
    values: list[str]  # as in a `Download`
    members: list[str]


def _series_among(names: list[str]) -> list[_Series]:
    """Names that differ only in a chromosome's name form a series. Any other is one by itself."""
    by_shape: dict[_Shape, dict[str, str]] = defaultdict(dict)
    for name in names:
        for chromosome, shape in _readings(name):
            by_shape[shape][chromosome] = name

    unplaced = dict.fromkeys(names)
    series = []
    for shape in sorted(by_shape, key=lambda shape: -len(by_shape[shape])):
        members = list(by_shape[shape].values())
        if len(members) < 2 or not all(member in unplaced for member in members):
            continue
        odd_ones = _odd_ones(list(unplaced), shape, set(by_shape[shape]))
        series.append(
            _Series([f"{shape.before}{{chr}}{shape.after}", *odd_ones], members + odd_ones)
        )
        for member in members + odd_ones:
            del unplaced[member]
    return series + [_Series([name], [name]) for name in unplaced]


def _odd_ones(names: list[str], shape: _Shape, chromosomes: set[str]) -> list[str]:
    """The files of X, Y or MT that a series lacks. Made apart, they often have another version.

    Such a name must begin as the series' do, and go on with the same word, if there is one.
    """
    by_chromosome = defaultdict(list)
    for name in names:
        for chromosome, own_shape in _readings(name):
            is_lacking = chromosome not in chromosomes and not chromosome[0].isdigit()
            if is_lacking and own_shape.before == shape.before:
                by_chromosome[chromosome].append((name, own_shape.after))
    odd_ones = []
    for found in by_chromosome.values():
        alike = [name for name, after in found if _first_word(after) == _first_word(shape.after)]
        if len(alike) == 1:
            odd_ones += alike
    return odd_ones


def _first_word(text: str) -> list[str]:
    """A list of one, or of none. A version such as v2 is no word."""
    return re.findall(r"[A-Za-z]{2,}", text)[:1]


def _readings(name: str) -> list[tuple[str, _Shape]]:
    """Each part of a name that could be a chromosome's, with the text around it."""
    return [
        (match[0], _Shape(name[: match.start()], name[match.end() :]))
        for match in _CHROMOSOME_IN_NAME.finditer(name)
    ]
