"""Find signals in a second study: the variants themselves, or else their proxies in a panel."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.genome.alleles import coded
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variants import Variants, chromosome_blocks
from depgraph_fdr.options import ColumnOptions, ReplicationOptions
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.replication.alignment import pair_up, possible_rows
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.estimates import read_estimates

# What a look-up gives for each signal that it finds.
FOUND_COLUMNS = pl.Schema(
    {
        "signal": pl.Int64(),  # its row in the findings
        "block": pl.Int64(),  # of its chromosome, as `chromosome_blocks` numbers them
        "is_clear": pl.Boolean(),  # one row is this variant, and has alleles that fit
        "can_align": pl.Boolean(),  # the signal and the second study both name effect alleles
        "sign": pl.Float64(),  # turns the row's effect into that of the signal's effect allele
        "on_other_strand": pl.Boolean(),
        "has_rivals": pl.Boolean(),  # several rows are as likely, and their results differ
        "direction_second": pl.Float64(),  # 1 or -1. This and the next are as the row has them
        "beta_second": pl.Float64(),
        "se_second": pl.Float64(),
        "p_second": pl.Float64(),
        "neglog10_p_second": pl.Float64(),
        "proxy": pl.String(),
        "proxy_r2": pl.Float64(),
    }
)


@dataclass(frozen=True)
class Wanted:
    """Variants to be looked up.

    Attributes:
        facts: For each, the `signal` that it stands for, the number of its `trait`, the alleles
            `a1` and `a2` to align to, and whether that trait's signals `have_alleles`.
    """

    variants: Variants
    facts: pl.DataFrame

    def take(self, indices: Ints) -> "Wanted":
        return Wanted(self.variants.take(indices), self.facts[indices])

    def under(self, genome: Genome) -> "Wanted":
        return replace(self, variants=self.variants.with_genome(genome))


@dataclass(frozen=True)
class SecondStudy:
    """The rows of one trait or of several. `traits` has the number of each row's trait."""

    study: Study
    traits: Ints
    columns: ColumnOptions

    def under(self, genome: Genome) -> "SecondStudy":
        variants = self.study.variants.with_genome(genome)
        return replace(self, study=replace(self.study, variants=variants))


def look_up(wanted: Wanted, second: SecondStudy, *, same_strand: bool, run: Run) -> pl.DataFrame:
    """A row for each wanted variant that the study has a p-value for. No result affects which.

    It has FOUND_COLUMNS but those of proxies, and the variant's `index`, `name` and `fits`.
    """
    study = second.study
    rows = possible_rows(wanted.variants, study.variants, run)
    rows = rows[study.tested[rows]]
    results = _results_in(second, rows, run)
    has_alleles = results["a1"].is_not_null().any()
    listed = study.variants.take(rows)
    if has_alleles:  # they need not be read again
        listed = replace(listed, fetch_alleles=coded(results["a1"], results["a2"]).take)

    pairing = pair_up(
        wanted.variants,
        wanted.facts.select("a1", "a2"),
        listed,
        results.select("a1", "a2"),
        same_strand=same_strand,
        run=run,
    )
    if pairing.builds_differ:
        run.note(
            f"Most shared IDs have other positions in {study.sumstats.table.name}, as on another "
            "genome build. So variants were found by their IDs alone."
        )
    pairs = pairing.pairs
    pairs = pairs.hstack(wanted.facts.drop("a1", "a2")[pairs["index"]])
    pairs = pairs.hstack(results.drop("a1", "a2")[pairs["row"]])
    pairs = pairs.filter(pl.col("trait") == pl.col("trait_second"))

    outcome = pl.struct("p_second", pl.col("direction_second") * pl.col("sign"))
    likeliest = _likeliest(pairs).with_columns(has_rivals=outcome.n_unique().over("index") > 1)
    return likeliest.unique("index", keep="first", maintain_order=True).with_columns(
        is_clear=pl.col("fits") & ~pl.col("has_rivals"),
        can_align=pl.col("have_alleles") & has_alleles,
    )


