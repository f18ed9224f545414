import csv


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    return [(folder / name).read_text() for name in ("estimates.csv", "posterior.csv")]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
