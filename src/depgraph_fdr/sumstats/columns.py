"""Choose which columns hold what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.layout import is_number, simplified
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.formats import Format

RATIO = "beta/se"  # as a scale: p comes from two columns


@dataclass(frozen=True)
class Header:
    file: str
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        return [simplified(cell) for cell in self.cells]

    @cached_property
    def format(self) -> Format:
        return next(
            (known for known in formats.FORMATS if set(known.signature) <= set(self.names)),
            formats.GENERIC,
        )

    def find(self, wanted: str, flag: str) -> int:
        """The column that the user named: exactly, or else regardless of case and punctuation."""
        for spelling in (str.strip, lambda name: name.strip().lower(), simplified):
            found = [
                index for index, name in enumerate(self.cells) if spelling(name) == spelling(wanted)
            ]
            if len(found) > 1:
                raise DataError(
                    f"{self.file}: {len(found)} columns are named {quoted(wanted)}. Rename all but one, for {flag}."
                )
            if found:
                return found[0]
        raise DataError(
            f"{self.file} has no column {quoted(wanted)}. Give {flag} one of: {_listed(self.cells)}."
        )

    def pick(
        self, patterns: Sequence[str], wanted: str | None = None, flag: str = ""
    ) -> int | None:
        """The named column, or else the one that fits the earliest pattern."""
        if wanted is not None:
            return self.find(wanted, flag)
        return next(
            (
                at
                for each in patterns
                for at, name in enumerate(self.names)
                if re.fullmatch(each, name)
            ),
            None,
        )

    def scale_of(self, index: int) -> str | None:
        patterns = (*self.format.scales, *formats.P_COLUMNS, *formats.STATISTICS)
        name = self.names[index]
        return next(
            (scale for each, scale in patterns if re.fullmatch(each, name)),
            "p" if name in self.format.p else None,
        )

    @property
    def p_like(self) -> list[str]:
        return [name for name in self.cells if re.search(formats.P_LIKE, name[:200])]

    def quote(self, index: int) -> str:
        return quoted(self.cells[index].strip())


@dataclass(frozen=True)
class Columns:
    """Indices into the header."""

    header: Header
    p: int  # or the effect, on the scale RATIO
    scale: str
    se: int | None
    id: int | None
    chromosome: int | None
    position: int | None
    alleles: tuple[int, int] | None
    test: int | None
    keys: int | None  # of a packed p column
    end: int | None = None  # where rows are intervals

    @property
    def format(self) -> Format:
        return self.header.format

    @property
    def has_bounds(self) -> bool:
        return None not in (self.header.pick(formats.STARTS), self.header.pick(formats.ENDS))

    def as_intervals(self, options: ColumnOptions) -> "Columns":
        start = self.header.pick(formats.STARTS, options.start_col, "--start-col")
        end = self.header.pick(formats.ENDS, options.end_col, "--end-col")
        start = self.position if start is None and options.end_col else start
        if start is None or end is None:
            raise DataError(
                f"{self.header.file} has no start and end that are known by name. Give --start-col and --end-col."
            )
        name = self.header.pick((*formats.GENE_IDS, *formats.IDS), options.id_col, "--id-col")
        return replace(self, id=name, position=start, end=end, alleles=None)

    def independent_column(
        self, wanted: str, flag: str, options: ColumnOptions, remedy: str
    ) -> int:
        """A column that may choose, weigh or direct the tests: one that does not hold their result."""
        header = self.header
        index = header.find(wanted, flag)
        own = (
            self.p,
            header.pick(self.format.effects),
            header.pick((), options.beta_col, "--beta-col"),
        )
        signs = self.format.name == "METAL" and header.names[index] == "direction"
        if (
            index in own
            or signs
            or header.scale_of(index)
            or re.fullmatch(formats.RESULTS, header.names[index])
        ):
            raise UsageError(
                f"{flag} uses {header.quote(index)}, which is the study's own p-value, statistic or effect, or follows "
                f"from them. That would void the guarantee. {remedy}"
            )
        return index


def is_header(cells: list[str], options: ColumnOptions) -> bool:
    header = Header("", cells)
    if header.format.packed:
        return True
    if named := options.p_col or options.se_col:
        return simplified(named) in header.names
    if sum(map(is_number, cells)) > 1:  # a row, perhaps of chromosome Z
        return False
    return (
        any(map(header.scale_of, range(len(cells))))
        or header.pick(formats.STANDARD_ERRORS) is not None
    )


def choose_columns(header: Header, options: ColumnOptions) -> Columns:
    known, names = header.format, header.names
    keys, se = names.index(known.packed[0]) if known.packed else None, None
    if options.p_col is not None and not (
        known.packed and options.p_col.upper().split("/")[-1] == known.packed[1]
    ):
        candidates = [header.find(options.p_col, "--p-col")]
    else:
        candidates = [] if options.se_col else _p_candidates(header, keys)
    if not candidates and not options.p_scale:
        beta = header.pick((*known.effects, *formats.EFFECTS), options.beta_col, "--beta-col")
        se = header.pick(formats.STANDARD_ERRORS, options.se_col, "--se-col")
        candidates = [] if beta is None or se is None else [beta]
    p = _only(header, candidates)
    keys = keys if keys is not None and p > keys else None
    named_scale = (
        RATIO if se is not None else "neglog10" if keys is not None else header.scale_of(p)
    )
    if named_scale == "chisq" and options.p_scale == "z":
        raise DataError(
            f"{header.file}: {header.quote(p)} is a chi-square by its name, not z. Give --p-scale chisq."
        )
    alleles = next(
        (pair for pair in formats.ALLELES if pair[0] in names and pair[1] in names), None
    )
    return Columns(
        header=header,
        p=p,
        scale=named_scale
        if named_scale == "z_upper" and options.p_scale == "z"
        else options.p_scale or named_scale or "p",
        se=se,
        id=header.pick(formats.IDS + formats.GENE_IDS * known.genes, options.id_col, "--id-col"),
        chromosome=header.pick(formats.CHROMOSOMES, options.chr_col, "--chr-col"),
        position=header.pick(known.positions + formats.POSITIONS, options.pos_col, "--pos-col"),
        alleles=(names.index(alleles[0]), names.index(alleles[1])) if alleles else None,
        test=header.pick(known.test[:1]),
        keys=keys,
    )


def _p_candidates(header: Header, keys: int | None) -> list[int]:
    if keys is not None:
        return list(range(keys + 1, len(header.names)))
    if ruled := next((name for name in header.format.p if name in header.names), None):
        return [index for index, name in enumerate(header.names) if name == ruled]
    last_resorts = ["z", "z_upper", "chisq"]
    scales = {
        index: scale for index in range(len(header.names)) if (scale := header.scale_of(index))
    }
    ranks = {
        index: last_resorts.index(scale) if scale in last_resorts else -1
        for index, scale in scales.items()
    }
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def _only(header: Header, candidates: list[int]) -> int:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        rivals = _listed([header.cells[index] for index in candidates])
        raise DataError(
            f"{header.file} has several p-value columns: {rivals}. Choose one with --p-col."
        )
    hint = (
        f"Perhaps it is one of {_listed(header.p_like)}"
        if header.p_like
        else f"Its columns are {_listed(header.cells)}"
    )
    raise DataError(
        f"{header.file} has no p-value column that is known by name. {hint}. Name it with --p-col, "
        "or an effect and its standard error with --beta-col and --se-col."
    )


def _listed(names: list[str], most: int = 30) -> str:
    return ", ".join(quoted(name.strip(), 40) for name in names[:most]) + (
        ", ..." if len(names) > most else ""
    )
