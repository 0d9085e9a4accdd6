"""The PLINK command that writes all the LD that a run asks for."""

import re
import shlex

from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.sources.ld_files.checks.plink_log import AUTOSOMES_BY_FLAG, PlinkLog

# What a new run keeps: the genotypes and the choice of samples, but no filter on variants.
_INPUT_FLAGS = (
    "bfile", "pfile", "bpfile", "file", "tfile", "vcf", "bcf", "bgen", "sample",
    "bed", "bim", "fam", "pgen", "pvar", "psam",
    "keep", "remove", "keep-fam", "remove-fam", "make-founders", "update-sex",
    "allow-extra-chr", "chr-set", "autosome-num", "split-par", *AUTOSOMES_BY_FLAG,
    "double-id", "const-fid", "id-delim", "vcf-half-call", "set-all-var-ids", "set-missing-var-ids",
)  # fmt: skip
_FLAGS_WITH_SEVERAL_VALUES = ("chr-set", "split-par")
# A log does not quote paths, so the value of any other flag is one word, but for one of these.
_MODIFIER = re.compile(r" (vzs|dosage=\S+|ref-(?:first|last|unknown)|snpid-chr)$")
_NO_LIMIT = 999999  # PLINK takes no "inf"


def remedy(options: ReferenceOptions, log: PlinkLog | None, *, is_plink2: bool = False) -> str:
    """A sentence that ends with the command.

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
