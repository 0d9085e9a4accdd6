"""The commands and flags that make a download readable, quoted so that they can be pasted."""

import glob
import os
import shlex
import shutil

from depgraph_fdr.options.checks import flag
from depgraph_fdr.sources.panel.downloads.names import Download, parsed_name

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
