"""``sarad queue``: calibrations and scans, one after another."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sarad.cli import options
from sarad.cli.options import switch
from sarad.cli.output import bench_progress, warn
from sarad.durations import duration_text

if TYPE_CHECKING:
    from instrument.events import Event, Listener
    from sarad.queueing.outlook import Outlook
    from sarad.queueing.running import JobEvent


def register(app: typer.Typer) -> None:
    app.command()(queue)


def queue(
    config: options.Config,
    jobs: Annotated[Path, typer.Argument(metavar="QUEUE.toml", help="A [[job]] table for each.")],
    dry_run: Annotated[
        bool, switch("--dry-run", "Check and time what is left, and name its prompts.")
    ] = False,
) -> None:
    """Run a queue of calibrations and scans. After a stop or a kill, run it again."""
    from instrument.errors import PlanError
    from instrument.events import Logged
    from sarad.queueing.outlook import finishing_text
    from sarad.queueing.running import check_queue, run_queue

    if dry_run:
        print(_outlook_text(outlook := check_queue(config, jobs)))
        if outlook.problem:
            raise PlanError(f"{jobs}: {outlook.problem}")
        return
    bars: list[Listener] = []
    recorded: list[Path] = []

    def listen(event: "Event") -> None:
        if bars:
            bars[0](event)
        elif isinstance(event, Logged) and event.level != "info":
            warn(event.message)

    def on_job(event: "JobEvent") -> None:
        entry, left_s = event.entry, event.outlook.bench_seconds
        if event.stage == "waiting":
            print(f"{entry.path.name}: waiting {duration_text(entry.job.wait_s)}", flush=True)
        elif event.stage == "begun":
            resumed = entry.state == "unfinished"
            ends = finishing_text(left_s - entry.job.wait_s * (not resumed))
            verb = "resuming" if resumed else "starting"
            print(f"{entry.path.name}: {verb}; the queue should finish at {ends}", flush=True)
            bars.append(showing.enter_context(bench_progress(entry.path.name)))
        else:
            bars.clear()
            showing.close()
            recorded.append(entry.path)

    with ExitStack() as showing:
        outlook = run_queue(config, jobs, listener=listen, on_job=on_job)
    earlier = sum(entry.path not in recorded for entry in outlook.entries)
    print(f"{jobs}: finished; {len(recorded)} recorded now, {earlier} earlier")


def _outlook_text(outlook: "Outlook") -> str:
    from sarad.queueing.outlook import finishing_text

    lines, elapsed_s = [], 0.0
    width = max((len(entry.path.name) for entry in outlook.entries), default=0)
    for entry in outlook.entries:
        parts: list[str] = ["refused" if entry.problem else entry.state]
        if entry.due and not entry.problem:
            elapsed_s += entry.bench_seconds
            parts.append(f"{duration_text(entry.bench_seconds)} until {finishing_text(elapsed_s)}")
            parts.append(f"uses {entry.calibration.name}" if entry.calibration else "")
        facts = ", ".join(filter(None, [*parts, entry.remark]))
        lines.append(
            f"{entry.index + 1:2}  {entry.job.kind:11}  {entry.path.name:{width}}  {facts}"
        )
    if outlook.problem:
        return "\n".join(lines)
    if not outlook.due:
        return "\n".join([*lines, "Nothing is left to do."])
    lines.append(
        f"Estimated bench time: {elapsed_s:.0f} s ({duration_text(elapsed_s)}); "
        f"started now, it would finish at {finishing_text(elapsed_s)}."
    )
    lines.append("It needs a person:" if outlook.prompts else "It needs nobody at the bench.")
    return "\n".join([*lines, *(f"  {prompt}" for prompt in outlook.prompts)])
