"""One row of a MultiQC table. Files with the same id merge, so each trait needs its own name."""

import html
import os
import re
import zlib
from typing import Any

import numpy as np

from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.methods import Guarantee, Method


def trait_name(study: Study, given: str | None, path: str) -> str:
    """Files of different traits often have one name, in different folders. So a default name also has a fingerprint."""
    fingerprint = zlib.crc32(np.ascontiguousarray(study.hypotheses.p).data)
    name = given or re.sub(r"(_mqc)?\.json$", "", os.path.basename(path)) + f" {fingerprint:08x}"
    # MultiQC cuts a name off at what looks like a file's extension, such as the ".fa" in "body.fat".
    return re.sub(r"\.(?=[A-Za-z])|_(?=counts)", "-", name)


def multiqc_content(summary: dict[str, Any], sample: str) -> dict[str, Any]:
    columns = {
        "m": ("Tests", summary["m"]),
        "not_in_ld": ("Not in LD", summary["rows"]["not_in_ld"]),
        **{
            method: (Method.parse(method).label, count)
            for method, count in summary["rejections"].items()
        },
        "warnings": ("Warnings", len(summary["warnings"])),
    }
    if summary["leads"]:
        columns["leads"] = ("Leads", summary["leads"]["count"])
    headers: dict[str, Any] = {
        key: {"title": title, "format": "{:,.0f}"} for key, (title, _) in columns.items()
    }
    for method, guarantee in summary["guarantees"].items():
        level = "the FDR level" if method == summary["method"] else "alpha"
        headers[method]["description"] = (
            f"Its FDR is at most {level} {Guarantee[guarantee.upper()].value}."
        )
        if count := summary["undecided"][method]:
            columns[f"undecided_{method}"] = (
                title := f"Undecided by {Method.parse(method).label}",
                count,
            )
            headers[f"undecided_{method}"] = {"title": title, "format": "{:,.0f}"}
    row = {key: value for key, (_, value) in columns.items()}
    return {
        "id": "depgraph_fdr",
        "section_name": "depgraph-fdr",
        "description": "Variants rejected by each FDR procedure, and lead variants. BH has no guarantee under LD.",
        "plot_type": "table",
        "pconfig": {
            "id": "depgraph_fdr_table",
            "title": "depgraph-fdr: rejections",
            "col1_header": "Trait",
        },
        "headers": {
            "alpha": {"title": "Alpha", "format": "{:g}"},
            **headers,
            "fdr_level": {"title": "FDR level", "format": "{:g}"},
        },
        "data": {
            html.escape(sample): {
                "alpha": summary["alpha"],
                **row,
                "fdr_level": summary["fdr_level"],
            }
        },  # MultiQC pastes names into its page
    }
