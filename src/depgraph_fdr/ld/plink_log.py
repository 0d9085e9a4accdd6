"""PLINK's .log beside an LD file: what it says, its faults, and the command that mends them."""

import math
import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn

from depgraph_fdr.errors import DataError
from depgraph_fdr.ld.reference import check_noise, refuse_unless_trusted
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run

# PLINK's defaults. PLINK 2 has no limit on the number of variants.
DEFAULT_WINDOW = 10
_DEFAULT_WINDOW_KB = 1000
_DEFAULT_MIN_R2 = 0.2
_AUTOSOMES_BY_FLAG = {"cow": 29, "dog": 38, "horse": 31, "mouse": 19, "rice": 12, "sheep": 26}
_NO_LIMIT = 999999  # PLINK takes no "inf"
_WHOLE_CHROMOSOME_KB = 250_000  # a window this wide is as good as an infinite one

_MOST_BYTES = 1 << 20  # a longer file is no log
_COMPRESSION = r"\.(gz|bgz|zst|bz2|xz)"
_LD_ENDING = re.compile(rf"(\.(un)?phased)?\.(ld|vcor[12]?)(\.bin)?(\.\d+)?({_COMPRESSION})?$")
_TYPED_OPTIONS = re.compile(r"^Options in effect:\n((?:  .*\n)+)", re.MULTILINE)
_FLAG_AND_VALUE = re.compile(r"^  --(\S+) ?(.*)$", re.MULTILINE)
_VARIANT_COUNT = re.compile(
    r"^(?P<kept>\d{1,12}) (?:out of (?P<all>\d{1,12}) )?variants? (?:loaded|remaining|and)",
    re.MULTILINE,
)
_FOUNDER_COUNT = re.compile(r"(\d{1,9}) founders?\b")

_STATISTIC_FLAG = re.compile(r"r2?(-(un)?phased)?")
# Flags that name the variants to use, and flags that drop variants for what they are.
_CHOOSING_FLAG = re.compile(
    r"(extract|exclude|snps?|from|to|autosome)(?!-num|-only)(-.*)?|(not-)?chr|window"
)
_DROPPING_FLAG = re.compile(
    r"(max-)?ma[fc]|geno|hwe|thin(-count)?|bp-space|snps-only|biallelic-only|(max|min)-alleles"
    r"|rm-dup|.*-filter"
)

# What a new run keeps: the genotypes and the choice of samples, but no filter on variants.
_INPUT_FLAGS = (
    "bfile", "pfile", "bpfile", "file", "tfile", "vcf", "bcf", "bgen", "sample",
    "bed", "bim", "fam", "pgen", "pvar", "psam",
    "keep", "remove", "keep-fam", "remove-fam", "make-founders", "update-sex",
    "allow-extra-chr", "chr-set", "autosome-num", "split-par", *_AUTOSOMES_BY_FLAG,
    "double-id", "const-fid", "id-delim", "vcf-half-call", "set-all-var-ids", "set-missing-var-ids",
)  # fmt: skip
_FLAGS_WITH_SEVERAL_VALUES = ("chr-set", "split-par")
# A log does not quote paths, so the value of any other flag is one word, but for one of these.
_MODIFIER = re.compile(r" (vzs|dosage=\S+|ref-(?:first|last|unknown)|snpid-chr)$")


@dataclass(frozen=True)
class PlinkLog:
    """The log of a run that computed LD.

    Attributes:
        flags: Those that were typed, without their dashes, each with the text after it.
        finished: Whether the run came to its end without an error.
        loaded_count: The variants before any filter.
        variant_count: Those that the LD was computed for.
    """

    path: str
    is_plink2: bool
    flags: dict[str, str]
    finished: bool
    loaded_count: int | None
    variant_count: int | None
    founder_count: int | None

    @property
    def filters(self) -> list[str]:
        """The flags that left variants out."""
        if self.variant_count is not None and self.variant_count == self.loaded_count:
            return []
        return [
            flag
            for flag in self.flags
            if _CHOOSING_FLAG.fullmatch(flag) or _DROPPING_FLAG.fullmatch(flag)
        ]

    @property
    def drops_variants(self) -> bool:
        """Whether some were left out for what they are, as by --maf, and so all over the genome."""
        return any(_DROPPING_FLAG.fullmatch(flag) for flag in self.filters)

    @property
    def autosomes(self) -> int | None:
        """Their number, if a flag gave it."""
        value = self.flags.get("chr-set") or self.flags.get("autosome-num", "")
        number = re.match(r"[1-9]\d?\b", value)
        if number is not None:
            return int(number[0])
        for species, count in _AUTOSOMES_BY_FLAG.items():
            if species in self.flags:
                return count
        return None

    @property
    def two_alleles_only(self) -> bool:
        has_read_bed = "bfile" in self.flags or "bed" in self.flags
        return not self.is_plink2 or has_read_bed or self.flags.get("max-alleles") == "2"

    @property
    def statistic(self) -> str:
        """The flag that asked for LD, such as r2 or r-unphased."""
        return next(flag for flag in self.flags if _STATISTIC_FLAG.fullmatch(flag))

    @property
    def window_variants(self) -> float:
        """Listed pairs lie fewer than this many variants apart."""
        is_unlimited = self.is_plink2 or self._has_all_pairs
        return self._number("ld-window", math.inf if is_unlimited else DEFAULT_WINDOW)

    @property
    def window_kb(self) -> float:
        return self._number("ld-window-kb", math.inf if self._has_all_pairs else _DEFAULT_WINDOW_KB)

    @property
    def min_r2(self) -> float:
        return self._number("ld-window-r2", _DEFAULT_MIN_R2)

    @property
    def star_flag(self) -> str | None:
        """--ld-snp or one of its kin, which list only the pairs of chosen variants."""
        return next((flag for flag in self.flags if flag.startswith("ld-snp")), None)

    @property
    def piece_count(self) -> int:
        """The n of --parallel k n."""
        numbers = re.fullmatch(r"\d+ (\d{1,9})", self.flags.get("parallel", "").strip())
        return int(numbers[1]) if numbers else 1

    @property
    def _has_all_pairs(self) -> bool:
        return "inter-chr" in self.flags[self.statistic] or "inter-chr" in self.flags

    def _number(self, flag: str, default: float) -> float:
        try:
            return float(self.flags[flag])
        except (KeyError, ValueError):
            return default


