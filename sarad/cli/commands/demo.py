"""``sarad demo``: a whole scan on the simulated bench, and its maps."""

from pathlib import Path
from typing import Annotated

import typer

from sarad.cli import options
from sarad.cli.options import output_option
from sarad.cli.output import bench_progress
from sarad.durations import duration_text


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    scene: options.Scene = "emi",
    seed: options.Seed = 0,
    output: Annotated[
        Path | None,
        output_option("DIR", "[default: a new sarad-demo]", file_okay=False),
    ] = None,
    scene_width_m: options.SceneWidth = None,
    plan: Annotated[str, typer.Option(metavar="P", help=options.PLAN_HELP)] = "tud-1998",
    build: options.Build = "perfect",
) -> None:
    """Scan a scene on the simulated bench, through the real drivers, and image it.

    A careful or workshop build is surveyed first, and its map is drawn before and after.
    """
    from calib.survey.file import attached_survey
    from calib.survey.report import survey_text
    from sarad.demo import free_folder, run_demo
    from sarad.info import points_text, timing_text
    from sarad.outputs import check_outputs
    from simulators.scenes import load_scene

    folder = output or free_folder(Path("sarad-demo"))
    check_outputs([folder / "map.png"], inputs=[scene])
    with bench_progress("scanning the simulated bench") as listener:
        run, brightness = run_demo(
            folder, load_scene(scene, scene_width_m), seed, plan, listener, build
        )
    names = ["run.h5", "map.h5", "map.png"]
    if survey := attached_survey(run):
        print(survey_text(survey))
        names[:0] = ["survey.h5", "survey.pdf"]
    count = len(run.good_points)
    taken = points_text(run.plan, count) if run.plan.flies else f"{count} samples"
    print(f"{taken} in {duration_text(run.bench_seconds)} of simulated time")
    print(*timing_text(run), *brightness.remarks, sep="\n")
    print("Wrote", ", ".join(str(folder / name) for name in names))
