"""`simulate`: run an experiment, and write its table and its figure."""

from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.outputs import Outputs, extension
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.report.frames import write_frame
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.experiment import estimate
from depgraph_fdr.simulate.real_ld import real_scenarios
from depgraph_fdr.sources.opening import ReferenceFiles

_FIGURE_ENDINGS = (".png", ".pdf", ".svg")


def run_experiment(design: Design, output: str, figure: str | None, facilities: Facilities) -> None:
    if figure and extension(figure) not in _FIGURE_ENDINGS:
        raise UsageError(f"--figure must end in one of {', '.join(_FIGURE_ENDINGS)}.")
    workers = facilities.workers
    messages = facilities.messages
    panel_files = ReferenceFiles(design.panel, messages)
    with Outputs([output, figure], panel_files.paths, facilities.unfinished) as outputs:
        scenarios = []
        if design.panel.is_panel:
            with facilities.stages.stage("graph"):
                panel = panel_files.open_alone(workers, messages)
                scenarios = real_scenarios(design, panel, messages)
        with facilities.stages.stage("simulate"):
            table = estimate(design, scenarios, workers, messages)
        with outputs.open(output) as file:
            write_frame(file, table, output)
        if figure:
            from depgraph_fdr.simulate.figure import draw_estimates  # matplotlib is slow to import

            with outputs.open(figure) as file:
                draw_estimates(table, file, extension(figure).removeprefix("."))
