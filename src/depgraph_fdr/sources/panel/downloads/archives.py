"""What a zip or a tarball holds, and the command that unpacks it. We unpack nothing ourselves."""

import os
import tarfile
import zipfile
from typing import Any, NamedTuple

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.sources.panel.downloads.advice import command, safe_path
from depgraph_fdr.sources.panel.downloads.names import (
    OPTION_OF_ENDING,
    Download,
    downloads_among,
    parsed_name,
)
from depgraph_fdr.sources.panel.downloads.search import ending_by_content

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
