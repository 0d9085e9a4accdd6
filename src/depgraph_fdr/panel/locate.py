"""Find the files of a panel or a stored graph from a path, a prefix, a pattern or a folder.

What has one meaning is read, with a note. Otherwise the error lists what was found, with the flags
to give and any commands to run first, quoted so that they can be pasted. Nothing is unpacked or
converted here.
"""

import fnmatch
import glob
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.paths import COMPRESSIONS, expand, natural_order
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.options import flag
from depgraph_fdr.panel.bcf_records import is_bcf
from depgraph_fdr.runtime import Run

# The option that reads each kind of file, as it is or once it has been converted.
_OPTION_OF_ENDING = {
    ".bed": "bfile",
    ".pgen": "pfile",
    ".vcf": "vcf",
    ".bcf": "vcf",
    ".bgen": "pfile",
    ".graph": "graph",
}
_ARCHIVE_ENDINGS = (".zip", ".tar", ".tgz", ".npz")
_PLINK_ENDINGS = {"bfile": ".bed", "pfile": ".pgen"}
_GENOTYPES_OF_LIST = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}
# The endings of the lists of variants and of samples. plink2 --make-bpgen writes the second pair.
_LISTS_OF_GENOTYPES = {
    ".bed": ([".bim"], [".fam"]),
    ".pgen": ([".pvar", ".bim"], [".psam", ".fam"]),
}
_LIST_COMPRESSIONS = ("", ".zst", ".gz")
_UNCOMPRESSORS = {".gz": "gzip", ".bgz": "gzip", ".zst": "zstd", ".bz2": "bzip2", ".xz": "xz"}
_FOLDER_DEPTH = 3  # an archive is unpacked into a folder, and often holds a folder itself

_CHROMOSOME = r"(?:\d{1,2}[A-Z]?|[IVX]+|XY|[YZW]|MT?|PAR[12])(?![A-Za-z\d])"
# A number may follow any letter. A name must follow chr or a mark, or it would end a word.
_CHROMOSOME_IN_NAME = re.compile(rf"(?:(?<!\d)(?=\d)|(?<=chr)|(?<![A-Za-z\d])){_CHROMOSOME}")
_ADDRESS = re.compile(r"[A-Za-z][\w+]*://")
_SOURCES_READ = (
    "LD is read from a panel's genotypes (--bfile, --pfile or --vcf), from PLINK's pair lists and "
    "matrices (--ld), from a stored graph (--graph), or from a list of pairs (--edges)."
)


class FilesetPaths(NamedTuple):
    genotypes: str
    variants: str
    samples: str


class Download(NamedTuple):
    """One panel or stored graph, in one file or in a file for each chromosome."""

    option: str  # the one that is to read it
    paths: list[str]  # its files of genotypes
    values: list[str]  # what to give that option: paths or prefixes, which may have {chr}

    @property
    def flags(self) -> str:
        """Such as --bfile 'panel.{chr}'."""
        return " ".join(f"{flag(self.option)} {_for_shell(value)}" for value in self.values)

    @property
    def unready_paths(self) -> list[str]:
        """Those that must be uncompressed or converted first."""
        ready_ending = _PLINK_ENDINGS.get(self.option, "")
        return [path for path in self.paths if not path.endswith(ready_ending)]


class _Name(NamedTuple):
    """The three parts of a path such as panel.pvar.zst. The last two may be empty."""

    stem: str
    ending: str
    compression: str


def locate(option: str, values: Sequence[str], run: Run) -> list[str]:
    """The files that the `values` of --bfile, --pfile, --vcf or --graph stand for, each once.

    Of a PLINK fileset only the genotypes are given. A file that is named may still be missing.
    """
    by_real_path: dict[str, str] = {}
    for given in values:
        for path in _files_for(option, given, run):
            by_real_path.setdefault(os.path.realpath(path), path)
    paths = list(by_real_path.values())
    for given in values:
        if "{chr}" in given:
            _warn_of_files_left_out(option, given, paths, run)
    return paths


def refuse_downloads(option: str, values: Sequence[str]) -> None:
    """For an option that takes no panel and no stored graph: refuse those, and name their flag."""
    for given in values:
        _refuse_address(given)
        files = _files_meant(given)
        _refuse_panels(option, given, files)
        _refuse_numpy(files)
        _refuse_archives([path for path in files if path == given])


