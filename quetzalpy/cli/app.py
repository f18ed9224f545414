"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import io
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quetzalpy.cli.console import reporting
from quetzalpy.errors import InputError, NoResult, warn

if TYPE_CHECKING:
    from quetzalpy.study.commands.running import Machines
    from quetzalpy.study.data import Source
    from quetzalpy.study.study import Study

app = typer.Typer(
    help="Coalescent simulation on landscapes, and inference from genetic data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Seed = Annotated[
    int | None, typer.Option(metavar="S", min=0, help="By default the folder's seed, or else 1.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="W", min=1, help="Processes to use; by default, all cores.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask scheduler's workers.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Fix a parameter (K=50) or replace a key (inference.simulations=500). Repeatable.",
    ),
]
DataSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A key of [data], such as columns.population=site."
    ),
]
Locations = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Coordinates, or populations, by name.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"quetzalpy {version('quetzalpy')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Typer takes the options that precede a command from this signature."""


@app.command()
def run(
    study: StudyFile,
    out: Out,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Infer a study's parameters. Run again on the same folder, it resumes."""
    with reporting() as warnings:
        _infer(_read(study, settings), out, seed, _machines(workers, scheduler), warnings)


@app.command()
def simulate(
    study: StudyFile,
    out: Out,
    replicates: Annotated[int, typer.Option(metavar="N", min=1, help="How many simulations.")] = 1,
    write: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMAT",
            help="Also save each replicate as genepop, vcf, fasta, arlequin, newick, trees, "
            "history or a plugin's format. Repeatable.",
        ),
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Simulate a study's model, drawing from the prior whatever is not set."""
    with reporting():
        from quetzalpy.study.commands.running import simulate_study

        machines, formats = _machines(workers, scheduler), list(dict.fromkeys(write or ()))
        simulate_study(_read(study, settings), out, replicates, seed, machines, formats)
        print(f"Wrote {out / 'simulations.csv'}" + f" and {out / 'replicates'}" * bool(formats))


@app.command()
def validate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    datasets: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=10, help="Data sets to try: 200, or 50 for SMC and its like."
        ),
    ] = None,
    inputs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The study file's folder, if it has moved.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    predictions: Annotated[
        int, typer.Option(metavar="N", min=10, help="Simulations from the posterior.")
    ] = 500,
) -> None:
    """Measure a run's errors, coverage and fit, on simulated data."""
    with reporting():
        from quetzalpy.study.commands.checking import validate_run

        print(validate_run(folder, datasets, predictions, inputs, _machines(workers, scheduler)))
        print(f"Report: {folder / 'validation.html'}")


@app.command()
def compare(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY...", help="Study files, or folders of runs.")
    ],
    out: Out,
    simulations: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="For each; by default, as the least has.")
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="KIND", help="By default, weights and forest.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Give the probability of each of several models of the same data."""
    with reporting() as warnings:
        from quetzalpy.study.commands.checking import compare_studies
        from quetzalpy.study.document import parse_settings

        found = compare_studies(
            studies,
            out,
            simulations=simulations,
            methods=method or (),
            seed=seed,
            machines=_machines(workers, scheduler),
            settings=parse_settings(settings or ()),
            warnings=warnings,
        )
        print(f"{found}\nReport: {out / 'comparison.html'}")


@app.command("map")
def map_(
    genotypes: Annotated[Path, typer.Argument(metavar="GENOTYPES", help="A file of genotypes.")],
    out: Out,
    locations: Annotated[
        Path | None,
        typer.Argument(metavar="[LOCATIONS]", help="Their places, unless that file has them."),
    ] = None,
    habitat: Annotated[
        Path | None,
        typer.Option(
            "--habitat",
            "--outline",
            "--mask",
            metavar="FILE",
            help="An outline of the range, or a raster that is 0 or nodata outside it.",
        ),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The system of x and y, such as EPSG:32611.")
    ] = None,
    demes: Annotated[int, typer.Option(metavar="N", help="About how many the grid has.")] = 300,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="For cross-validation.")] = 1,
    settings: DataSettings = None,
) -> None:
    """Map density, dispersal and gene flow, with no study file."""
    with reporting() as warnings:
        from quetzalpy.study.commands.mapping import MapOptions, map_sample
        from quetzalpy.study.document import as_table, parse_settings

        given = parse_settings(settings or ()) | ({"crs": crs} if crs else {})
        source = _source(as_table(given), genotypes=genotypes, locations=locations)
        estimates = map_sample(source, out, MapOptions(habitat, demes, seed, given), warnings)
        print(*estimates.findings, f"Report: {out / 'report.html'}", sep="\n")


@app.command()
def describe(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Genotypes, locations or a raster.")],
    locations: Locations = None,
    settings: DataSettings = None,
    as_json: AsJson = False,
) -> None:
    """Say how a file is read."""
    with reporting():
        from quetzalpy.formats import description
        from quetzalpy.study.document import as_table, parse_settings

        table = as_table(parse_settings(settings or ()))
        variable = table.pop("variable", None)
        options = (source := _source(table, locations=locations)).options
        if options != source.keys:
            raise InputError("describe reads a whole file. select and off_map are for a study.")
        figures, words = description.describe(file, variable, **options)
        print(json.dumps(figures, indent=2) if as_json else "\n".join(words))


