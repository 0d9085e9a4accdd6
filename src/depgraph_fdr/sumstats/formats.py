"""The names of columns: what each program calls them, and how to find one in a header.

Names are patterns for the form that `simplified` gives: lower case, without punctuation. In each
list the likelier name comes first.

A name has a stem, which tells the column's role, and perhaps more words, which tell its column
group: `beta_EUR` goes with `pval_EUR`, and all of `hm_` go together.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, get_args

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import simplified

# Those of --p-scale, and a z-score of which only the upper tail counts.
Scale = Literal["p", "neglog10", "log10", "ln", "z", "chisq", "z_upper"]


@dataclass(frozen=True)
class ScaledName:
    """A pattern for a column's name, and the scale of the values in such a column."""

    pattern: str
    scale: Scale

    def __post_init__(self) -> None:
        if self.scale not in get_args(Scale):
            raise ValueError(f"the scale {self.scale!r} is none of {get_args(Scale)}")


@dataclass(frozen=True)
class Format:
    """What one program's output has that a plain table does not.

    Attributes:
        signature: A header is of this format if it has all these names.
        p: The first of these that is present is the p column, whatever others there are.
        positions: Names that come before POSITIONS.
        scales: Names that mean something else here than they do elsewhere.
        mitochondrion: Its number in human data, where that is not PLINK's.
        keys: The column that lists, for each row, the fields packed in the columns after it.
        effect_allele: Names that come before EFFECT_ALLELES.
        effects: Names that come before EFFECTS.
        test: The column that names each row's test.
        test_details: A pattern for the parts of a test's name that only say how it was fitted.
        genes: Whether its rows are genes.
        lacks_window: Whether it prints a gene's bounds without the flanks that it tested.
    """

    name: str
    signature: tuple[str, ...]
    p: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    scales: tuple[ScaledName, ...] = ()
    mitochondrion: int | None = None
    keys: str | None = None
    effect_allele: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()
    test: str = "test"
    test_details: str | None = None
    genes: bool = False
    lacks_window: bool = False


_BOLT = partial(Format, "BOLT-LMM", effect_allele=("allele1",))
_REGENIE = partial(
    Format, "REGENIE", p=("log10p",), positions=("genpos",), effect_allele=("allele1",)
)
_SAIGE = partial(Format, "SAIGE", p=("pvalue",), effect_allele=("allele2",))
_METAL = partial(
    Format,
    "METAL",
    p=("pvalue", "logp"),
    scales=(ScaledName("logp", "log10"),),
    effect_allele=("allele1",),
    effects=("effect",),
)
_GCTA_GENES = partial(Format, genes=True, lacks_window=True)
_MAGMA_P = ("p", "pmulti", "pjoint", "psnpwisemean", "psnpwisetop1")

_GENERIC = Format("table", ())
FORMATS = (
    Format(
        "GWAS-VCF",
        ("chrom", "pos", "ref", "alt", "info", "format"),
        keys="format",
        effect_allele=("alt",),
    ),
    Format(
        "MTAG",
        ("mtagpval",),
        p=("mtagpval",),
        scales=(ScaledName("mtagz", "z"),),
        effects=("mtagbeta", "mtagz"),
    ),
    Format(
        "MAGMA",
        ("gene", "start", "stop", "nsnps"),
        p=_MAGMA_P,
        scales=(ScaledName("zstat", "z_upper"),),
        genes=True,
    ),
    _GCTA_GENES("fastBAT", ("gene", "start", "end", "snpstart", "pvalue"), p=("pvalue",)),
    _GCTA_GENES("mBAT", ("gene", "start", "end", "pmbatcombo"), p=("pmbatcombo",)),
    _BOLT(("pboltlmm",), p=("pboltlmm",)),
    _BOLT(("pboltlmminf",), p=("pboltlmminf",)),
    _REGENIE(("chrom", "genpos", "allele0")),
    _REGENIE(("chrom", "genpos", "log10p")),
    Format(
        "REGENIE --htp",
        ("name", "chr", "pos", "trait", "model", "pval"),
        p=("pval",),
        effect_allele=("alt",),
        effects=("effect",),
        test="model",
        test_details=r"-(WGR|LR|LOG|FIRTH|SPA|POISSON|COX)\b",
    ),
    _SAIGE(("markerid", "pvalue")),
    _SAIGE(("pvalue", "pvaluena")),
    _METAL(("markername", "allele1", "allele2")),
    _METAL(("markername", "direction")),
    Format("FinnGen", ("chrom", "pval", "mlogp"), p=("pval",), effect_allele=("alt",)),
    Format(
        "GWAS-SSF",
        ("chromosome", "basepairlocation"),
        p=("pvalue", "neglog10pvalue"),
        mitochondrion=25,
    ),
    Format("PLINK 2", ("chrom", "id", "test", "obsct")),
    Format("PLINK 1.9", ("chr", "snp", "bp", "nmiss")),
    Format("PLINK 1.9", ("chr", "snp", "bp", "fa", "fu")),
    Format("fastGWA", ("chr", "snp", "pos", "af1"), p=("p",)),
    Format("GEMMA", ("chr", "rs", "ps"), effect_allele=("allele1",)),
    Format("Pan-UKB", ("chr", "pos", "ref", "alt", "lowconfidenceeur"), effect_allele=("alt",)),
    Format("QTLtools", ("varid", "varchr", "varfrom"), p=("nompval",), positions=("varfrom",)),
    Format("eQTL Catalogue", ("masamples", "variant", "ref", "alt"), effect_allele=("alt",)),
    Format("daner", ("snp", "ngt", "or")),
    Format("LDSC", ("snp", "a1", "a2", "z", "n")),
)
# The keys of a GWAS-VCF's fields.
P_KEY = "LP"
EFFECT_KEY = "ES"
FREQUENCY_KEY = "AF"

