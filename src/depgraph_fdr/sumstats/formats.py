"""Known formats and column names, as data. Names are compared in the form that `simplified` gives."""

from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True)
class Format:
    name: str
    signature: tuple[str, ...]  # all of these are in the header
    p: tuple[
        str, ...
    ] = ()  # the first of these that is present is the p column, whatever others there are
    positions: tuple[str, ...] = ()
    scales: tuple[
        tuple[str, str], ...
    ] = ()  # where a name means something else than it does elsewhere
    mitochondrion: int | None = None  # its number in human data, where that is not PLINK's
    packed: tuple[str, str] | None = None  # a column of keys, and p's key in each column after it
    effect_allele: tuple[str, ...] = ()  # where that is not one of EFFECT_ALLELES
    effects: tuple[str, ...] = ()  # these come before EFFECTS
    test: tuple[str, str] = (
        "test",
        "$^",
    )  # the column that names the test, and what of its cells to ignore
    genes: bool = False  # its rows are genes
    lacks_window: bool = False  # it prints a gene's bounds without the flanks that it tested


GENERIC = Format("table", ())
_BOLT = partial(Format, "BOLT-LMM", effect_allele=("allele1",))
_REGENIE = partial(
    Format, "REGENIE", p=("log10p",), positions=("genpos",), effect_allele=("allele1",)
)
_SAIGE = partial(Format, "SAIGE", p=("pvalue",), effect_allele=("allele2",))
_METAL = partial(
    Format,
    "METAL",
    p=("pvalue", "logp"),
    scales=(("logp", "log10"),),
    effect_allele=("allele1",),
    effects=("effect",),
)
_MAGMA_P = ("p", "pmulti", "pjoint", "psnpwisemean", "psnpwisetop1")
FORMATS = (
    Format(
        "GWAS-VCF",
        ("chrom", "pos", "ref", "alt", "info", "format"),
        packed=("format", "LP"),
        effect_allele=("alt",),
    ),
    Format(
        "MTAG",
        ("mtagpval",),
        p=("mtagpval",),
        scales=(("mtagz", "z"),),
        effects=("mtagbeta", "mtagz"),
    ),
    Format(
        "MAGMA",
        ("gene", "start", "stop", "nsnps"),
        p=_MAGMA_P,
        scales=(("zstat", "z_upper"),),
        genes=True,
    ),
    Format(
        "fastBAT",
        ("gene", "start", "end", "snpstart", "pvalue"),
        p=("pvalue",),
        genes=True,
        lacks_window=True,
    ),
    Format(
        "mBAT",
        ("gene", "start", "end", "pmbatcombo"),
        p=("pmbatcombo",),
        genes=True,
        lacks_window=True,
    ),
    _BOLT(("pboltlmm",), p=("pboltlmm",)),
    _BOLT(("pboltlmminf",), p=("pboltlmminf",)),
    _REGENIE(("chrom", "genpos", "allele0")),
    _REGENIE(("chrom", "genpos", "log10p")),
    Format(
        "REGENIE --htp",
        ("name", "chr", "pos", "trait", "model", "pval"),
        p=("pval",),
        effect_allele=("alt",),
        test=("model", r"-(WGR|LR|LOG|FIRTH|SPA|POISSON|COX)\b"),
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

# Where several of these are present the first wins: unlike p-values, they describe one variant.
IDS = (
    "markername", "markerid", "variant", "rsid", "rsids", "snp", "id", "snpid", "rs", "rsnumber", "variantid",
    "hmrsid", "hmvariantid", "marker", "snpname", "varid", "name", "predictor",
)  # fmt: skip
CHROMOSOMES = (
    "chr",
    "chrom",
    "chromosome",
    "hmchrom",
    "chrid",
    "chrname",
    "hg19chr",
    "hg19chrc",
    "seqnames",
)
POSITIONS = (
    "bp",
    "pos",
    "position",
    "basepairlocation",
    "ps",
    "hmpos",
    "basepair",
    "bppos",
    "posb37",
    "posb38",
)
ALLELES = (
    ("ref", "alt"), ("a1", "a2"), ("allele1", "allele2"), ("allele1", "allele0"), ("effectallele", "otherallele"),
    ("effectallele", "noneffectallele"), ("ea", "nea"), ("ea", "oa"), ("allelea", "alleleb"), ("a1", "a0"),
)  # fmt: skip
GENE_IDS = ("gene", "geneid", "genename", "symbol", "region", "set")
STARTS = ("start", "startpos", "startbp", "genestart", "chromstart", "begin", "bpstart")
ENDS = ("end", "stop", "endpos", "stoppos", "endbp", "stopbp", "geneend", "chromend", "bpend")
EFFECT_ALLELES = ("effectallele", "ea", "testedallele", "a1")
EFFECTS = ("beta", "b", "effectsize", "logor")
ODDS_RATIOS = ("or", "oddsratio", "hr", "hazardratio")
SIGNED_STATISTICS = ("z", "zscore", "zstat", "zvalue", "tstat")
STANDARD_ERRORS = ("se", "stderr", "standarderror", "sebeta", "betase", "logorse")
FREQUENCIES = (
    "maf", "a1freq", "af1", "afallele2", "effectallelefrequency", "eaf", "freq1", "freq", "frq", "af", "aaf", "afalt",
    "altfreq", "altfreqs", "a1frq", "allelefrequency", "minoraf", "allmaf", r"frqu\d+", "afmeta", "afeur",
)  # fmt: skip

_POPULATION = "(meta|metahq|afr|amr|csa|eas|eur|mid)"
# Patterns for p columns, with their scales. Two that match compete, unless the format decides.
P_COLUMNS = (
    (r"p|pval|pvals|pvalue|pvalues|pv|gcpvalue|pvalnominal|frequentistaddpvalue", "p"),
    (r"pboltlmm|pboltlmminf|plinreg|pwald|plrt|pscore|pg|pgbye|p2df", "p"),
    (rf"pval{_POPULATION}", "p"),
    (r"(neg|minus|m|n)?log(10)?p(val|value)?|lp", "neglog10"),
    (rf"neglog10pval{_POPULATION}|log10py\d+", "neglog10"),
    (r"lnp(val|value)?", "ln"),
)
# Used only where no p column is, and in this order.
STATISTICS = ((r"z|zscore|zstat|zvalue", "z"), (r"(chisq|chi2|chisquared?)(stat)?", "chisq"))
# Whatever else follows from the test's result, and so may not choose or weigh the tests.
RESULTS = (
    rf"(mtag|hm)?(beta|b|effect|effectsize|(log)?or|oddsratio|hr|[tz]?stat|z|[lu]95|ci(lower|upper)|[lu]cieffect|pval)"
    rf"(c|y\d+|{_POPULATION})?|chisq.*|pvalue(na|c|nac)|pnospa|pmbat.*|pfastbat|topsnppvalue|{'|'.join(_MAGMA_P)}"
    r"|qbh|qindbh\d+|fdr(lead|locus)?|qval(ue)?|rejected.*|ld(degree|component)"
)
P_LIKE = r"(?i)^p[._ -]|[._ -]p$|p[._ -]?val|log.*p"  # worth naming in a message, never chosen
