"""Makes the folder data that study.toml reads, from a copy of the repository KnowlesLab/X-ORGIN."""

import argparse
import csv
import shutil
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("download", type=Path, help="the folder of that repository")
parser.add_argument("--out", type=Path, default=Path(__file__).parent / "data")
options = parser.parse_args()

options.out.mkdir(exist_ok=True)
for name in ("precheck/example.snapp", "transformMaps/LGM.asc", "transformMaps/current.asc"):
    shutil.copy(options.download / name, options.out)

# The authors' table groups the sites into two regions. The site is in each name: new_rock_196.26.
rows = csv.DictReader((options.download / "precheck/example_loc.txt").read_text().splitlines())
with (options.out / "locations.csv").open("w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["id", "population", "lon", "lat"])
    writer.writerows([r["id"], r["id"].split("_")[1], r["longitude"], r["latitude"]] for r in rows)