# fmt: off
IDS = (
    "markername", "markerid", "variant", "rsid", "rsids", "snp", "id", "snpid", "rs", "rsnumber",
    "variantid", "hmrsid", "hmvariantid", "marker", "snpname", "varid", "name", "predictor",
)
CHROMOSOMES = (
    "chr", "chrom", "chromosome", "hmchrom", "chrid", "chrname", "hg19chr", "hg19chrc", "seqnames",
    "varchr",
)
POSITIONS = (
    "bp", "pos", "position", "basepairlocation", "ps", "hmpos", "basepair", "bppos", "posb37",
    "posb38",
)
ALLELES = (
    ("ref", "alt"), ("a1", "a2"), ("allele1", "allele2"), ("allele1", "allele0"),
    ("effectallele", "otherallele"), ("effectallele", "noneffectallele"), ("ea", "nea"),
    ("ea", "oa"), ("allelea", "alleleb"), ("a1", "a0"),
)
FREQUENCIES = (
    "maf", "a1freq", "af1", "afallele2", "effectallelefrequency", "eaf", "freq1", "freq", "frq",
    "af", "aaf", "afalt", "altfreq", "altfreqs", "a1frq", "allelefrequency", "minoraf", "allmaf",
    r"frqu\d+", "afcontrols",
)
# fmt: on
GENE_IDS = ("gene", "geneid", "genename", "symbol", "region", "set")
# Columns that name each row's trait. Those of the second list may be mere annotations.
TRAITS = ("(molecular)?trait(id|name)?", "pheno(type)?(id|name|code)?", "pheid")
TRAITS_OR_ANNOTATIONS = (*GENE_IDS, "prot(ein)?(id)?", "probe(id)?", "feature(id)?", "grpid")
STARTS = ("start", "startpos", "startbp", "genestart", "chromstart", "begin", "bpstart")
ENDS = ("end", "stop", "endpos", "stoppos", "endbp", "stopbp", "geneend", "chromend", "bpend")
EFFECT_ALLELES = ("effectallele", "ea", "testedallele", "a1")
EFFECTS = ("beta", "b", "effectsize", "logor")
# Effects that are never turned into p-values unless the user asks for it.
OTHER_EFFECTS = ("effect", "log2?(fc|foldchange)", "slope", "est(imate)?")
ODDS_RATIOS = ("or", "oddsratio", "hr", "hazardratio")
SIGNED_STATISTICS = ("z", "zscore", "zstat", "zvalue", "tstat", "t", "stat")
STANDARD_ERRORS = ("se", "stderr", "standarderror", "sebeta", "betase", "logorse", "slopese")

