"""Text in two columns: a label, and what is said under it."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_PROSE_WIDTH = 86  # with the labels, a line is then at most 100 characters


class Entry(NamedTuple):
    """`text` may have several lines."""

    label: str
    text: str


def aligned(*blocks: Sequence[Entry]) -> str:
    """The blocks, with a blank line between two, and all their texts starting in one column."""
    label_width = max(len(entry.label) for block in blocks for entry in block)
    paragraphs = []
    for block in blocks:
        lines = [line for entry in block for line in _lines_of(entry, label_width)]
        if lines:
            paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def prose(label: str, text: str) -> Entry:
    """An entry whose sentences are wrapped. Flags and paths stay whole."""
    lines = textwrap.wrap(text, _PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return Entry(label, "\n".join(lines))


def _lines_of(entry: Entry, label_width: int) -> list[str]:
    first, *later = entry.text.split("\n")
    lines = [f"{entry.label:<{label_width}}  {first}"]
    lines += [f"{'':<{label_width}}  {text}" for text in later]
    return lines
