"""``sarad check``: is every device there, and set up as it should be?"""

import typer

from sarad.cli import options


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(config: options.Config) -> None:
    """Talk to each device without moving anything, and say what is wrong."""
    from calib.radiometer import Radiometer
    from instrument.check import check_bench
    from instrument.errors import DeviceError

    errors = []
    for name, findings in check_bench(Radiometer(config)).items():
        wrong = [finding.message for finding in findings if finding.level == "error"]
        print(f"{name}: {'FAILED' if wrong else 'ok'}")
        for finding in findings:
            label = "" if finding.level == "info" else f"{finding.level}: "
            print(
                f"  {label}{finding.message}",
                *[f"    try: {finding.advice}"] * bool(finding.advice),
                sep="\n",
            )
        errors += [f"{name}: {message}" for message in wrong]
    if errors:
        raise DeviceError(errors[0] + f" (and {len(errors) - 1} more)" * (len(errors) > 1))