POPULATION = "(meta|metahq|afr|amr|csa|eas|eur|mid)"
# Two p columns compete, unless the format decides between them.
P_COLUMNS = (
    ScaledName(r"p|pval|pvals|pvalue|pvalues|pv|gcpvalue|pvalnominal|frequentistaddpvalue", "p"),
    ScaledName(r"pboltlmm|pboltlmminf|plinreg|pwald|plrt|pscore|pg|pgbye|p2df", "p"),
    ScaledName(rf"pval{POPULATION}", "p"),
    ScaledName(r"(neg|minus|m|n)?log(10)?p(val|value)?|lp", "neglog10"),
    ScaledName(rf"neglog10pval{POPULATION}|log10py\d+", "neglog10"),
    ScaledName(r"lnp(val|value)?", "ln"),
)
# The p-value of a gene by permutations, the one that is fitted by a beta distribution first.
PERMUTATION_P = (
    "p(val)?beta|adjbetapval|bpval",
    "p(val)?perm|adjemppval|ppval|empiricalfeaturepvalue",
)
# These give the p-values only where no p column does.
STATISTICS = (
    ScaledName(r"z|zscore|zstat|zvalue", "z"),
    ScaledName(r"(chisq|chi2|chisquared?)(stat)?", "chisq"),
)
# For a name as it is written. Such a column is worth naming in a message, but is never chosen.
_P_LIKE = r"(?i)^p[._ -]|[._ -]p$|p[._ -]?val|log.*p"
_OTHER_UNIT = r"(?i)(^|[\W_]|pos)(mb|kb|cm)p?\W*$"

_WORD = re.compile(r"[A-Z]*[a-z]+|[A-Z]+|[0-9]+")
_P_STEM = re.compile(r"(neg|minus|m|n)?(log(10)?|ln)?p(v|vals?|values?)?(mantissa|exponent)?|lp")
_OTHER_STEM = re.compile(
    "|".join(
        [
            *(name.pattern for name in STATISTICS),
            *EFFECTS,
            *OTHER_EFFECTS,
            *ODDS_RATIOS,
            *SIGNED_STATISTICS,
            *STANDARD_ERRORS,
            *EFFECT_ALLELES,
            *FREQUENCIES,
            "chr|chrom|chromosome|bp|pos|position|basepairlocation",
        ]
    )
)

_LONGEST_NAME = 200  # characters; the search for a stem is quadratic in a name's words
_NAMES_LISTED = 30
_LONGEST_LISTED_NAME = 40


@dataclass(frozen=True)
class ColumnGroup:
    """The words that a group's names have around their stems, in lower case."""

    prefix: str = ""
    suffix: str = ""

    @property
    def is_population(self) -> bool:
        return re.fullmatch(POPULATION, self.suffix) is not None

    def stems_in(self, name: str) -> set[str]:
        """What is left of a simplified name without these words, on whichever side they are."""
        words = self.prefix + self.suffix
        stems = set()
        for before, after in ((self.prefix, self.suffix), (words, ""), ("", words)):
            if name.startswith(before) and name.endswith(after):
                stems.add(name.removeprefix(before).removesuffix(after))
        return stems


PLAIN = ColumnGroup()
# The GWAS Catalog turns these to the reference's strand and alleles, unlike their plain columns.
HARMONISED = ColumnGroup(prefix="hm")


