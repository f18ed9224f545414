"""Saves each replicate of a simulation in the formats of other programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from quetzalpy.execution.progress import progress_bar
from quetzalpy.formats.csv_files import sample_columns, write_csv
from quetzalpy.formats.exporting import by_file, write
from quetzalpy.formats.genotypes.labels import individual_names
from quetzalpy.inference.reference_table import ReferenceTable
from quetzalpy.inference.simulator import Simulator
from quetzalpy.study.folders.own_files import OwnFiles


def write_replicates(
    simulator: Simulator, table: ReferenceTable, formats: Sequence[str], folder: Path
) -> None:
    """Each is simulated again here, since workers need share no disk. Whole files are kept."""
    indices, endings = table.index[table.ok].tolist(), list[str]()
    with progress_bar("Writing", len(indices), shown=len(indices) > 1) as advance:
        for done, index in enumerate(indices, start=1):
            if not endings or not all((folder / f"{index:06d}{end}").exists() for end in endings):
                data, endings = simulator.data(index), []
                if done == 1:
                    _write_sample(data, folder)
                for format in formats:
                    for ending, part in by_file(data, format).items():
                        write(part, folder / f"{index:06d}{ending}", format)
                        endings.append(ending)
            advance(done)


def _write_sample(data: Any, folder: Path) -> None:
    """What most formats cannot hold, as a file of locations."""
    sets = getattr(data, "markers", None) or {"": data}
    for name, part in sets.items():
        if (design := getattr(part, "design", None)) is None:
            continue
        columns = {**sample_columns(design), "id": individual_names(design), **design.traits}
        file = f"sample{'.' * bool(name)}{name}.csv"
        with OwnFiles(folder, "simulate").making_way([file]):
            write_csv(folder / file, columns)