def log_beside(ld_path: str) -> PlinkLog | None:
    """Read the log of the run that wrote this file. None if a later run has replaced it."""
    path = _LD_ENDING.sub(".log", ld_path)
    text = "" if path == ld_path else _text_of(path)
    typed = _TYPED_OPTIONS.search(text)
    flags = dict(_FLAG_AND_VALUE.findall(typed[1])) if typed else {}
    if not text.startswith("PLINK") or not any(map(_STATISTIC_FLAG.fullmatch, flags)):
        return None

    is_plink2 = text.startswith("PLINK v2")
    mention = _mention_of(ld_path, text)
    ending = text if mention is None else text[mention.end() :]
    finished = "End time:" in ending and not re.search(r"^Error", ending, re.MULTILINE)
    if mention is None:
        # PLINK 2 names its output only on success, so only a failed run may pass it over.
        is_by_this_plink = is_plink2 == (".vcor" in os.path.basename(ld_path))
        if finished or not is_by_this_plink:
            return None
    elif _is_another_file(mention["name"], ld_path):
        return None

    counts = list(_VARIANT_COUNT.finditer(text))
    founder_counts = _FOUNDER_COUNT.findall(text)
    return PlinkLog(
        path=path,
        is_plink2=is_plink2,
        flags=flags,
        finished=finished,
        loaded_count=int(counts[0]["all"] or counts[0]["kept"]) if counts else None,
        variant_count=int(counts[-1]["kept"]) if counts else None,
        founder_count=int(founder_counts[-1]) if founder_counts else None,
    )


def first_log_beside(ld_paths: Iterable[str]) -> PlinkLog | None:
    return next(filter(None, map(log_beside, ld_paths)), None)


def logged_variant_count(logs: list[PlinkLog | None]) -> int | None:
    """How many variants several files were computed for, if the log of each tells."""
    total = 0
    for log in logs:
        if log is None or log.variant_count is None:
            return None
        total += log.variant_count
    return total


def _text_of(path: str) -> str:
    """Read the start of a file, or nothing if it is absent or can't be read."""
    if not os.path.isfile(path):
        return ""
    try:
        with open(path, errors="replace") as file:
            return file.read(_MOST_BYTES)
    except OSError:
        return ""


def _mention_of(ld_path: str, text: str) -> re.Match[str] | None:
    """Where the log names this file as output. It may since have been packed or unpacked."""
    plain_name = re.sub(f"{_COMPRESSION}$", "", os.path.basename(ld_path))
    name = rf"(?P<name>{re.escape(plain_name)}(?:\.gz|\.zst)?)"
    return re.search(rf"(?:to |/|to\n){name}(?= |\.?$)", text, re.MULTILINE)


def _is_another_file(logged_name: str, ld_path: str) -> bool:
    """Whether the log's own output is there too, as x.ld.gz may be beside an older x.ld."""
    folder, name = os.path.split(ld_path)
    return logged_name != name and os.path.exists(os.path.join(folder, logged_name))


