"""A case as the files and keywords that a user would give, and the program's command line."""

import json

import numpy as np
from model.cases import SAMPLE_SIZE, Region
from model.genotypes import listed_pairs

from helpers import cli, write_bed, write_vcf


def write_case(case, folder):
    """The path of the study, and the keywords of `analyze`."""
    keywords = dict(case.options, threads=1)
    for name in ("clique_region", "exclude_region"):
        if name in keywords:
            keywords[name] = ["{}:{}-{}".format(*region) for region in keywords[name]]
    for name in ("extract", "exclude"):
        if name in keywords:
            keywords[name] = _write(folder / f"{name}.txt", [[each] for each in keywords[name]])
    if "known" in keywords:
        entries = ["{}:{}-{}".format(*e) if isinstance(e, Region) else e for e in keywords["known"]]
        keywords["known"] = _write(folder / "known.txt", [[entry] for entry in entries])
    if "blocks" in keywords:
        lines = [[block.chromosome, block.start, block.end + 1] for block in keywords["blocks"]]
        keywords["blocks"] = _write(folder / "blocks.txt", [["chr", "start", "stop"], *lines])
    if "weights" in keywords:
        keywords["weights"] = _write(folder / "weights.tsv", [["ID", "W"], *keywords["weights"]])
    if "compare" in keywords:
        keywords["compare"] = ",".join(keywords["compare"]) or "none"
    if case.reference:
        keywords |= _write_reference(case.reference, folder)
    return _write_study(case, folder), keywords


def command(*arguments, **keywords):
    """Run the command line, with a flag for each keyword, and give its stdout."""
    words = list(arguments)
    for name, given in keywords.items():
        flag = "--" + name.replace("_", "-")
        if given is True:
            words.append(flag)
        elif isinstance(given, list):
            words += [f"{flag}={value}" for value in given]
        elif given is not False:
            words.append(f"{flag}={given}")
    return cli(*words).stdout


def explain(study, variant, keywords):
    only_for_run = ("alpha_grid", "q_values", "upper_bound", "known", "known_kb", "region_kb")
    shared = {name: value for name, value in keywords.items() if name not in only_for_run}
    return json.loads(command("explain", study, variant=variant, json=True, quiet=True, **shared))


def _write(path, lines):
    cells = [["NA" if cell is None else str(cell) for cell in line] for line in lines]
    path.write_text("".join("\t".join(line) + "\n" for line in cells))
    return str(path)


def _write_study(case, folder):
    records = [_record(case, row) for row in case.rows]
    return _write(folder / "study.tsv", [records[0].keys(), *(each.values() for each in records)])


def _record(case, row):
    record = {"ID": row.id or "."}
    if case.has_intervals:
        record |= {"CHR": row.chromosome, "START": row.position, "END": row.position + row.length}
    elif case.has_sites:
        record |= {"CHR": row.chromosome, "POS": row.position}
    if case.has_alleles:
        record |= {"effect_allele": row.alleles[0], "other_allele": row.alleles[1]}
    return record | {
        "TEST": row.test,
        "BETA": row.effect / 10,
        "P": row.p,
        "INFO": row.info,
        "EAF": row.frequency,
        "N": SAMPLE_SIZE,
        "PRIOR": row.weight,
        "EXPECTED": row.direction,
        "GROUP": row.label,
    }


def _write_reference(reference, folder):
    writers = {"bfile": _write_bfile, "vcf": _write_vcf, "ld": _write_ld, "edges": _write_edges}
    keywords = writers[reference.kind](reference, folder)
    if reference.stored is None:
        return keywords
    path = str(folder / "stored.graph")
    keywords["r2"] = reference.stored.r2
    if reference.has_genotypes:
        keywords["ld_window_kb"] = reference.stored.ld_window_kb
    command("graph", output=path, threads=1, quiet=True, **keywords)
    return {"graph": path, "trust_ld": not reference.has_genotypes}


def _samples(reference):
    """Each sample's name, and its place among a variant's calls."""
    size = len(reference.variants[0].calls.split())
    return {f"s{place}c{copy}": place for copy in range(reference.copies) for place in range(size)}


def _write_bim(reference, folder):
    lines = []
    for variant in reference.variants:
        ref, alt = variant.alleles
        lines.append([variant.chromosome, variant.id, 0, variant.position, alt, ref])
    return _write(folder / "panel.bim", lines)


def _write_bfile(reference, folder):
    samples = _samples(reference)
    fam = []
    for name, place in samples.items():
        father = "father" if place in reference.left_out else 0
        sex = 1 if place in reference.males else 2
        fam.append(f"{name} {name} {father} 0 {sex} -9")
    variants = reference.variants
    dosages = np.array([[_dosage(call) for call in each.calls.split()] for each in variants])
    write_bed(
        folder / "panel",
        dosages[:, list(samples.values())],
        [variant.chromosome for variant in variants],
        [variant.position for variant in variants],
        [variant.id for variant in variants],
        fam,
        [variant.alleles[::-1] for variant in variants],
    )
    if reference.by_keep_if:
        return _as_pfile(reference, folder)
    return {"bfile": str(folder / "panel")}


def _as_pfile(reference, folder):
    """A .bed is also a valid .pgen, and a .bim a valid .pvar."""
    (folder / "panel.bed").replace(folder / "panel.pgen")
    (folder / "panel.bim").replace(folder / "panel.pvar")
    lines = [["#IID", "SEX", "SuperPop"]]
    for name, place in _samples(reference).items():
        sex = 1 if place in reference.males else 2
        lines.append([name, sex, "AFR" if place in reference.left_out else "EUR"])
    _write(folder / "panel.psam", lines)
    return {"pfile": str(folder / "panel"), "keep_if": "SuperPop==EUR"}


def _dosage(call):
    """PLINK stores a haploid call as a homozygous one."""
    if "." in call:
        return -9
    copies = call.count("1")
    return 2 * copies if len(call) == 1 else copies


def _write_vcf(reference, folder):
    samples = _samples(reference)
    records = []
    for variant in reference.variants:
        ref, *alts = variant.alleles
        calls = variant.calls.split()
        site = [variant.chromosome, variant.position, variant.id, ref, ",".join(alts)]
        records.append([*site, [calls[place] for place in samples.values()]])
    keywords = {"vcf": str(write_vcf(folder / "panel.vcf", records, samples))}
    if reference.left_out:
        kept = [[name] for name, place in samples.items() if place not in reference.left_out]
        keywords["keep"] = _write(folder / "keep.txt", kept)
    return keywords


def _write_ld(reference, folder):
    lines = [["CHR_A", "BP_A", "SNP_A", "CHR_B", "BP_B", "SNP_B", "R2"]]
    for pair, r2 in listed_pairs(reference).items():
        line = []
        for index in pair:
            variant = reference.variants[index]
            line += [variant.chromosome, variant.position, variant.id]
        lines.append([*line, float(r2)])
    # What is inferred of a list's completeness means nothing for so few pairs.
    keywords = {"ld": _write(folder / "pairs.ld", lines), "trust_ld": True}
    if reference.lists_variants:
        keywords["ld_variants"] = _write_bim(reference, folder)
    return keywords


def _write_edges(reference, folder):
    return {"edges": _write(folder / "edges.tsv", [["from", "to"], *reference.id_pairs])}
