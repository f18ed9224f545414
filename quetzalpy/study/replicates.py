"""Saves each replicate of a simulation in the formats of other programs."""

from collections.abc import Sequence
from pathlib import Path

from quetzalpy.formats.exporting import by_file, write
from quetzalpy.inference.progress import progress_bar
from quetzalpy.inference.simulator import Simulator
from quetzalpy.inference.table import ReferenceTable


def write_replicates(
    simulator: Simulator, table: ReferenceTable, formats: Sequence[str], folder: Path
) -> None:
    """Each is simulated again here, since workers need share no disk. Whole files are kept."""
    indices, endings = table.index[table.ok].tolist(), list[str]()
    with progress_bar("Writing", len(indices), shown=len(indices) > 1) as advance:
        for done, index in enumerate(indices, start=1):
            if not endings or not all((folder / f"{index:06d}{end}").exists() for end in endings):
                data, endings = simulator.data(index), []
                for format in formats:
                    for ending, part in by_file(data, format).items():
                        write(part, folder / f"{index:06d}{ending}", format)
                        endings.append(ending)
            advance(done)
