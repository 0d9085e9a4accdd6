"""What a job has at hand while it runs. It gives each step only the part that the step uses."""

from dataclasses import dataclass

from depgraph_fdr.files.outputs import UnfinishedFiles
from depgraph_fdr.options.outputs import LimitOptions
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.progress import Progress, ProgressCallback
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers


@dataclass(frozen=True)
class Facilities:
    workers: Workers
    messages: Messages
    stages: Stages
    unfinished: UnfinishedFiles


def start_job(
    limits: LimitOptions,
    progress: ProgressCallback | None = None,
    unfinished: UnfinishedFiles | None = None,
) -> Facilities:
    """The clock starts here. `unfinished` lets a caller remove temporary files from outside."""
    workers = Workers(limits.threads, Deadline(limits.time_limit), Progress(progress))
    return Facilities(workers, Messages(), Stages(workers), unfinished or UnfinishedFiles())
