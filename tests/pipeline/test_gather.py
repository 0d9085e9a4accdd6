"""Parts, and `gather`: the bytes of one `traits` run, and what it refuses."""

import gzip
import json
import resource

import polars as pl
import pytest

from helpers import DATA, cli, cli_process, read_table

DEMO = DATA / "demo"
SOURCE = ["--bfile", DEMO / "panel", "--genes", DEMO / "genes.bed"]
NAMES = ["bmi", "height", "ldl", "sleep"]
RELEASED_PART = DATA / "format-1.part"


def path_of(name):
    return DEMO / "gwas" / f"{name}.tsv.gz"


def outputs_of(folder, *command):
    """The bytes of the findings, the regions and the table by trait."""
    paths = {"-o": "findings.tsv", "--regions": "loci.bed", "--by-trait": "traits.tsv"}
    cli(*command, *(word for pair in paths.items() for word in pair), cwd=folder)
    return [(folder / path).read_bytes() for path in paths.values()]


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    for name in NAMES:
        cli("run", path_of(name), *SOURCE, "--part", folder / f"{name}.part")
    return [folder / f"{name}.part" for name in NAMES]


def rewritten(part, path, change):
    content = json.loads(gzip.decompress(part.read_bytes()))
    change(content)
    path.write_bytes(gzip.compress(json.dumps(content).encode()))
    return path


def test_any_order_or_batching_gives_the_bytes_of_one_run(parts, tmp_path):
    expected = outputs_of(tmp_path, "traits", path_of("{trait}"), *SOURCE)
    assert expected[0].count(b"\n") > 10
    assert outputs_of(tmp_path, "gather", *parts[::-1], "--n-traits", 4) == expected

    cli("traits", path_of("sleep"), path_of("bmi"), *SOURCE, "--part", tmp_path / "two.part")
    assert outputs_of(tmp_path, "gather", parts[2], "two.part", parts[1]) == expected


def test_a_cis_study_in_a_part_for_some_chromosomes_each(tmp_path):
    cis = pl.read_csv(DEMO / "cis.tsv.gz", separator="\t", comment_prefix="##")
    for (remainder,), rows in cis.group_by(pl.col("CHR") % 3):
        rows.write_parquet(tmp_path / f"{remainder}.parquet")
        part = ["--part", f"{remainder}.part"]
        cli("traits", f"{remainder}.parquet", "--trait-col", "GENE", *SOURCE, *part, cwd=tmp_path)
    expected = outputs_of(tmp_path, "traits", "*.parquet", "--trait-col", "GENE", *SOURCE)
    assert outputs_of(tmp_path, "gather", "*.part") == expected
    assert "1" in read_table(tmp_path / "traits.tsv")["egene"]


def test_a_trait_that_comes_twice_is_refused(parts, tmp_path):
    copy = rewritten(parts[0], tmp_path / "copy.part", lambda content: None)
    said = cli("gather", *parts, copy, code=1).stderr
    assert "'bmi' comes twice" in said and "bmi.part" in said and "copy.part" in said


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ([*SOURCE, "--alpha", 0.1], ["--alpha 0.05", "0.1"]),
        ([*SOURCE, "--signal-kb", 1777], ["--signal-kb 3000", "1777"]),
        ([*SOURCE, "--r2", 0.5], ["--r2 0.2", "0.5"]),
        ([], ["panel", "distance"]),
    ],
)
def test_parts_of_another_rule_are_refused(options, values, parts, tmp_path):
    cli("run", path_of("ldl"), *options, "--part", tmp_path / "other.part")
    said = cli("gather", parts[0], tmp_path / "other.part", code=1).stderr
    assert all(words in said for words in [*values, "bmi.part", "other.part"])


@pytest.mark.parametrize(("count", "found"), [(3, "there are 4"), (5, "only 4 traits")])
def test_another_number_of_traits_is_refused(count, found, parts):
    assert f"is {count}, but {found}" in cli("gather", *parts, "--n-traits", count, code=1).stderr


DAMAGE = {
    "cut": lambda data: data[:-5],
    "flipped": lambda data: data[:300] + bytes([data[300] ^ 1]) + data[301:],
    "empty": lambda data: b"",
    "doubled": lambda data: data + data,
    "a table": lambda data: path_of("bmi").read_bytes(),
    "other JSON": lambda data: gzip.compress(b"[1]"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_part_is_refused(damage, parts, tmp_path):
    (tmp_path / "bad.part").write_bytes(DAMAGE[damage](parts[1].read_bytes()))
    said = cli("gather", parts[0], "bad.part", "-o", "out.tsv", code=1, cwd=tmp_path).stderr
    assert "bad.part is damaged" in said
    assert not (tmp_path / "out.tsv").exists()


def test_a_part_of_a_later_format_asks_for_an_upgrade(parts, tmp_path):
    later = rewritten(parts[0], tmp_path / "x.part", lambda part: part.update(format_version=2))
    assert "Upgrade" in cli("gather", later, code=1).stderr


def test_a_part_of_format_1_opens_whole(tmp_path):
    """The file is never written again. It holds the demo's four traits, with a panel and genes."""
    findings, _, by_trait = outputs_of(tmp_path, "gather", RELEASED_PART)
    for found, name in ((findings, "findings"), (by_trait, "traits")):
        expected = read_table(DATA / f"format-1.part.{name}.tsv")
        assert read_table(found).select(expected.columns).equals(expected)


@pytest.mark.slow
def test_more_parts_than_can_be_open(parts, tmp_path):
    def named(name):
        def change(content):
            content["traits"][0]["name"] = name
            content["signals"]["trait"] = [name for _ in content["signals"]["trait"]]

        return change

    for number in range(300):
        rewritten(parts[1], tmp_path / f"{number}.part", named(f"t{number}"))
    done = cli_process(
        "gather",
        "*.part",
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)),
    )
    assert "300 traits" in done.stderr