@dataclass(frozen=True)
class Header:
    """The `cells` of the header of a `file`. A column goes by its index."""

    file: str
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        """In lower case, without punctuation."""
        return [simplified(cell) for cell in self.cells]

    @cached_property
    def stems(self) -> list[str]:
        """The names without the words of their groups: "beta" for `hm_beta` or `beta_EUR`."""
        return [_stem_and_group(cell)[0] for cell in self.cells]

    @cached_property
    def format(self) -> Format:
        for known in FORMATS:
            if set(known.signature) <= set(self.names):
                return known
        return _GENERIC

    @cached_property
    def keys(self) -> int | None:
        """In a GWAS-VCF, the column that lists the keys of the fields in the columns after it."""
        return None if self.format.keys is None else self.names.index(self.format.keys)

    def group_of(self, index: int) -> ColumnGroup:
        _, group = _stem_and_group(self.cells[index])
        return group

    def find(self, wanted: str, flag: str) -> int:
        """The column that the user named: exactly, or else regardless of case and punctuation."""
        for spelled in (str.strip, lambda name: name.strip().lower(), simplified):
            spellings = [spelled(cell) for cell in self.cells]
            count = spellings.count(spelled(wanted))
            if count == 1:
                return spellings.index(spelled(wanted))
            if count > 1:
                raise DataError(
                    f"{self.file}: {count} columns are named {quoted(wanted)}. "
                    f"Rename all but one, for {flag}."
                )
        raise DataError(
            f"{self.file} has no column {quoted(wanted)}. "
            f"Give {flag} one of: {self.listed(range(len(self.cells)))}."
        )

    def matching(self, patterns: Sequence[str]) -> list[int]:
        """The columns whose names fit a pattern, those of the earliest pattern first."""
        return self.in_groups([PLAIN], patterns)

    def in_groups(self, groups: Iterable[ColumnGroup], patterns: Sequence[str]) -> list[int]:
        """The columns whose stems fit a pattern, group by group and then as `matching` has it."""
        found = []
        for group in dict.fromkeys(groups):
            stems: list[tuple[int, str]] = []
            for index, name in enumerate(self.names):
                stems += [(index, stem) for stem in group.stems_in(name)]
            for pattern in map(re.compile, patterns):
                found += [index for index, stem in stems if pattern.fullmatch(stem)]
        return list(dict.fromkeys(found))

    def pick(
        self, patterns: Sequence[str], wanted: str | None = None, flag: str = ""
    ) -> int | None:
        """The column that the user `wanted` with this flag, or else the first that is matching."""
        if wanted is not None:
            return self.find(wanted, flag)
        return next(iter(self.matching(patterns)), None)

    def scale_of(self, index: int) -> str | None:
        """The scale on which a column gives p-values, by its name. None if it gives none."""
        name = self.names[index]
        for known in (*self.format.scales, *P_COLUMNS, *STATISTICS):
            if re.fullmatch(known.pattern, name):
                return known.scale
        if name in self.format.p:
            return "p"
        return None

    def scale_of_stem(self, index: int) -> str | None:
        """The scale of a p-value of any test, such as pC or q_p-value. None for other columns."""
        for known in P_COLUMNS:
            if re.fullmatch(known.pattern, self.stems[index]):
                return self.scale_of(index) or known.scale
        return None

    def may_be_base_pairs(self, index: int) -> bool:
        """False if a column's name gives another unit, as pos_Mb does."""
        return not re.search(_OTHER_UNIT, self.cells[index])

    @property
    def p_like(self) -> list[int]:
        """The columns whose names look as if they might hold p-values."""
        return [
            index
            for index, cell in enumerate(self.cells)
            if re.search(_P_LIKE, cell[:_LONGEST_NAME])
        ]

    def quote(self, index: int) -> str:
        """A column's name, for a message."""
        return quoted(self.cells[index].strip())

    def listed(self, indices: Sequence[int]) -> str:
        """The names of several columns, for a message."""
        shown = indices[:_NAMES_LISTED]
        names = [quoted(self.cells[index].strip(), _LONGEST_LISTED_NAME) for index in shown]
        if len(indices) > len(shown):
            names.append("...")
        return ", ".join(names)


def words_of(name: str) -> list[str]:
    """Split a name into words in lower case: "pValue_EUR" has p, value and eur."""
    with_sign_spelled_out = re.sub(r"^\s*[-−]", "neg ", name[:_LONGEST_NAME])
    return [word.lower() for word in _WORD.findall(with_sign_spelled_out)]


def _stem_and_group(name: str) -> tuple[str, ColumnGroup]:
    """Split a column's name at the longest run of words that names a role, if it has one."""
    words = words_of(name)
    # p comes first: P_BP is the p-value for blood pressure, and no position.
    span = _longest_run(words, _P_STEM) or _longest_run(words, _OTHER_STEM)
    if span is None:
        return "".join(words), PLAIN
    group = ColumnGroup("".join(words[: span.start]), "".join(words[span.stop :]))
    return "".join(words[span]), group


def _longest_run(words: list[str], pattern: re.Pattern[str]) -> slice | None:
    """The consecutive words with the most letters that, joined, fit a pattern."""
    longest = None
    most_letters = 0
    for start, stop in itertools.combinations(range(len(words) + 1), 2):
        run = "".join(words[start:stop])
        if len(run) > most_letters and pattern.fullmatch(run):
            longest = slice(start, stop)
            most_letters = len(run)
    return longest