def option_for(given: str) -> str | None:
    """The option that a file, folder or prefix is for, if it is a panel or a stored graph."""
    downloads = downloads_among(_files_meant(given))
    return downloads[0].option if downloads else None


def fileset_paths(genotypes: str, run: Run) -> FilesetPaths:
    """The fileset of a .bed or .pgen. Where a list is missing, its usual name is given."""
    name = _split_name(genotypes)
    lists = []
    borrowed = []
    doubts = []
    for endings in _LISTS_OF_GENOTYPES[name.ending]:
        usual = name.stem + endings[0]
        own = _first_existing(name.stem, endings)
        spares = [] if own else _spare_lists(genotypes, endings[0])
        # A .pgen states its numbers of variants and samples, which tests a guess. A .bed can't.
        if len(spares) == 1 and name.ending == ".pgen":
            borrowed += spares
        elif spares:
            doubts.append(f"{genotypes} has no {usual} beside it. {_how_to_link(spares, usual)}")
        lists.append(spares[0] if spares else own or usual)

    if doubts:
        raise DataError("\n".join(doubts))
    if borrowed:
        run.note(f"{genotypes} is read with {' and '.join(borrowed)}, from the same folder.")
    return FilesetPaths(genotypes, *lists)


def _files_for(option: str, given: str, run: Run) -> list[str]:
    _refuse_address(given)
    pattern = _pattern_for(option, given)
    named = _existing_paths(pattern)
    if named and _may_be_for(option, named[0]):
        return expand([pattern], run=run)

    files = _files_meant(given)
    fitting = [each for each in downloads_among(files) if each.option == option]
    if len(fitting) == 1 and not fitting[0].unready_paths:
        count = counted(len(fitting[0].paths), "file")
        run.note(f"{flag(option)} {given} is read as {fitting[0].flags} ({count}).")
        return fitting[0].paths

    _refuse_panels(option, given, files)
    _refuse_archives(files)
    _refuse_numpy(files)
    if files and os.path.isfile(files[0]):
        raise DataError(
            f"{files[0]} is damaged, or holds nothing that {flag(option)} reads. {_SOURCES_READ}"
        )
    if os.path.isdir(given):
        raise DataError(
            f"{given} is a folder with nothing that {flag(option)} reads. Check the path."
        )
    return expand([pattern], run=run)


def _pattern_for(option: str, given: str) -> str:
    """The path or pattern of the genotypes, if `given` is taken at its word."""
    if option in _PLINK_ENDINGS:
        return _plink_prefix(given) + _PLINK_ENDINGS[option]
    return given


def _may_be_for(option: str, path: str) -> bool:
    """Whether to leave a file to the option's reader: yes, unless it is plainly something else."""
    if os.path.isdir(path):
        return False
    if option in _PLINK_ENDINGS:
        return True
    ending = _ending_by_content(path)
    if ending is None:
        return not _files_meant(path)  # a .bim has no magic, but stands for its panel
    return _OPTION_OF_ENDING.get(ending) == option


def _warn_of_files_left_out(option: str, given: str, paths: list[str], run: Run) -> None:
    """Warn of chromosomes that are still compressed, or whose names differ in more than {chr}."""
    pattern = _pattern_for(option, given)
    matched = _existing_paths(pattern)
    if not matched:
        return
    for download in downloads_among(_files_beside(matched[0])):
        if matched[0] not in download.paths:
            continue
        # `expand` has told of those that have any text in place of {chr}.
        told_of = fnmatch.filter(download.paths, pattern.replace("{chr}", "*"))
        left_out = [path for path in download.paths if path not in (*paths, *told_of)]
        if left_out:
            run.warn(
                f"{given} left out {', '.join(left_out)}, which may belong to the panel. "
                f"{_how_to_read([download])}"
            )


# Which files could be meant


def _files_meant(given: str) -> list[str]:
    """Files of genotypes and archives. There are none if `given` names a file of another kind."""
    named = _existing_paths(given)
    is_list = _split_name(given).ending in _GENOTYPES_OF_LIST
    if named and not os.path.isdir(named[0]) and not is_list:
        return named + _already_converted(named) if _ending_by_content(named[0]) else []

    prefix = _plink_prefix(given)
    found = _files_with_prefix(prefix)
    for folder in filter(os.path.isdir, named):
        found += _files_within(folder)
    if found:
        return found
    if is_list and named:
        return _genotypes_lacking_list(given)
    return _files_with_chromosome_after(prefix)


