"""Known formats and column names, as data.

Names are patterns for the form that `simplified` gives: lower case, without punctuation. In each
list the likelier name comes first.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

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

GENERIC = Format("table", ())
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
    Format("daner", ("snp", "ngt", "or")),
    Format("LDSC", ("snp", "a1", "a2", "z", "n")),
)

# fmt: off
IDS = (
    "markername", "markerid", "variant", "rsid", "rsids", "snp", "id", "snpid", "rs", "rsnumber",
    "variantid", "hmrsid", "hmvariantid", "marker", "snpname", "varid", "name", "predictor",
)
CHROMOSOMES = (
    "chr", "chrom", "chromosome", "hmchrom", "chrid", "chrname", "hg19chr", "hg19chrc", "seqnames",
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
STARTS = ("start", "startpos", "startbp", "genestart", "chromstart", "begin", "bpstart")
ENDS = ("end", "stop", "endpos", "stoppos", "endbp", "stopbp", "geneend", "chromend", "bpend")
EFFECT_ALLELES = ("effectallele", "ea", "testedallele", "a1")
EFFECTS = ("beta", "b", "effectsize", "logor")
# Effects that are never turned into p-values unless the user asks for it.
OTHER_EFFECTS = ("effect", "log2?(fc|foldchange)", "slope", "est(imate)?")
ODDS_RATIOS = ("or", "oddsratio", "hr", "hazardratio")
SIGNED_STATISTICS = ("z", "zscore", "zstat", "zvalue", "tstat", "t", "stat")
STANDARD_ERRORS = ("se", "stderr", "standarderror", "sebeta", "betase", "logorse")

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
# These give the p-values only where no p column does.
STATISTICS = (
    ScaledName(r"z|zscore|zstat|zvalue", "z"),
    ScaledName(r"(chisq|chi2|chisquared?)(stat)?", "chisq"),
)
# For a name as it is written. Such a column is worth naming in a message, but is never chosen.
P_LIKE = r"(?i)^p[._ -]|[._ -]p$|p[._ -]?val|log.*p"