def _results_in(second: SecondStudy, rows: Ints, run: Run) -> pl.DataFrame:
    """What the study says in these rows."""
    study = second.study
    doubts = Run(run.threads)
    estimates = read_estimates(study.sumstats, rows, second.columns, doubts)
    for doubt in doubts.notes:
        run.warn(f"{doubt} Until then, no sign is tested.")
    signs = {"+": 1.0, "-": -1.0}
    return estimates.select(
        a1="effect_allele",
        a2="other_allele",
        direction_second=pl.col("direction").replace_strict(signs, return_dtype=pl.Float64),
        beta_second="beta",
        se_second="se",
    ).with_columns(
        p_second=study.own_values.p[rows],
        neglog10_p_second=study.own_values.neglog10_p(rows),
        trait_second=second.traits[rows],
        name=study.names(rows),
        block=chromosome_blocks(study.variants.take(rows)),
    )


def _likeliest(pairs: pl.DataFrame) -> pl.DataFrame:
    return pairs.filter(pl.col("score") == pl.col("score").max().over("index"))


def look_up_proxies(
    absent: Wanted, second: SecondStudy, panel: Panel, options: ReplicationOptions, run: Run
) -> pl.DataFrame:
    """FOUND_COLUMNS for each of the `absent` signals that has a proxy in the second study.

    That is the usable variant with the largest r², and of several, the nearest.
    """
    candidates, links = _variants_in_ld(absent, panel, options, run)
    found = look_up(candidates, second, same_strand=options.same_strand, run=run)
    found = found.hstack(links[found["index"]]).with_columns(
        sign=pl.col("sign") * pl.col("sign_of_link"),
        on_other_strand=pl.col("on_other_strand") | pl.col("link_on_other_strand"),
        # The panel may know the signal itself under the ID or the site that the study has.
        proxy=pl.when(~pl.col("is_itself")).then("name"),
        proxy_r2=pl.when(~pl.col("is_itself")).then("r2"),
    )
    is_aligned = pl.col("sign").is_not_null() | ~pl.col("can_align")
    usable = found.filter(pl.col("is_clear") & is_aligned)
    best_first = usable.sort(-pl.col("r2"), ~pl.col("is_itself"), "distance", "index")
    return best_first.unique("signal", keep="first").select(FOUND_COLUMNS.names())


def _variants_in_ld(
    signals: Wanted, panel: Panel, options: ReplicationOptions, run: Run
) -> tuple[Wanted, pl.DataFrame]:
    """The panel's variants in LD with each signal, and a frame that says how each is linked.

    Its `sign_of_link` is 1 where the signal's effect allele goes with the variant's a1.
    """
    centres = _in_panel(signals, panel, options.same_strand, run)
    pairs = panel.signed_pairs_around(centres["variant"].to_numpy(), options.proxy_r2, run)
    centres = centres[pairs.first]
    own_variants = centres["variant"].to_numpy()
    positions = panel.variants.positions
    links = centres.select(link_on_other_strand="on_other_strand").with_columns(
        sign_of_link=centres["sign"] * np.sign(pairs.values),
        r2=np.abs(pairs.values),
        distance=np.abs(positions[pairs.second] - positions[own_variants]),
        is_itself=pairs.second == own_variants,
    )

    alleles = _counted_allele_first(panel, pairs.second)
    facts = signals.facts[centres["index"]].with_columns(alleles)
    variants = panel.variants.take(pairs.second)
    variants = replace(variants, fetch_alleles=coded(alleles["a1"], alleles["a2"]).take)
    return Wanted(variants, facts), links


def _in_panel(signals: Wanted, panel: Panel, same_strand: bool, run: Run) -> pl.DataFrame:
    """The pair of each signal that is just one `variant` of the panel."""
    rows = possible_rows(signals.variants, panel.variants, run)
    alleles = _counted_allele_first(panel, rows)
    listed = panel.variants.take(rows)
    pairing = pair_up(
        signals.variants,
        signals.facts.select("a1", "a2"),
        replace(listed, fetch_alleles=coded(alleles["a1"], alleles["a2"]).take),
        alleles,
        same_strand=same_strand,
        run=run,
    )
    pairs = _likeliest(pairing.pairs).unique(["index", "row"], maintain_order=True)
    pairs = pairs.filter(pl.col("index").is_unique() & pl.col("fits"))
    return pairs.with_columns(variant=rows[pairs["row"].to_numpy()])


def _counted_allele_first(panel: Panel, variants: Ints) -> pl.DataFrame:
    """The sign of a panel's r is that of the second alleles."""
    return panel.variants.alleles(variants).select(a1="a2", a2="a1")
