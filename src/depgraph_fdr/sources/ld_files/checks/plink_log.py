"""What PLINK's .log says about an LD file, and the command that would write a better one."""

import math
import os
import re
import shlex
from dataclasses import dataclass

from depgraph_fdr.options.graph import ReferenceOptions

_ENDINGS = r"(\.(un)?phased)?\.(ld|vcor[12]?)(\.bin)?(\.\d+)?(\.(gz|bgz|zst|bz2|xz))?$"
_COMPRESSION = r"\.(gz|bgz|zst|bz2|xz)$"
_AUTOSOMES = {"cow": 29, "dog": 38, "horse": 31, "mouse": 19, "rice": 12, "sheep": 26}
# What a new run keeps: the genotypes and the choice of samples, but no filter on variants.
_INPUT_FLAGS = (
    "bfile", "pfile", "bpfile", "file", "tfile", "vcf", "bcf", "bgen", "sample", "bed", "bim", "fam", "pgen", "pvar",
    "psam", "keep", "remove", "keep-fam", "remove-fam", "allow-extra-chr", "chr-set", "autosome-num", "make-founders",
    "double-id", "const-fid", "id-delim", "vcf-half-call", "update-sex", "split-par", "set-all-var-ids",
    "set-missing-var-ids", *_AUTOSOMES,
)  # fmt: skip
_MODIFIER = r" (vzs|dosage=\S+|ref-(?:first|last|unknown)|snpid-chr)$"
# Flags that name the variants to use, and flags that drop variants for what they are.
_CHOOSING = r"(extract|exclude|snps?|from|to|autosome)(?!-num|-only)(-.*)?|(not-)?chr|window"
_DROPPING = r"(max-)?ma[fc]|geno|hwe|thin(-count)?|bp-space|snps-only|biallelic-only|(max|min)-alleles|rm-dup|.*-filter"
_MOST_BYTES = 1 << 20


@dataclass(frozen=True)
class PlinkLog:
    path: str
    is_plink2: bool
    flags: dict[str, str]  # only those that were typed
    variant_count: int | None
    finished: bool
    loaded_count: int | None = None  # before any filter
    founder_count: int | None = None

    @staticmethod
    def beside(ld_path: str) -> "PlinkLog | None":
        """The log of the run that wrote this file. A later run with the same --out has replaced it, or not."""
        path = re.sub(_ENDINGS, ".log", ld_path)
        if path == ld_path or not os.path.isfile(path):
            return None
        try:
            with open(path, errors="replace") as file:
                text = file.read(_MOST_BYTES)
        except OSError:
            return None
        typed = re.search(r"^Options in effect:\n((?:  .*\n)+)", text, re.MULTILINE)
        flags = dict(re.findall(r"^  --(\S+) ?(.*)$", typed[1] if typed else "", re.MULTILINE))
        if not text.startswith("PLINK") or not any(
            re.fullmatch(r"r2?(-(un)?phased)?", flag) for flag in flags
        ):
            return None
        name = os.path.basename(ld_path)
        # The user may have compressed or unpacked the file since.
        plain = re.sub(_COMPRESSION, "", name)
        written = re.search(
            rf"(?:to |/|to\n)({re.escape(plain)}(?:\.gz|\.zst)?)(?= |\.?$)", text, re.MULTILINE
        )
        is_plink2, after = text.startswith("PLINK v2"), text[written.end() if written else 0 :]
        finished = "End time:" in after and not re.search(r"^Error", after, re.MULTILINE)
        if (
            written
            and written[1] != name
            and os.path.exists(os.path.join(os.path.dirname(ld_path), written[1]))
        ):
            return None
        if not written and (
            finished or is_plink2 != (".vcor" in name)
        ):  # PLINK 2 names its output only on success
            return None
        counts = re.findall(
            r"^(\d{1,12}) (?:out of (\d{1,12}) )?variants? (?:loaded|remaining|and)",
            text,
            re.MULTILINE,
        )
        founders = re.findall(r"(\d{1,9}) founders?\b", text)
        used, loaded = (
            (int(counts[-1][0]), int(counts[0][1] or counts[0][0])) if counts else (None, None)
        )
        return PlinkLog(
            path, is_plink2, flags, used, finished, loaded, int(founders[-1]) if founders else None
        )

    @property
    def filters(self) -> list[str]:
        """The flags that left variants out."""
        removed = self.variant_count is None or self.variant_count != self.loaded_count
        return [
            flag
            for flag in self.flags
            if removed and re.fullmatch(f"{_CHOOSING}|{_DROPPING}", flag)
        ]

    @property
    def drops_variants(self) -> bool:
        return any(re.fullmatch(_DROPPING, flag) for flag in self.filters)

    @property
    def autosomes(self) -> int | None:
        stated = re.match(
            r"[1-9]\d?\b", self.flags.get("chr-set") or self.flags.get("autosome-num", "")
        )
        return (
            int(stated[0])
            if stated
            else next((n for name, n in _AUTOSOMES.items() if name in self.flags), None)
        )

    @property
    def two_alleles_only(self) -> bool:
        return (
            not self.is_plink2
            or bool({"bfile", "bed"} & self.flags.keys())
            or self.flags.get("max-alleles") == "2"
        )

    @property
    def statistic(self) -> str:
        return next(flag for flag in self.flags if re.fullmatch(r"r2?(-(un)?phased)?", flag))

    @property
    def all_pairs(self) -> bool:
        return "inter-chr" in self.flags[self.statistic] or "inter-chr" in self.flags

    @property
    def window_variants(self) -> float:
        return self._number("ld-window", math.inf if self.is_plink2 or self.all_pairs else 10)

    @property
    def window_kb(self) -> float:
        return self._number("ld-window-kb", math.inf if self.all_pairs else 1000)

    @property
    def min_r2(self) -> float:
        return self._number("ld-window-r2", 0.2)

    @property
    def star_flag(self) -> str | None:
        return next((flag for flag in self.flags if flag.startswith("ld-snp")), None)

    @property
    def pieces(self) -> int:
        count = re.fullmatch(r"\d+ (\d{1,9})", self.flags.get("parallel", "").strip())
        return int(count[1]) if count else 1

    def _number(self, flag: str, default: float) -> float:
        try:
            return float(self.flags[flag])
        except (KeyError, ValueError):
            return default


def remedy(options: ReferenceOptions, log: PlinkLog | None, *, plink2: bool = False) -> str:
    """The command that writes all the LD asked for."""
    typed = {
        flag: value for flag, value in (log.flags if log else {}).items() if flag in _INPUT_FLAGS
    }
    words = ["plink2" if (plink2 := log.is_plink2 if log else plink2) else "plink"]
    for flag, value in (typed or {"bfile": "PANEL"}).items():
        parts = value.split() if flag in ("chr-set", "split-par") else re.split(_MODIFIER, value)
        words += [f"--{flag}", *filter(None, parts)]
    words += ["--r2-unphased"] if plink2 else ["--r2", "gz", "--ld-window", "999999"]
    words += ["allow-ambiguous-allele"] if log and not log.two_alleles_only else []
    words += [
        "--ld-window-kb",
        f"{min(options.window_kb, 999999):g}",
        "--ld-window-r2",
        f"{options.min_r2:g}",
    ]
    return (
        "Give the panel itself with --bfile or --pfile, or write the LD again, for all of the panel's variants:\n"
        f"  {shlex.join(words)} --out complete"
    )
