"""Tell what each --ld file is, and gather the pieces of a --parallel run."""

import glob
import itertools
import os
import re
from collections.abc import Iterator

import polars as pl

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import open_text_table
from depgraph_fdr.files.text import Block, text_blocks
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files import matrices
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, remedy
from depgraph_fdr.sources.ld_files.columns import PairColumns
from depgraph_fdr.sources.ld_files.pair_lists import PairFile, PairLists
from depgraph_fdr.sources.reference import OpenedReference, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.list_files import read_variant_list, stated_species
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants

_PIECE = re.compile(r"(.*\.(?:ld|vcor[12]?)(?:\.bin)?\.)([1-9]\d*)((?:\.(?:gz|zst))?)", re.DOTALL)
_PAIR_HEADER = re.compile(
    rb"(?i)\b(snp|id|bp|pos)[_ .]?a(?![-\w:.])"
)  # Affymetrix has IDs such as SNP_A-1780270
_OTHER_HEADER = re.compile(
    rb"(?im)\A(?:#.*\n)*.*[\s,;](r\^?2|r|rsq|corr|correlation|d'|d_?prime)[\s,;]"
)


def ld_file_groups(options: ReferenceOptions, messages: Messages | None) -> list[list[str]]:
    """Each file, with its later pieces. Naming any piece of a run brings in the others."""
    groups: dict[str, list[str]] = {}
    for path in expand(options.ld, messages=messages):
        pieces = _pieces_with(path, options)
        groups.setdefault(pieces[0], pieces)
    return list(groups.values())


def open_ld_files(
    groups: list[list[str]],
    list_paths: list[str],
    options: ReferenceOptions,
    workers: Workers,
    messages: Messages,
) -> OpenedReference:
    lists = [read_variant_list(path, workers, messages) for path in list_paths]
    own_lists = lists if len(lists) == len(groups) else [None] * len(groups)
    opened = [
        _open(group, own, options, workers, messages)
        for group, own in zip(groups, own_lists, strict=True)
    ]
    pair_files = [file for file in opened if isinstance(file, PairFile)]
    matrix_files = [file for file in opened if isinstance(file, matrices.Matrix)]
    if pair_files and matrix_files:
        raise UsageError("--ld names both pair lists and matrices. Give one kind.")
    evidence = [stated_species(path) for path in list_paths]
    for listing in [matrix.variants for matrix in matrix_files] or lists:
        evidence += listing.species_evidence()
    logs = [file.log for file in pair_files] + [
        PlinkLog.beside(matrix.path) for matrix in matrix_files
    ]
    evidence += [stated(log.autosomes, log.path) for log in logs if log]

    def under(genome: Genome) -> Reference:
        if matrix_files:
            return matrices.Matrices(matrix_files, genome, options, workers, messages)
        catalog = Variants.under(genome, concatenated(lists)) if lists else None
        return PairLists(pair_files, catalog, genome, options, workers, messages)

    return OpenedReference(evidence, under)


def _open(
    paths: list[str],
    listed: Listing | None,
    options: ReferenceOptions,
    workers: Workers,
    messages: Messages,
) -> PairFile | matrices.Matrix:
    path = paths[0]
    if re.search(r"\.bin(\.\d+)?$", path):
        variants = _matrix_variants(path, listed, workers, messages)
        return matrices.Matrix(path, variants, matrices.binary_rows(paths, len(variants)))
    stream = Stream(path)
    blocks = text_blocks(stream, workers, messages)
    head = list(itertools.islice(blocks, 2))
    blocks = itertools.chain(head, blocks)
    if not _has_pair_header(head):
        if head and _OTHER_HEADER.match(head[0].data[:4096]):
            raise DataError(
                f"{stream.name} is a list of pairs from another tool, such as vcftools, and only PLINK's can be "
                "checked. Give the genotypes with --vcf or --bfile; or the ID pairs that pass, with --edges. "
                f"{remedy(options, None)}"
            )
        lines = itertools.chain(
            matrices.text_lines(stream.name, blocks),
            *(_lines_of(piece, workers, messages) for piece in paths[1:]),
        )
        if matrix := _text_matrix(path, lines, listed, workers, messages):
            return matrix
        raise DataError(
            f"{stream.name} is {'neither a PLINK pair list with its header nor a matrix' if head else 'empty'}. "
            f"For a plain table of ID pairs, use --edges. {remedy(options, None)}"
        )
    table = open_text_table(
        stream, blocks, workers, lambda cells: PairColumns.of(cells) is not None
    )
    if not (columns := PairColumns.of(table.header)):
        raise DataError(
            f"{stream.name} lacks a column of r or r², or those that name both variants. "
            f"For a plain table of ID pairs, use --edges. {remedy(options, None)}"
        )
    # Pieces written with one --out share a log, which names the last of them.
    return PairFile(
        table, columns, paths[1:], next(filter(None, map(PlinkLog.beside, paths)), None)
    )


