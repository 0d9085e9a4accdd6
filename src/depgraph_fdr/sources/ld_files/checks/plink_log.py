"""What PLINK's .log says about an LD file."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

# PLINK's defaults. PLINK 2 has no limit on the number of variants.
DEFAULT_WINDOW = 10
_DEFAULT_WINDOW_KB = 1000
_DEFAULT_MIN_R2 = 0.2
AUTOSOMES_BY_FLAG = {"cow": 29, "dog": 38, "horse": 31, "mouse": 19, "rice": 12, "sheep": 26}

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
        for species, count in AUTOSOMES_BY_FLAG.items():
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
    """The log of the run that wrote this file. None if a later run has replaced it."""
    path = _LD_ENDING.sub(".log", ld_path)
    text = "" if path == ld_path else _text_of(path)
    flags = _typed_flags(text)
    if not text.startswith("PLINK") or not any(map(_STATISTIC_FLAG.fullmatch, flags)):
        return None

    is_plink2 = text.startswith("PLINK v2")
    mention = _mention_of(ld_path, text)
    finished = _shows_clean_end(text if mention is None else text[mention.end() :])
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
    for ld_path in ld_paths:
        log = log_beside(ld_path)
        if log is not None:
            return log
    return None


def logged_variant_count(logs: list[PlinkLog | None]) -> int | None:
    """How many variants several files were computed for, if the log of each tells."""
    total = 0
    for log in logs:
        if log is None or log.variant_count is None:
            return None
        total += log.variant_count
    return total


def _text_of(path: str) -> str:
    """Nothing, if there is no such file or it can't be read."""
    if not os.path.isfile(path):
        return ""
    try:
        with open(path, errors="replace") as file:
            return file.read(_MOST_BYTES)
    except OSError:
        return ""


def _typed_flags(text: str) -> dict[str, str]:
    options = _TYPED_OPTIONS.search(text)
    if options is None:
        return {}
    return dict(_FLAG_AND_VALUE.findall(options[1]))


def _mention_of(ld_path: str, text: str) -> re.Match[str] | None:
    """Where the log names this file as output. It may since have been packed or unpacked."""
    plain_name = re.sub(f"{_COMPRESSION}$", "", os.path.basename(ld_path))
    name = rf"(?P<name>{re.escape(plain_name)}(?:\.gz|\.zst)?)"
    return re.search(rf"(?:to |/|to\n){name}(?= |\.?$)", text, re.MULTILINE)


def _is_another_file(logged_name: str, ld_path: str) -> bool:
    """Whether the log's own output is there too, as x.ld.gz may be beside an older x.ld."""
    folder, name = os.path.split(ld_path)
    return logged_name != name and os.path.exists(os.path.join(folder, logged_name))


def _shows_clean_end(text: str) -> bool:
    return "End time:" in text and not re.search(r"^Error", text, re.MULTILINE)