def _already_converted(paths: list[str]) -> list[str]:
    """The files that have been uncompressed or converted from these."""
    made = []
    for name in map(_split_name, paths):
        ready_ending = _PLINK_ENDINGS.get(_OPTION_OF_ENDING.get(name.ending, ""))
        if ready_ending is not None and os.path.exists(name.stem + ready_ending):
            made.append(name.stem + ready_ending)
    return made


def _files_with_prefix(prefix: str) -> list[str]:
    paths = []
    for ending in (*_OPTION_OF_ENDING, *_ARCHIVE_ENDINGS):
        for compression in ("", *COMPRESSIONS):
            paths += _existing_paths(prefix + ending + compression)
    return _genotypes_and_archives(paths)


def _files_within(folder: str) -> list[str]:
    """The genotypes that lie least deep in a folder; or else its archives."""
    pattern = glob.escape(folder)
    archives = []
    for _ in range(_FOLDER_DEPTH):
        pattern = os.path.join(pattern, "*")
        paths = _genotypes_and_archives(glob.glob(pattern))
        if any(_split_name(path).ending in _OPTION_OF_ENDING for path in paths):
            return paths
        archives += paths
    return archives


def _genotypes_lacking_list(list_path: str) -> list[str]:
    """The files of genotypes beside a list that have no list of its kind under their own name."""
    ending = _split_name(list_path).ending
    paths = []
    for path in _files_beside(list_path):
        name = _split_name(path)
        has_own_list = bool(glob.glob(glob.escape(name.stem + ending) + "*"))
        if name.ending == _GENOTYPES_OF_LIST[ending] and not has_own_list:
            paths.append(path)
    return paths


def _files_with_chromosome_after(prefix: str) -> list[str]:
    """As LDSC takes a prefix: 1000G.EUR.QC. stands for 1000G.EUR.QC.1 and so on."""
    if not os.path.basename(prefix):
        return []
    # A chromosome does not begin within a number: chr2 must not stand for chr21 and chr22.
    start = re.compile(rf"{re.escape(prefix)}[._-]?(chr)?(?<!\d){_CHROMOSOME}")
    paths = _genotypes_and_archives(filter(start.match, glob.glob(glob.escape(prefix) + "*")))
    # Alone, panel2 may as well be another panel as a chromosome of the one that is missing.
    is_plainly_a_start = prefix.endswith((".", "_", "-", "chr"))
    return paths if is_plainly_a_start or len(paths) > 1 else []


def _files_beside(path: str) -> list[str]:
    folder = glob.escape(os.path.dirname(path))
    return _genotypes_and_archives(glob.glob(os.path.join(folder, "*")))


def _genotypes_and_archives(paths: Iterable[str]) -> list[str]:
    """Choose by name, so that a damaged file is not passed over. But a .bed may hold intervals."""
    chosen = []
    for path in paths:
        name = _split_name(path)
        is_chosen = name.ending in _OPTION_OF_ENDING or name.ending in _ARCHIVE_ENDINGS
        if name.ending == ".bed":
            is_chosen = _ending_by_content(path) == ".bed" or os.path.exists(name.stem + ".bim")
        if is_chosen and not os.path.isdir(path):
            chosen.append(path)
    return chosen


def _spare_lists(genotypes: str, ending: str) -> list[str]:
    """The lists with this ending, beside the genotypes, that have no genotypes of their own.

    If some are named after the genotypes, only those are given.
    """
    if not os.path.exists(genotypes):
        return []
    folder = glob.escape(os.path.dirname(genotypes))
    stems = {_split_name(path).stem for path in glob.glob(os.path.join(folder, f"*{ending}*"))}
    spares = []
    for stem in sorted(stems, key=natural_order):
        path = _first_existing(stem, [ending])
        if path is not None and _first_existing(stem, _LISTS_OF_GENOTYPES) is None:
            spares.append(path)
    starts = tuple(_split_name(genotypes).stem + mark for mark in "_.-")
    return [path for path in spares if path.startswith(starts)] or spares


# Which files form one panel


