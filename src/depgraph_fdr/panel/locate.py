"""The commands and flags that make a download readable, quoted so that they can be pasted."""

import fnmatch
import glob
import os
import re
import shlex
import shutil
import tarfile
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.paths import COMPRESSIONS, expand, natural_order
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.options import flag
from depgraph_fdr.panel.vcf_records import is_bcf
from depgraph_fdr.runtime import Run

# What files' names tell: which hold genotypes, and which are the chromosomes of one panel.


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


_UNCOMPRESSORS = {".gz": "gzip", ".bgz": "gzip", ".zst": "zstd", ".bz2": "bzip2", ".xz": "xz"}


def safe_path(path: str) -> str:
    """Put ./ in front where a program would read -x as a flag, or tar would read a:b as a host."""
    if path.startswith("-") or ":" in path:
        return os.path.join(os.curdir, path)
    return path


def command(*words: str, path: str) -> str:
    """A command that ends with a path."""
    return shlex.join([*words, safe_path(path)])


def indented(lines: list[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


def flags_for(download: Download) -> str:
    """Such as --bfile 'panel.{chr}'."""
    return " ".join(command(flag(download.option), path=value) for value in download.values)


def preparations(download: Download) -> list[str]:
    """A command for each of its files that can't be read as it is."""
    commands = []
    for path in download.unready_paths:
        if parsed_name(path).ending == ".bgen":
            commands.append(_conversion_of_bgen(path))
        else:
            commands.append(_uncompression(path))
    return commands


def how_to_read(downloads: list[Download], first_commands: list[str]) -> str:
    """The commands to run, if there are any, and the flags to give for each download."""
    commands = list(first_commands)
    for download in downloads:
        commands += preparations(download)
    flags = indented([flags_for(download) for download in downloads])
    which = " one of" if len(downloads) > 1 else ""
    if not commands:
        return f"In its place, give{which}:\n{flags}"
    return f"Run:\n{indented(commands)}\nThen, in its place, give{which}:\n{flags}"


def _uncompression(path: str) -> str:
    name = parsed_name(path)
    target = name.stem + name.ending
    if name.compression == ".zst" and not shutil.which("zstd"):
        return command("plink2", "--zst-decompress", safe_path(path), path=target)
    # By redirection, since these programs refuse a link, and some delete the file.
    return f"{_UNCOMPRESSORS[name.compression]} -d < {shlex.quote(path)} > {shlex.quote(target)}"


def _conversion_of_bgen(path: str) -> str:
    """A BGEN does not say which allele is REF, and r² does not depend on that."""
    stem = parsed_name(path).stem
    words = ["plink2", "--bgen", safe_path(path), "ref-unknown"]
    sample_files = glob.glob(glob.escape(stem) + ".sample")
    if not sample_files:
        sample_files = glob.glob(os.path.join(glob.escape(os.path.dirname(path)), "*.sample"))
    if len(sample_files) == 1:
        words += ["--sample", safe_path(sample_files[0])]
    return command(*words, "--make-pgen", "--out", path=stem)


# The files that a user could mean by a folder, a prefix, a pattern or one file of a panel.


_PLINK_MAGIC = b"\x6c\x1b"
_FOLDER_DEPTH = 3  # an archive is unpacked into a folder, and often holds a folder itself


def ending_by_content(path: str) -> str | None:
    """The usual ending for a file with these first bytes, if it is of a kind that we know."""
    head = b""
    if os.path.isfile(path):  # a pipe would lose the bytes
        with suppress(DataError):
            head = Stream(path).head
    ending = parsed_name(path).ending
    if head.startswith(_PLINK_MAGIC):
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


def existing_paths(pattern: str, ending: str = "") -> list[str]:
    """The files and folders that a path or a pattern names, with this `ending` added."""
    try:
        return [path for path in expand([pattern], ending) if os.path.exists(path)]
    except DataError:
        return []


def files_meant(given: str) -> list[str]:
    """Files of genotypes and archives. There are none if `given` names a file of another kind."""
    named = existing_paths(given)
    is_list = parsed_name(given).ending in GENOTYPES_OF_LIST
    if named and not os.path.isdir(named[0]) and not is_list:
        return named + _made_from(named) if ending_by_content(named[0]) else []

    prefix = plink_prefix(given)
    found = _with_prefix(prefix)
    for folder in filter(os.path.isdir, named):
        found += _within(folder)
    if found:
        return found
    if is_list and named:
        return _lacking_such_a_list(given)
    return _with_chromosome_after(prefix)


def files_beside(path: str) -> list[str]:
    """The files of genotypes and the archives in a file's folder."""
    return _matching(os.path.join(glob.escape(os.path.dirname(path)), "*"))


def _made_from(paths: list[str]) -> list[str]:
    """The files that have already been uncompressed or converted from these."""
    made = []
    for path in paths:
        name = parsed_name(path)
        ready_ending = PLINK_ENDINGS.get(OPTION_OF_ENDING.get(name.ending, ""))
        if ready_ending is not None and os.path.exists(name.stem + ready_ending):
            made.append(name.stem + ready_ending)
    return made


def _with_prefix(prefix: str) -> list[str]:
    paths = []
    for ending in (*OPTION_OF_ENDING, *ARCHIVE_ENDINGS):
        for compression in ("", *COMPRESSIONS):
            paths += existing_paths(prefix, ending + compression)
    return [path for path in paths if _is_download(path)]


def _with_chromosome_after(prefix: str) -> list[str]:
    """As LDSC takes a prefix: 1000G.EUR.QC. stands for 1000G.EUR.QC.1 and so on."""
    if not os.path.basename(prefix):
        return []
    # A chromosome does not begin within a number: chr2 must not stand for chr21 and chr22.
    shape = re.compile(rf"{re.escape(prefix)}[._-]?(chr)?(?<!\d){CHROMOSOME}")
    paths = [path for path in _matching(glob.escape(prefix) + "*") if shape.match(path)]
    # Alone, panel2 may as well be another panel as a chromosome of the one that is missing.
    is_plainly_a_start = prefix.endswith((".", "_", "-", "chr"))
    return paths if is_plainly_a_start or len(paths) > 1 else []


def _lacking_such_a_list(list_path: str) -> list[str]:
    """The files of genotypes beside a list that have no list of its kind under their own name."""
    ending = parsed_name(list_path).ending
    paths = []
    for path in files_beside(list_path):
        name = parsed_name(path)
        has_own_list = bool(glob.glob(glob.escape(name.stem + ending) + "*"))
        if name.ending == GENOTYPES_OF_LIST[ending] and not has_own_list:
            paths.append(path)
    return paths


def _within(folder: str) -> list[str]:
    """The genotypes that lie least deep in a folder; or else its archives."""
    pattern = glob.escape(folder)
    archives = []
    for _ in range(_FOLDER_DEPTH):
        pattern = os.path.join(pattern, "*")
        paths = _matching(pattern)
        if any(parsed_name(path).ending in OPTION_OF_ENDING for path in paths):
            return paths
        archives += paths
    return archives


def _matching(pattern: str) -> list[str]:
    return [path for path in glob.glob(pattern) if _is_download(path)]


def _is_download(path: str) -> bool:
    """By its name, so that a damaged file is not passed over. But a .bed may hold intervals."""
    name = parsed_name(path)
    if os.path.isdir(path):
        return False
    if name.ending == ".bed":
        return ending_by_content(path) == ".bed" or os.path.exists(name.stem + ".bim")
    return name.ending in OPTION_OF_ENDING or name.ending in ARCHIVE_ENDINGS


# What a zip or a tarball holds, and the command that unpacks it. We unpack nothing ourselves.


_MOST_BYTES_SEARCHED = 1 << 28  # a tarball has no table of contents, and this much takes a second


class Archive(NamedTuple):
    path: str
    command: str
    downloads: list[Download]  # as they will lie once the command has been run
    has_numpy_arrays: bool


class _Contents(NamedTuple):
    names: list[str]
    is_complete: bool


def is_archive(path: str) -> bool:
    return ending_by_content(path) in (".zip", ".tar")


def read_archive(path: str) -> Archive:
    folder = _folder_for(path)
    try:
        if ending_by_content(path) == ".zip":
            contents = _zip_contents(path)
            unpack = command("unzip", "-n", safe_path(path), "-d", path=folder)
        else:
            contents = _tar_contents(path)
            make_folder = command("mkdir", "-p", path=folder)
            unpack = f"{make_folder} && {command('tar', '-xf', safe_path(path), '-C', path=folder)}"
    except (zipfile.BadZipFile, tarfile.TarError, OSError, ValueError, NotImplementedError):
        raise DataError(f"{path} is a truncated or damaged archive. Download it again.") from None

    names = [os.path.normpath(name) for name in contents.names]
    paths = [os.path.join(folder, name) for name in names if _is_in_plain_view(name)]
    if contents.is_complete:
        paths = _without_interval_files(paths)
    downloads = downloads_among(paths)
    if downloads and not contents.is_complete:
        downloads = [Download(downloads[0].option, [], [folder])]
    has_numpy_arrays = any(name.endswith((".npy", ".npz")) for name in names)
    return Archive(path, unpack, downloads, has_numpy_arrays)


def _folder_for(path: str) -> str:
    """Beside the archive, and named after it."""
    stem = parsed_name(path).stem
    is_taken = os.path.exists(stem) and not os.path.isdir(stem)
    return f"{stem}.unpacked" if is_taken else stem


def _zip_contents(path: str) -> _Contents:
    with zipfile.ZipFile(path) as archive:
        return _Contents(archive.namelist(), is_complete=True)


def _tar_contents(path: str) -> _Contents:
    """Of a large one, only the names up to a file of genotypes."""
    names = []
    has_genotypes = False
    stream: Any = Stream(path)  # it has the one method that tarfile calls
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            names.append(member.name)
            has_genotypes |= parsed_name(member.name).ending in OPTION_OF_ENDING
            if has_genotypes and member.offset_data + member.size > _MOST_BYTES_SEARCHED:
                return _Contents(names, is_complete=False)
    return _Contents(names, is_complete=True)


def _is_in_plain_view(name: str) -> bool:
    """Neither hidden, as the ._ files of macOS are, nor outside the folder."""
    is_hidden = any(part.startswith(".") for part in name.split("/"))
    return name.isprintable() and not is_hidden and not os.path.isabs(name)


def _without_interval_files(paths: list[str]) -> list[str]:
    """A .bed holds genotypes only if a .bim comes with it."""
    names = {path: parsed_name(path) for path in paths}
    with_bim = {name.stem for name in names.values() if name.ending == ".bim"}
    return [path for path, name in names.items() if name.ending != ".bed" or name.stem in with_bim]


# From what an option was given to the files of a panel, as people download them.
#
# What can be meant in only one way is read, with a note. Anything else gets one message, with the
# commands that make it readable and the flag to give.


_ADDRESS = re.compile(r"[A-Za-z][\w+]*://")
_SOURCES_READ = (
    "LD is read from a panel's genotypes (--bfile, --pfile or --vcf), from PLINK's pair lists and "
    "matrices (--ld), from a stored graph (--graph), or from a list of pairs (--edges)."
)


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
        _refuse_with_advice(option, given, files_meant(given))


def option_for(given: str) -> str | None:
    """The option that a file, folder or prefix is for, if it is a panel or a stored graph."""
    downloads = _downloads_of(files_meant(given))
    return downloads[0].option if downloads else None


def _files_for(option: str, given: str, run: Run) -> list[str]:
    _refuse_address(given)
    pattern = plink_prefix(given) if option in PLINK_ENDINGS else given
    ending = PLINK_ENDINGS.get(option, "")
    named = existing_paths(pattern, ending)
    if named and _may_be_for(option, named[0]):
        return expand([pattern], ending, run=run)

    files = files_meant(given)
    fitting = [each for each in _downloads_of(files) if each.option == option]
    if len(fitting) == 1 and not fitting[0].unready_paths:
        count = counted(len(fitting[0].paths), "file")
        run.note(f"{flag(option)} {given} is read as {flags_for(fitting[0])} ({count}).")
        return fitting[0].paths

    _refuse_with_advice(option, given, files)
    if files and os.path.isfile(files[0]):
        raise DataError(
            f"{files[0]} is damaged, or holds nothing that {flag(option)} reads. {_SOURCES_READ}"
        )
    if os.path.isdir(given):
        raise DataError(
            f"{given} is a folder with nothing that {flag(option)} reads. Check the path."
        )
    return expand([pattern], ending, run=run)


def _may_be_for(option: str, path: str) -> bool:
    """Unless it is plainly something else, the option's own reader is left to judge a file."""
    if os.path.isdir(path):
        return False
    if option in PLINK_ENDINGS:
        return True
    ending = ending_by_content(path)
    if ending is None:
        return not files_meant(path)  # a .bim has no magic, but stands for its panel
    return OPTION_OF_ENDING.get(ending) == option


def _downloads_of(files: list[str]) -> list[Download]:
    """By the files' names. A VCF may have any name, and is then known by its content."""
    downloads = downloads_among(files)
    if not downloads and files and ending_by_content(files[0]) == ".vcf":
        return [Download("vcf", files, files)]
    return downloads


def _refuse_address(given: str) -> None:
    if _ADDRESS.match(given) and not os.path.exists(given):
        raise DataError(
            f"{given} is an address, and nothing is read from the network. "
            "Download it, and give the file."
        )


def _refuse_with_advice(option: str, given: str, files: list[str]) -> None:
    """Raise an error that says how to read the `files` meant, if they hold a panel or LD."""
    downloads = _downloads_of(files)
    if not downloads:
        _refuse_archives(option, [read_archive(path) for path in sorted(files) if is_archive(path)])
        return

    offered = _preferring(option, downloads)
    advice = how_to_read(offered, [])
    if offered[0].option != option:
        flags = " or ".join(dict.fromkeys(flag(each.option) for each in offered))
        raise UsageError(f"{given} is for {flags}, not for {flag(option)}. {advice}")
    if len(offered) > 1:
        raise UsageError(
            f"{given} holds {len(offered)} panels, or parts of one whose names tell no "
            f"chromosome. Choose the one of the study's ancestry, or give all the parts. {advice}"
        )
    path = offered[0].unready_paths[0]
    if parsed_name(path).ending == ".bgen":
        raise DataError(f"{path} is BGEN, which must be converted first. {advice}")
    raise DataError(f"{path} is compressed, but its genotypes are read in parts. {advice}")


def _refuse_archives(option: str, archives: list[Archive]) -> None:
    texts = []
    for archive in archives:
        if archive.downloads:
            advice = how_to_read(_preferring(option, archive.downloads), [archive.command])
            texts.append(f"{archive.path} is an archive, which must be unpacked first. {advice}")
    if texts:
        raise DataError("\n".join(texts))
    for archive in archives:
        if archive.has_numpy_arrays:
            raise DataError(
                f"{archive.path} holds NumPy arrays, which are not read. {_SOURCES_READ}"
            )


def _preferring(option: str, downloads: list[Download]) -> list[Download]:
    """Those for this option, or else all."""
    return [each for each in downloads if each.option == option] or downloads


def _warn_of_files_left_out(option: str, given: str, paths: list[str], run: Run) -> None:
    """Of chromosomes that are still compressed, or whose names differ in more than {chr}."""
    pattern = plink_prefix(given) + PLINK_ENDINGS[option] if option in PLINK_ENDINGS else given
    matched = existing_paths(pattern)
    if not matched:
        return
    for download in downloads_among(files_beside(matched[0])):
        if matched[0] not in download.paths:
            continue
        # `expand` has told of those that have any text in place of {chr}.
        told_of = fnmatch.filter(download.paths, pattern.replace("{chr}", "*"))
        left_out = [path for path in download.paths if path not in (*paths, *told_of)]
        if left_out:
            run.warn(
                f"{given} left out {', '.join(left_out)}, which may belong to the panel. "
                f"{how_to_read([download], [])}"
            )


# The three files of a PLINK fileset, also where a download gives them different names.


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


def fileset_paths(genotypes: str, run: Run) -> FilesetPaths:
    """The fileset of a .bed or .pgen. Where a list is missing, its usual name is given."""
    variant_endings, sample_endings = _LIST_ENDINGS[parsed_name(genotypes).ending]
    variants = _candidates(genotypes, variant_endings)
    samples = _candidates(genotypes, sample_endings)

    doubtful = [each for each in (variants, samples) if each.is_doubtful]
    if doubtful:
        raise DataError("\n".join(each.advice for each in doubtful))
    borrowed = [each.path for each in (variants, samples) if each.others]
    if borrowed:
        run.note(f"{genotypes} is read with {' and '.join(borrowed)}, from the same folder.")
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