@app.command()
def init(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="The files, in any order.")
    ] = None,
    raster: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A map of the landscape. Repeatable.")
    ] = None,
    genotypes: Annotated[Path | None, typer.Option(metavar="FILE", help="The sample.")] = None,
    locations: Locations = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study to write.")] = Path(
        "study.toml"
    ),
    history: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="established or spread; by default, as the data suggest."
        ),
    ] = None,
    ages: Annotated[
        str | None,
        typer.Option(metavar="YEARS,...", help="The age of each map, if they are of one layer."),
    ] = None,
    generation_time: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="For dated maps and samples; by default 1."),
    ] = None,
    pilot: Annotated[bool, typer.Option(help="Try the study's priors, and time it.")] = True,
    settings: DataSettings = None,
) -> None:
    """Write a commented study file for your own rasters and genotypes."""
    with reporting():
        from quetzalpy.cli.init import Files, Wishes, parse_ages, sort_files, write_study
        from quetzalpy.study.commands.pilot import pilot_study
        from quetzalpy.study.document import as_table, parse_settings

        found = sort_files(files or (), Files(raster or [], genotypes, locations))
        table = as_table(parse_settings(settings or ()))
        source = _source(table, genotypes=found.genotypes, locations=found.locations)
        wishes = Wishes(history, parse_ages(ages), generation_time, table)
        out = out if out.suffix and not out.is_dir() else out / "study.toml"
        for reason in write_study(found.rasters, source, wishes, out):
            print(f"- {reason}")
        print(f"Wrote {out}. Read it, then: quetzalpy run {out} --out results", flush=True)
        if pilot:
            try:
                print(pilot_study(_read(out, None)))
            except NoResult as error:  # the study is written, and can be edited
                warn(str(error))


@app.command("pilot")
def pilot_(
    study: StudyFile,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="By default 100, or what half a minute allows."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="For the draws.")] = 1,
    settings: Settings = None,
) -> None:
    """Say whether a study's priors reach the data, and how long its run will take."""
    with reporting():
        from quetzalpy.study.commands.pilot import pilot_study

        print(pilot_study(_read(study, settings), draws, seed))


@app.command()
def demo(
    out: Out = Path("demo"), seed: Seed = None, workers: Workers = None, settings: Settings = None
) -> None:
    """Write an example's raster, genotypes and study file, then run it."""
    with reporting() as warnings:
        from quetzalpy.cli.demo import write_demo

        _infer(_read(write_demo(out), settings), out, seed, _machines(workers, None), warnings)


@app.command()
def plugins(as_json: AsJson = False) -> None:
    """List the installed components."""
    with reporting():
        from quetzalpy import registry
        from quetzalpy.inference.display import as_columns, cells, text_table

        found = registry.plugins()
        if as_json:
            print(json.dumps(found, indent=2))
        else:
            print(text_table(cells(as_columns(found))))


@app.command()
def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The package's name.")], out: Out
) -> None:
    """Write a working, tested plugin package to start from."""
    with reporting():
        from quetzalpy.cli.scaffold import write_plugin

        write_plugin(name, out)
        print(
            f'Wrote {out}. Next:\n  pip install --editable "{out.resolve()}[test]"\n  pytest {out}'
        )


def _read(path: Path, settings: list[str] | None) -> "Study":
    from quetzalpy.study.document import parse_settings
    from quetzalpy.study.study import read_study

    return read_study(path, parse_settings(settings or ()))


def _source(table: dict[str, Any], **files: Path | None) -> "Source":
    import attrs

    from quetzalpy.study.building import Builder
    from quetzalpy.study.data import Source

    source = Builder(Path(), {}).build(Source, table, "--set")
    return attrs.evolve(source, **{key: path for key, path in files.items() if path is not None})


def _machines(workers: int | None, scheduler: str | None) -> "Machines":
    from quetzalpy.study.commands.running import Machines

    return Machines(workers, scheduler)


def _infer(
    study: "Study", out: Path, seed: int | None, machines: "Machines", warnings: list[str]
) -> None:
    from quetzalpy.inference.display import cells, text_table
    from quetzalpy.report.run import estimate_table
    from quetzalpy.study.commands.running import run_study

    posterior = run_study(study, out, seed, machines, warnings)
    if study.note:
        print(study.note)
    print(text_table(cells(estimate_table(posterior, study.truth))), *posterior.findings, sep="\n")
    for step in posterior.advice:
        print(f"Next: {step}")
    print(f"Report: {out / 'report.html'}")


def _add_plugin_commands(asked: str | None) -> None:
    """Plugins are consulted only for the list of commands, or for one that is not ours."""
    own = {
        command.name or command.callback.__name__.replace("_", "-")
        for command in app.registered_commands
        if command.callback
    }
    if asked in own:
        return
    from quetzalpy.registry import default_registry

    with reporting():
        for found in default_registry().registrations("command"):
            if found.kind == asked:
                app.command(asked)(default_registry().factory("command", asked))
            elif found.kind not in own:
                app.command(found.kind, help=f"From {found.distribution}.")(lambda: None)


def main() -> None:
    # Work is shared between processes; idle linear-algebra threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes many lasting objects, which the collector would scan again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot show
    _add_plugin_commands(sys.argv[1] if len(sys.argv) > 1 else None)
    app(prog_name="quetzalpy")