def _text_matrix(
    path: str,
    lines: Iterator[tuple[str, list[str]]],
    listed: Listing | None,
    workers: Workers,
    messages: Messages,
) -> matrices.Matrix | None:
    above: list[str] = []
    for line in itertools.islice(lines, 20):
        cells = line[1]
        numbers = matrices.numbers_of(cells)
        labelled = (
            len(cells) > 1 and cells[0] in above[:2] and matrices.numbers_of(cells[1:]) is not None
        )
        if numbers is None and not labelled:
            above = cells
            continue
        width = len(cells) - labelled
        labels = above[-width:] if width > 1 and len(above) in (width, width + labelled) else None
        if labels:
            variants = listing_of(width, pl.Series(labels)).with_sites_from_ids()
        elif numbers is not None and (abs(numbers) > 1.001).sum() > 1:
            return None
        else:
            variants = _matrix_variants(path, listed, workers, messages)
        return matrices.Matrix(
            path, variants, matrices.text_rows(itertools.chain([line], lines), labels)
        )
    return None


def _matrix_variants(
    path: str, listed: Listing | None, workers: Workers, messages: Messages
) -> Listing:
    if listed is not None:
        return listed
    if os.path.exists(beside := re.sub(r"(\.\d+)?(\.zst|\.gz)?$", "", path) + ".vars"):
        return read_variant_list(beside, workers, messages)
    raise DataError(
        f"{path} is a matrix that does not name its variants. Give them in its order with --ld-variants: "
        "a .bim, a .pvar or one ID a line, and one such file for each matrix."
    )


def _lines_of(path: str, workers: Workers, messages: Messages) -> Iterator[tuple[str, list[str]]]:
    yield from matrices.text_lines(path, text_blocks(Stream(path), workers, messages))


def _has_pair_header(head: list[Block]) -> bool:
    return bool(head and _PAIR_HEADER.search(head[0].data[: 1 << 16]))


def _pieces_with(path: str, options: ReferenceOptions) -> list[str]:
    if not (name := _PIECE.fullmatch(path)) or not os.path.isfile(path):
        return [path]
    siblings = (_PIECE.fullmatch(other) for other in glob.glob(glob.escape(name[1]) + "*"))
    pieces = {int(other[2]): other[0] for other in siblings if other and other[3] == name[3]}
    logs = [log for piece in pieces.values() if (log := PlinkLog.beside(piece))]
    count = max([log.pieces for log in logs], default=1)
    headed = {number for number, piece in pieces.items() if _PAIR_HEADER.search(Stream(piece).head)}
    if count == 1 and (headed == set(pieces) or int(name[2]) in headed - {1}):
        return [path]  # whole files that are numbered, perhaps by chromosome
    if missing := [
        number
        for number in range(1, min(max(count, *pieces), len(pieces) + 1) + 1)
        if number not in pieces
    ]:
        raise DataError(
            f"{path} is a piece of a --parallel run, and {name[1]}{missing[0]}{name[3]} is missing. Edges would be "
            f"lost. Write that piece too. {remedy(options, logs[0] if logs else None)}"
        )
    return [pieces[number] for number in sorted(pieces)]
