"""``sarad orbit``: the joint inversion of an orbit, and the fit of its incidence-angle bases."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from sarad.cli import options
from sarad.cli.options import option, output_option, switch
from sarad.cli.output import progress_bar

_SOLVING = (
    *("basis", "terms", "penalty", "weight", "splines", "half_width_km", "pixel_km"),
    *("element_patterns", "flip_sign", "iterations", "fit_mean"),
)


def register(app: typer.Typer) -> None:
    app.command()(orbit)


def orbit(
    context: typer.Context,
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT",
            help="Observations; an earlier result, to show at other angles; or a table of looks.",
        ),
    ],
    output: Annotated[
        list[Path] | None,
        output_option(
            "FILE",
            "Maps (.h5), a basis (.csv) or a picture (.png .pdf .svg); may be repeated. "
            "Maps get a .png beside them unless a picture is named.",
        ),
    ] = None,
    incidence_deg: Annotated[
        list[float] | None,
        option("DEG", "Also give the brightness at this angle; may be repeated."),
    ] = None,
    basis: Annotated[
        str | None,
        option(
            "B",
            "data, to find the terms from the visibilities; smooth; or a file from --fit-basis.  "
            "[default: the input's own, or data]",
        ),
    ] = None,
    terms: Annotated[int | None, option("C", "Terms of the basis to use.")] = None,
    fit_mean: Annotated[
        bool | None,
        typer.Option(
            "--fit-mean/--no-fit-mean",
            help="Correct the mean curve over incidence from the data.  "
            "[default: yes, unless it and --weight are given]",
            show_default=False,
        ),
    ] = None,
    penalty: Annotated[str, option("P", "gradient or tikhonov.")] = "gradient",
    weight: Annotated[
        list[float] | None,
        option("X", "The penalty's weight, if not from the data; or one a term."),
    ] = None,
    splines: Annotated[
        int | None, option("L", "Across the track.  [default: by the array's width]")
    ] = None,
    half_width_km: Annotated[
        float | None, option("KM", "Of the maps.  [default: 1.5 × the altitude]")
    ] = None,
    pixel_km: Annotated[
        float | None, option("KM", "Across the track.  [default: the step along it]")
    ] = None,
    element_patterns: options.ElementPatterns = None,
    flip_sign: options.FlipSign = False,
    iterations: Annotated[int, option("N", "The most steps to take for ends and gaps.")] = 300,
    memory_gb: Annotated[
        float | None, option("GB", "The most to use.  [default: what is free]")
    ] = None,
    dry_run: Annotated[
        bool, switch("--dry-run", "State the size and the memory, and stop.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    fit_basis: Annotated[
        bool,
        switch(
            "--fit-basis",
            "Fit both bases to a table of looks, and test the residuals. "
            "-o saves the one that --basis names: pca (the default) or smooth.",
        ),
    ] = False,
    pol: Annotated[
        str | None, option("H|V|I", "--fit-basis: the polarisation.  [default: H]")
    ] = None,
    bin_deg: Annotated[float, option("DEG", "--fit-basis: width of the incidence bins.")] = 2.5,
    as_json: options.Json = False,
) -> None:
    """Invert all the snapshots of an orbit together, or fit its incidence-angle bases."""
    from dataclasses import replace

    from recon.errors import DataError
    from recon.figures import FIGURE_SUFFIXES
    from recon.orbit.files import HDF5_SUFFIXES, is_orbit_map, read_observations, read_orbit_map
    from recon.orbit.maps import check_incidence
    from recon.orbit.settings import Settings
    from recon.tables.kinds import file_kind
    from sarad import orbit as orbits
    from sarad.outputs import check_outputs

    outputs = list(output or ())
    if fit_basis:
        _fit_basis(source, outputs, basis or "pca", terms, pol, bin_deg, as_json)
        return
    if file_kind(source) == "text":
        raise DataError(f"{source} is text, not observations; for a table of looks add --fit-basis")
    if not outputs and not dry_run:
        raise DataError("name a file to write, with -o")
    if outputs and not any(path.suffix.lower() in FIGURE_SUFFIXES for path in outputs):
        outputs.append(outputs[0].parent / f"{outputs[0].stem}.png")
    check_outputs(outputs, HDF5_SUFFIXES + FIGURE_SUFFIXES, [source, basis, element_patterns])
    angles = [check_incidence(angle) for angle in incidence_deg or ()]

    if is_orbit_map(source):
        if solving := [name for name in _SOLVING if _given(context, name)]:
            flag = "--" + solving[0].replace("_", "-")
            raise DataError(f"{source} is solved already; {flag} needs the observations")
        found = read_orbit_map(source)
    else:
        observations = read_observations(source)
        if flip_sign:
            observations = replace(observations, visibilities=observations.visibilities.conj())
        if element_patterns is not None:
            patterns = orbits.read_patterns_by_element(
                element_patterns, len(observations.positions)
            )
            observations = replace(observations, patterns=patterns)
        from_data = basis == "data" or not (basis or observations.basis or weight)
        settings = Settings(
            basis=None if from_data else orbits.choose_basis(basis, terms, observations.basis),
            find_terms=(2 if terms is None else terms) if from_data else None,
            fit_mean=fit_mean,
            splines=splines,
            penalty=penalty,  # type: ignore[arg-type]
            weights=tuple(weight) if weight else None,
            half_width_km=half_width_km,
            pixel_km=pixel_km,
            iterations=iterations,
            memory_gb=memory_gb,
        )
        if dry_run:
            plan = orbits.plan_orbit(observations, settings, workers=workers, scheduler=scheduler)
            print(plan.describe())
            return
        with progress_bar("inverting") as progress:
            found = orbits.invert_orbit(
                observations,
                settings,
                workers=workers,
                scheduler=scheduler,
                announce=lambda plan: print(plan, file=sys.stderr if as_json else None, flush=True),
                progress=progress,
            )
    for path in () if dry_run else outputs:
        orbits.save_orbit_map(found, path, angles)
    if as_json:
        print(json.dumps({**found.settings, "outputs": list(map(str, outputs))}, indent=2))
        return
    if "residual_k" in found.settings:
        _print_findings(found.settings, found.basis.name)
    if not dry_run:
        print("Wrote", ", ".join(map(str, outputs)))


def _print_findings(facts: Mapping[str, Any], basis_name: str) -> None:
    weights = ", ".join(f"{value:.3g}" for value in facts["weights"])
    origin = " (from the data)" if facts["weights_from_data"] else ""
    steps = f", {facts['iterations']} iterations" if facts["iterations"] else ""
    print(
        f"{facts['penalty']} penalty of weights {weights}{origin}; "
        f"residual {facts['residual_k']:.3g} K{steps}"
    )
    if "misfit" not in facts:
        return
    if facts["misfit"] is None:
        print("misfit unknown: the snapshots are too few or too far apart to show the noise")
    else:
        print(f"misfit {facts['misfit']:.2f} times what noise of {facts['noise_k']:.2g} K explains")
    mean = f"{facts['mean_terms']:g} terms from the data" if facts["mean_terms"] else "as given"
    print(f"mean curve: {mean}; basis of the maps: {basis_name or 'as given'}")
    print(f"useful swath: {facts['swath_km']:.0f} km")


def _given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def _fit_basis(
    table: Path,
    outputs: list[Path],
    kind: str,
    terms: int | None,
    polarisation: str | None,
    bin_deg: float,
    as_json: bool,
) -> None:
    from recon.errors import DataError
    from recon.figures import FIGURE_SUFFIXES
    from recon.orbit.basis_fit import fit_bases
    from recon.orbit.curves import read_curves
    from recon.orbit.figures import basis_figure, save_figure
    from recon.orbit.files import write_basis
    from sarad.outputs import check_outputs

    if kind not in ("pca", "smooth"):
        raise DataError(f"with --fit-basis, --basis is pca or smooth, not {kind!r}")
    check_outputs(outputs, (".csv", *FIGURE_SUFFIXES), [table])
    fit = fit_bases(read_curves(table, polarisation, bin_deg), 4 if terms is None else terms)
    for path in outputs:
        if path.suffix.lower() == ".csv":
            write_basis(fit.bases[kind].first(terms or 2), path)
        else:
            save_figure(basis_figure(fit), path)
    print(json.dumps(fit.as_dict(), indent=2) if as_json else fit.as_text())
