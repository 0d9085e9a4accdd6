"""The least that any tool must do: read the table and the panel's .bim, and write the table back.

io_floor.py SUMSTATS.tsv PANEL.bim OUT.tsv
"""

import sys

import polars as pl

table = pl.read_csv(sys.argv[1], separator="\t", infer_schema=False)
pl.read_csv(sys.argv[2], separator="\t", has_header=False, columns=[0, 1, 3])
p = pl.col("P" if "P" in table.columns else "p_value").cast(pl.Float64)
table.with_columns(a=p < 1e-3, b=p < 1e-4, c=p < 1e-5).write_csv(sys.argv[3], separator="\t")
