"""From what an option was given to the files of a panel, as people download them.

What can be meant in only one way is read, with a note. Anything else gets one message, with the
commands that make it readable and the flag to give.
"""

import fnmatch
import os
import re
from collections.abc import Sequence

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.options.checks import flag
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.downloads.advice import flags_for, how_to_read
from depgraph_fdr.sources.panel.downloads.archives import Archive, is_archive, read_archive
from depgraph_fdr.sources.panel.downloads.names import (
    OPTION_OF_ENDING,
    PLINK_ENDINGS,
    Download,
    downloads_among,
    parsed_name,
    plink_prefix,
)
from depgraph_fdr.sources.panel.downloads.search import (
    ending_by_content,
    existing_paths,
    files_beside,
    files_meant,
)

_ADDRESS = re.compile(r"[A-Za-z][\w+]*://")
_SOURCES_READ = (
    "LD is read from a panel's genotypes (--bfile, --pfile or --vcf), from PLINK's pair lists and "
    "matrices (--ld), from a stored graph (--graph), or from a list of pairs (--edges)."
)


def locate(option: str, values: Sequence[str], messages: Messages) -> list[str]:
    """The files that the `values` of --bfile, --pfile, --vcf or --graph stand for, each once.

    Of a PLINK fileset only the genotypes are given. A file that is named may still be missing.
    """
    by_real_path: dict[str, str] = {}
    for given in values:
        for path in _files_for(option, given, messages):
            by_real_path.setdefault(os.path.realpath(path), path)
    paths = list(by_real_path.values())
    for given in values:
        if "{chr}" in given:
            _warn_of_files_left_out(option, given, paths, messages)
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


def _files_for(option: str, given: str, messages: Messages) -> list[str]:
    _refuse_address(given)
    pattern = plink_prefix(given) if option in PLINK_ENDINGS else given
    ending = PLINK_ENDINGS.get(option, "")
    named = existing_paths(pattern, ending)
    if named and _may_be_for(option, named[0]):
        return expand([pattern], ending, messages=messages)

    files = files_meant(given)
    fitting = [each for each in _downloads_of(files) if each.option == option]
    if len(fitting) == 1 and not fitting[0].unready_paths:
        count = counted(len(fitting[0].paths), "file")
        messages.note(f"{flag(option)} {given} is read as {flags_for(fitting[0])} ({count}).")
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
    return expand([pattern], ending, messages=messages)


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


def _warn_of_files_left_out(option: str, given: str, paths: list[str], messages: Messages) -> None:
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
            messages.warn(
                f"{given} left out {', '.join(left_out)}, which may belong to the panel. "
                f"{how_to_read([download], [])}"
            )
