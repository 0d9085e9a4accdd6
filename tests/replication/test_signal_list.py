import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.replication.signal_list import read_signal_list
from depgraph_fdr.runtime import Run

from helpers import GWAS, save

PLAIN = """\
trait	variant	chr	pos	effect_allele	other_allele	direction	beta	p	genome_wide
'-LDL	rs1	1	1234567	A	G	+	0.25	1e-400	1
'-LDL	rs2	X	20	-	T	-	NA	2.5e-07	0
"""
FROM_A_SPREADSHEET = """\
Table 1: signals;;;;;;;;;

"Trait";SNP;CHR;BP;Effect allele;Other allele;Direction;Beta;P;Genome wide
-LDL;rs1;1;1.234.567;a;g;'+;0,25;1E-400;TRUE
-LDL;rs2;X;20;-;T;−;;2,50E-07;FALSE
;;;;;;;;;
"""


def read(folder, content):
    signals = read_signal_list(str(save(folder, content)), Run())
    variants = signals.variants
    return signals.facts.with_columns(
        id=variants.ids, chr=variants.chromosomes, pos=variants.positions
    )


def test_a_table_is_read(tmp_path):
    facts = read(tmp_path, PLAIN)
    assert facts.select(
        "trait", "id", "pos", "effect_allele", "direction", "genome_wide"
    ).rows() == [
        ("-LDL", "rs1", 1234567, "A", 1, True),
        ("-LDL", "rs2", 20, "-", -1, False),
    ]
    assert facts["neglog10_p"][0] == 400


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_spreadsheets_copy_reads_the_same(tmp_path, encoding):
    saved = FROM_A_SPREADSHEET.replace("\n", "\r\n").encode(encoding)
    assert read(tmp_path, saved).equals(read(tmp_path, PLAIN))


def test_beta_and_p_stand_in_for_columns_that_were_cut(tmp_path):
    facts = read(tmp_path, "variant,beta,p\nrs1,-0.2,1e-9\nrs2,0,1e-7\n")
    assert facts.select("direction", "genome_wide").rows() == [(-1, True), (None, False)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gene,p\nFTO,1e-9\n", "no column variant, nor chr and pos"),
        ("variant,p\nrs1,1e-9\nNA,1e-9\n", "line 3 has no variant"),
        ("variant,direction\nrs1,up\n", "line 2: direction is 'up'"),
        ("variant,direction,beta\nrs1,+,-0.1\n", "line 2: direction is [+], but beta is -0.1"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


def test_a_whole_study_is_no_list_of_signals():
    with pytest.raises(DataError, match="first, and the second study after it"):
        read_signal_list(str(GWAS), Run())
