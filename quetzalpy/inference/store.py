"""A reference table on disk, as Parquet parts that together hold rows 0 to n - 1."""

import json
from pathlib import Path

import numpy as np

from quetzalpy.errors import InputError
from quetzalpy.files import replacing
from quetzalpy.inference.table import ReferenceTable, concatenate

_PARAMETERS_KEY = b"quetzalpy.parameters"


class TableStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def append(self, rows: ReferenceTable) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        metadata = {_PARAMETERS_KEY: json.dumps(list(rows.parameters))}
        with replacing(self.folder / f"part-{rows.index[0]:012d}.parquet") as temporary:
            parquet.write_table(pa.table(rows.columns, metadata=metadata), temporary)

    def load(self) -> ReferenceTable | None:
        parts, expected = [], 0
        for path in sorted(self.folder.glob("part-*.parquet")):
            part = _read_part(path)
            if not np.array_equal(part.index, np.arange(expected, expected + len(part))):
                raise InputError(
                    f"{path} should start at simulation {expected}: a part is missing. Restore it, "
                    "or remove the parts from this one on, which will then be simulated again."
                )
            parts.append(part)
            expected += len(part)
        return concatenate(parts) if parts else None


def _read_part(path: Path) -> ReferenceTable:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(path).read()
        names = json.loads(table.schema.metadata[_PARAMETERS_KEY])
        columns = {name: table[name].to_numpy() for name in table.column_names}
        index, status = columns.pop("index"), columns.pop("status")
        return ReferenceTable(index, status, {name: columns.pop(name) for name in names}, columns)
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Remove it and the later parts to simulate them again."
        ) from None