@dataclass(frozen=True)
class Validator:
    """Reports the faults of one LD file, and finds those for which no pair need be read.

    A log states facts, and refusals on its word are final. The content only allows inference, which
    --trust-ld overrules. A file that is small or sparse, but complete, must pass.

    Each fault or warning continues a sentence that begins with the file's name.
    """

    name: str
    log: PlinkLog | None
    is_plink2: bool
    options: ReferenceOptions
    run: Run

    def refuse(self, fault: str) -> NoReturn:
        """Stop the run, for a fault that is certain."""
        raise DataError(self._with_remedy(fault))

    def suspect(self, fault: str) -> None:
        """Stop the run for a fault that is inferred, or only warn under --trust-ld."""
        refuse_unless_trusted(self._with_remedy(fault), self.options, self.run)

    def warn(self, text: str) -> None:
        self.run.warn(f"{self.name} {text}")

    def check_run(self) -> None:
        """Check that PLINK finished, and had enough samples for the threshold."""
        log = self.log
        if log is None:
            return
        if not log.finished:
            self.refuse(f"is truncated: {log.path} shows that PLINK did not finish")
        if log.founder_count:
            check_noise(self.name, log.founder_count, self.options.min_r2, self.run)

    def check_logged_settings(self) -> None:
        """Check the run, and the flags that limit which pairs a list has."""
        log = self.log
        if log is None:
            return
        self.check_run()
        if log.star_flag:
            self.refuse(
                f"holds only the pairs of chosen variants, a star: {log.path} shows "
                f"--{log.star_flag}"
            )
        if log.min_r2 > self.options.min_r2:
            self.refuse(
                f"has only pairs with r² ≥ {log.min_r2:g} (--ld-window-r2, by {log.path}), "
                f"but --r2 is {self.options.min_r2:g}"
            )
        self._check_window_kb(log)
        if "ld-window-cm" in log.flags:
            self.warn(
                "has only pairs within --ld-window-cm. Check that this window is wide enough."
            )

    def warn_of_phase(self) -> None:
        self.warn(
            "holds the r² of haplotypes. Test statistics follow that of genotypes, and a few per "
            "cent of those edges are lost. Write it with plink --r2 or plink2 --r2-unphased, or "
            "give a lower --r2."
        )

    def check_alleles(self, *, columns_show_several: bool) -> None:
        """Tell that variants may have several alleles, for a file whose alleles are not known.

        `columns_show_several`: it has a column that PLINK 2 adds if it meets more than two.
        """
        log = self.log
        if not self.is_plink2 or (log is not None and log.two_alleles_only):
            return
        text = (
            f"{self.name} may hold variants with several alleles, of which PLINK 2 correlates "
            "only one. Give the panel's .pvar with --ld-variants, so that each is taken to be in "
            "LD with its window, or the panel with --pfile."
        )
        log_shows_several = log is not None and "allow-ambiguous-allele" in log.flags[log.statistic]
        if columns_show_several or log_shows_several:
            refuse_unless_trusted(text, self.options, self.run)
        else:
            self.run.note(text)

    def _check_window_kb(self, log: PlinkLog) -> None:
        """A window narrower than the user's is refused. One below the default may be meant."""
        options = self.options
        if log.window_kb >= min(options.window_kb, _WHOLE_CHROMOSOME_KB):
            return
        fault = f"has only pairs within {log.window_kb:g} kb (--ld-window-kb, by {log.path})"
        if options.ld_window_kb is not None:
            self.refuse(f"{fault}, but {options.ld_window_kb:g} kb were asked for")
        self.warn(f"{fault}. If that is meant, say so with --ld-window-kb {log.window_kb:g}.")

    def _with_remedy(self, fault: str) -> str:
        way_out = remedy(self.options, self.log, is_plink2=self.is_plink2)
        return f"{self.name} {fault}. Edges would be lost. {way_out}"


def remedy(options: ReferenceOptions, log: PlinkLog | None, *, is_plink2: bool = False) -> str:
    """Say how to get all the LD that the run asks for, ending with a PLINK command.

    Args:
        options: They give its window and its threshold.
        log: That of the faulty file, which gives the program and its input.
        is_plink2: Which program to name if there is no log.
    """
    if log is not None:
        is_plink2 = log.is_plink2
    if is_plink2:
        words = ["plink2", *_input_words(log), "--r2-unphased"]
    else:
        words = ["plink", *_input_words(log), "--r2", "gz", "--ld-window", str(_NO_LIMIT)]
    if log is not None and not log.two_alleles_only:
        words.append("allow-ambiguous-allele")
    words += ["--ld-window-kb", f"{min(options.window_kb, _NO_LIMIT):g}"]
    words += ["--ld-window-r2", f"{options.min_r2:g}", "--out", "complete"]
    return (
        "Give the panel itself with --bfile or --pfile, or write the LD again, for all of the "
        f"panel's variants:\n  {shlex.join(words)}"
    )


def _input_words(log: PlinkLog | None) -> list[str]:
    flags = {} if log is None else log.flags
    words = []
    for flag, value in flags.items():
        if flag not in _INPUT_FLAGS:
            continue
        values = value.split() if flag in _FLAGS_WITH_SEVERAL_VALUES else _MODIFIER.split(value)
        words += [f"--{flag}", *filter(None, values)]
    return words or ["--bfile", "PANEL"]