def downloads_among(paths: list[str]) -> list[Download]:
    """The panels that these files make up, by their names. Only a VCF may have any name."""
    by_option: dict[str, dict[str, str]] = defaultdict(dict)
    # A .pgen sorts before the .pgen.zst or .bgen that it was made from, and replaces it.
    for path in sorted(paths, key=lambda path: (path.endswith(".bgen"), natural_order(path))):
        name = _split_name(path)
        option = _OPTION_OF_ENDING.get(name.ending)
        if option is not None:
            value = name.stem if option in _PLINK_ENDINGS else path
            by_option[option].setdefault(value, path)

    downloads = []
    for option, path_of in by_option.items():
        for values, names in _series_among(list(path_of)):
            downloads.append(Download(option, [path_of[name] for name in names], values))
    if not downloads and paths and _ending_by_content(paths[0]) == ".vcf":
        return [Download("vcf", paths, paths)]
    return downloads


def _series_among(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Group the names that differ only in a chromosome. Yields `Download.values` and the names."""
    by_shape: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        for before, chromosome, after in _splits_at_chromosome(name):
            by_shape[before, after][chromosome] = name

    ungrouped = dict.fromkeys(names)
    for before, after in sorted(by_shape, key=lambda shape: -len(by_shape[shape])):
        by_chromosome = by_shape[before, after]
        members = list(by_chromosome.values())
        if len(members) < 2 or not all(member in ungrouped for member in members):
            continue
        odd_ones = _odd_ones(list(ungrouped), before, after, set(by_chromosome))
        yield [f"{before}{{chr}}{after}", *odd_ones], members + odd_ones
        for member in members + odd_ones:
            del ungrouped[member]
    for name in ungrouped:
        yield [name], [name]


def _odd_ones(names: list[str], before: str, after: str, chromosomes: set[str]) -> list[str]:
    """The files of X, Y or MT that a series lacks. Made apart, they often have another version.

    Such a name must begin as the series' do, and go on with the same word, if there is one.
    """
    by_chromosome = defaultdict(list)
    for name in names:
        for own_before, chromosome, own_after in _splits_at_chromosome(name):
            is_lacking = chromosome not in chromosomes and not chromosome[0].isdigit()
            if is_lacking and own_before == before and _first_word(own_after) == _first_word(after):
                by_chromosome[chromosome].append(name)
    return [found[0] for found in by_chromosome.values() if len(found) == 1]


def _splits_at_chromosome(name: str) -> Iterator[tuple[str, str, str]]:
    """Each part of a name that could be a chromosome's, between the texts before and after it."""
    for match in _CHROMOSOME_IN_NAME.finditer(name):
        yield name[: match.start()], match[0], name[match.end() :]


def _first_word(text: str) -> str | None:
    """A version such as v2 is no word."""
    word = re.search(r"[A-Za-z]{2,}", text)
    return word[0] if word else None


# Refusals, and their remedies


def _refuse_address(given: str) -> None:
    if _ADDRESS.match(given) and not os.path.exists(given):
        raise DataError(
            f"{given} is an address, and nothing is read from the network. "
            "Download it, and give the file."
        )


def _refuse_panels(option: str, given: str, files: list[str]) -> None:
    """If the `files` meant hold a panel or a stored graph, raise an error with the way to it."""
    downloads = downloads_among(files)
    if not downloads:
        return
    offered = [each for each in downloads if each.option == option] or downloads
    advice = _how_to_read(offered)
    if offered[0].option != option:
        flags = " or ".join(dict.fromkeys(flag(each.option) for each in offered))
        raise UsageError(f"{given} is for {flags}, not for {flag(option)}. {advice}")
    if len(offered) > 1:
        raise UsageError(
            f"{given} holds {len(offered)} panels, or parts of one whose names tell no "
            f"chromosome. Choose the one of the study's ancestry, or give all the parts. {advice}"
        )
    path = offered[0].unready_paths[0]
    if _split_name(path).ending == ".bgen":
        raise DataError(
            f"{path} is BGEN, which must be converted first. If it names no samples, add its "
            f"--sample file to the command. {advice}"
        )
    raise DataError(f"{path} is compressed, but its genotypes are read in parts. {advice}")


def _refuse_archives(files: list[str]) -> None:
    texts = []
    for path in sorted(files):
        name = _split_name(path)
        kind = _ending_by_content(path)
        if name.ending not in (".zip", ".tar", ".tgz") or kind not in (".zip", ".tar"):
            continue
        folder = _for_shell(name.stem + ".unpacked" if os.path.isfile(name.stem) else name.stem)
        command = f"unzip -n {_for_shell(path)} -d {folder}"
        if kind == ".tar":
            command = f"mkdir -p {folder} && tar -xf {_for_shell(path)} -C {folder}"
        texts.append(
            f"{path} is an archive, which must be unpacked first. Run:\n  {command}\n"
            "Then, in its place, give that folder or a file in it."
        )
    if texts:
        raise DataError("\n".join(texts))


def _refuse_numpy(files: list[str]) -> None:
    for path in sorted(files):
        if path.endswith(".npz"):
            raise DataError(f"{path} holds NumPy arrays, which are not read. {_SOURCES_READ}")


def _how_to_read(downloads: list[Download]) -> str:
    """The commands to run, if there are any, and the flags to give for each download."""
    commands = [_conversion(path) for each in downloads for path in each.unready_paths]
    flags = _indented(each.flags for each in downloads)
    which = " one of" if len(downloads) > 1 else ""
    if not commands:
        return f"In its place, give{which}:\n{flags}"
    return f"Run:\n{_indented(commands)}\nThen, in its place, give{which}:\n{flags}"


def _conversion(path: str) -> str:
    """The command that makes a .bed or .pgen of a compressed one, or of a BGEN."""
    name = _split_name(path)
    source = _for_shell(path)
    if name.ending == ".bgen":
        # A BGEN does not say which allele is REF, and r² does not depend on that.
        return f"plink2 --bgen {source} ref-unknown --make-pgen --out {_for_shell(name.stem)}"
    # By redirection, since these programs refuse a link, and some delete the file.
    target = _for_shell(name.stem + name.ending)
    return f"{_UNCOMPRESSORS[name.compression]} -d < {source} > {target}"


def _how_to_link(lists: list[str], usual_path: str) -> str:
    commands = []
    for path in lists:
        # A link's target counts from the link's own folder.
        target = os.path.join(os.curdir, os.path.basename(path))
        link = usual_path + _split_name(path).compression
        commands.append(f"ln -s {_for_shell(target)} {_for_shell(link)}")
    choose = "If this is its list, run" if len(lists) == 1 else "Run the right one of"
    return f"{choose}:\n{_indented(commands)}"


def _for_shell(path: str) -> str:
    """Quote a path, with ./ in front where -x would be read as a flag, or a:b as a host by tar."""
    if path.startswith("-") or ":" in path:
        path = os.path.join(os.curdir, path)
    return shlex.quote(path)


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


# One path


def _split_name(path: str) -> _Name:
    rest, compression = os.path.splitext(path)
    if compression not in COMPRESSIONS:
        rest, compression = path, ""
    return _Name(*os.path.splitext(rest), compression)


def _plink_prefix(given: str) -> str:
    """A prefix may also be given with the ending of any of its files."""
    name = _split_name(given)
    is_plink_file = name.ending in _GENOTYPES_OF_LIST or name.ending in _LISTS_OF_GENOTYPES
    return name.stem if is_plink_file else given


def _existing_paths(pattern: str) -> list[str]:
    """The files and folders that a path or a pattern names."""
    try:
        return [path for path in expand([pattern]) if os.path.exists(path)]
    except DataError:
        return []


def _first_existing(stem: str, endings: Iterable[str]) -> str | None:
    for ending in endings:
        for compression in _LIST_COMPRESSIONS:
            if os.path.exists(stem + ending + compression):
                return stem + ending + compression
    return None


def _ending_by_content(path: str) -> str | None:
    """The usual ending for a file with these first bytes, if it is of a kind that we know."""
    head = b""
    if os.path.isfile(path):  # a pipe would lose the bytes
        with suppress(DataError):
            head = Stream(path).head
    ending = _split_name(path).ending
    if head.startswith(b"\x6c\x1b"):
        return ".pgen" if ending == ".pgen" else ".bed"
    if head.startswith(b"##fileformat=VCF") or is_bcf(head):
        return ".vcf"
    if head.startswith(b"PAR1") and ending == ".graph":
        return ".graph"
    if head.startswith(b"PK\x03\x04"):
        return ".zip"
    if head[257:262] == b"ustar":
        return ".tar"
    if head[16:20] == b"bgen":
        return ".bgen"
    return None
