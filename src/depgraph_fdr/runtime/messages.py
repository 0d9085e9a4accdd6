"""What a run has to tell its user besides the results."""


class Messages:
    """The warnings and notes of one run, each once, in the order in which they arose."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def warn(self, text: str) -> None:
        """Something may be wrong with the analysis. A sound one gets no warning."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Something is worth knowing, though nothing is wrong."""
        if text not in self.notes:
            self.notes.append(text)
