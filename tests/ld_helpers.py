"""LD files for tests: the test panel's own list, and others that PLINK writes."""

from xopen import xopen

from helpers import LD, PANEL, plink

BIM = PANEL.with_suffix(".bim")
BIM_LINES = BIM.read_text().splitlines(keepends=True)
LINES = LD.read_text().splitlines(keepends=True)
WIDE = ["--ld-window", 99999]

ALL_COLUMNS = (0, 1, 2, 3, 4, 5, 6)
ID_COLUMNS = (2, 5, 6)
SITE_COLUMNS = (0, 1, 3, 4, 6)


def written(folder, *flags, log=True, panel=PANEL):
    """The file that PLINK 1.9 writes with these flags."""
    plink(folder / "x", "--bfile", panel, *flags)
    if not log:
        (folder / "x.log").unlink()
    return next(folder.glob("x.ld*"))


def saved(folder, lines, name="x.ld"):
    """The name chooses the compression."""
    with xopen(folder / name, "wt", threads=0) as file:
        file.writelines(lines)
    return folder / name


def with_columns(lines, columns, separator=" "):
    rows = (line.split() for line in lines)
    return [separator.join(row[column] for column in columns) + "\n" for row in rows]


def as_vcor(columns=ALL_COLUMNS):
    """The test panel's list as PLINK 2 has it."""
    header = "CHROM_A POS_A ID_A CHROM_B POS_B ID_B UNPHASED_R2"
    header, *lines = with_columns([header, *LINES[1:]], columns, "\t")
    return ["#" + header, *lines]
