"""A check asks one question, and each way of answering it has its own kind of message."""

from dataclasses import dataclass

from depgraph_fdr.findings.assumptions import Check, Outcome
from depgraph_fdr.runtime.messages import Messages


@dataclass(frozen=True)
class Question:
    """`text` is worded so that a sound analysis answers yes.

    Each answer has a `finding`, in whole sentences. A message adds the `advice` to that.
    """

    key: str
    text: str

    def passed(self, finding: str) -> Check:
        return Check(self.key, self.text, Outcome.PASSED, finding)

    def not_run(self, finding: str) -> Check:
        return Check(self.key, self.text, Outcome.NOT_RUN, finding)

    def noted(self, finding: str, advice: str, messages: Messages) -> Check:
        messages.note(f"{finding} {advice}")
        return Check(self.key, self.text, Outcome.NOTED, finding)

    def noted_quietly(self, finding: str) -> Check:
        """For the report and the summary only, where there is nothing to advise."""
        return Check(self.key, self.text, Outcome.NOTED, finding)

    def failed(self, finding: str, advice: str, messages: Messages) -> Check:
        messages.warn(f"{finding} {advice}")
        return Check(self.key, self.text, Outcome.FAILED, finding)
