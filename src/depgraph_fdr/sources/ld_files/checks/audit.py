"""How a fault in an LD file is reported.

A log states facts, and refusals on its word are final. The content only allows inference, which
--trust-ld overrules. A file that is small or sparse, but complete, must pass.
"""

from dataclasses import dataclass
from typing import NoReturn

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog
from depgraph_fdr.sources.ld_files.checks.remedy import remedy
from depgraph_fdr.sources.reference import refuse_unless_trusted


@dataclass(frozen=True)
class Audit:
    """The file that is being checked. Each text continues a sentence that begins with its name."""

    name: str
    log: PlinkLog | None
    is_plink2: bool
    options: ReferenceOptions
    messages: Messages

    def refuse(self, fault: str) -> NoReturn:
        """For a fault that is certain."""
        raise DataError(self._with_remedy(fault))

    def suspect(self, fault: str) -> None:
        """For a fault that is inferred."""
        refuse_unless_trusted(self._with_remedy(fault), self.options, self.messages)

    def warn(self, text: str) -> None:
        self.messages.warn(f"{self.name} {text}")

    def _with_remedy(self, fault: str) -> str:
        way_out = remedy(self.options, self.log, is_plink2=self.is_plink2)
        return f"{self.name} {fault}. Edges would be lost. {way_out}"
