"""Writes isolates.csv: the region, place and year of each isolate of the forest and the nurseries.

Usage: python prepare.py DATA, where DATA is the folder of the downloaded tables.
"""

import csv
import sys
from pathlib import Path

# The studies put the nurseries in the ancestral population, so any place would do for them.
STATES = {"CA": (37.2, -119.4), "OR": (44.0, -120.5)}


def rows(data: Path) -> list[tuple[str, str, float, float, str]]:
    with (data / "sorted_pop_data.csv").open(newline="") as file:
        forest = {row["ISOLATE"].strip(): row for row in csv.DictReader(file)}
    with (data / "Pramorum_Forest_Nursery.csv").open(newline="") as file:
        isolates = [row[:2] for row in csv.reader(file)][3:]
    found = []
    for name, population in isolates:
        origin, year, state = population.split("_")
        if origin == "Nursery":
            found.append((name, origin if int(year) else "Undated", *STATES[state], year))
        else:
            found.append(
                (name, origin, float(forest[name]["LAT"]), float(forest[name]["LON"]), year)
            )
    return found


if __name__ == "__main__":
    with Path(__file__).with_name("isolates.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("id", "pop", "lat", "lon", "year"), *rows(Path(sys.argv[1]))])
