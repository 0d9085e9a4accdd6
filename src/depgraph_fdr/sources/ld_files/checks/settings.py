"""Did PLINK run to its end, with settings that give the graph asked for? No pair need be read."""

from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog
from depgraph_fdr.sources.reference import refuse_unless_trusted
from depgraph_fdr.sources.windows import check_noise

_WHOLE_CHROMOSOME_KB = 250_000  # a window this wide is as good as an infinite one


def check_run(audit: Audit) -> None:
    """What the log of a list or a matrix shows of the run itself."""
    log = audit.log
    if log is None:
        return
    if not log.finished:
        audit.refuse(f"is truncated: {log.path} shows that PLINK did not finish")
    if log.founder_count:
        check_noise(audit.name, log.founder_count, audit.options.min_r2, audit.messages)


def check_logged_settings(audit: Audit) -> None:
    """`check_run`, and the flags that limit which pairs a list has."""
    log = audit.log
    if log is None:
        return
    check_run(audit)
    if log.star_flag:
        audit.refuse(
            f"holds only the pairs of chosen variants, a star: {log.path} shows --{log.star_flag}"
        )
    if log.min_r2 > audit.options.min_r2:
        audit.refuse(
            f"has only pairs with r² ≥ {log.min_r2:g} (--ld-window-r2, by {log.path}), "
            f"but --r2 is {audit.options.min_r2:g}"
        )
    _check_window_kb(audit, log)
    if "ld-window-cm" in log.flags:
        audit.warn("has only pairs within --ld-window-cm. Check that this window is wide enough.")


def warn_of_phase(audit: Audit) -> None:
    audit.warn(
        "holds the r² of haplotypes. Test statistics follow that of genotypes, and a few per cent "
        "of those edges are lost. Write it with plink --r2 or plink2 --r2-unphased, or give a "
        "lower --r2."
    )


def check_alleles(audit: Audit, *, columns_show_several: bool) -> None:
    """For a file whose variants' alleles are not known.

    `columns_show_several`: it has a column that PLINK 2 adds when it meets more than two alleles.
    """
    log = audit.log
    if not audit.is_plink2 or (log is not None and log.two_alleles_only):
        return
    text = (
        f"{audit.name} may hold variants with several alleles, of which PLINK 2 correlates only "
        "one. Give the panel's .pvar with --ld-variants, so that each is joined to its window, or "
        "the panel with --pfile."
    )
    log_shows_several = log is not None and "allow-ambiguous-allele" in log.flags[log.statistic]
    if columns_show_several or log_shows_several:
        refuse_unless_trusted(text, audit.options, audit.messages)
    else:
        audit.messages.note(text)


def _check_window_kb(audit: Audit, log: PlinkLog) -> None:
    """A window narrower than the user's is refused. One below the default may be meant."""
    options = audit.options
    if log.window_kb >= min(options.window_kb, _WHOLE_CHROMOSOME_KB):
        return
    fault = f"has only pairs within {log.window_kb:g} kb (--ld-window-kb, by {log.path})"
    if options.ld_window_kb is not None:
        audit.refuse(f"{fault}, but {options.ld_window_kb:g} kb were asked for")
    audit.warn(f"{fault}. If that is meant, say so with --ld-window-kb {log.window_kb:g}.")
