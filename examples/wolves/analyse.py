"""Maps gene flow among North American wolves. docs/analyses/wolves.md gives the results."""

import argparse
import subprocess
import sys
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder feems/data of NovembreLab/feems")
parser.add_argument("--out", default="wolves", help="the folder to write to")
options, others = parser.parse_known_args()  # any others go to quetzalpy map

files = options.data / "wolvesadmix"
words = ["map", f"{files}.bed", f"{files}.coord", "--habitat", f"{files}.outer"]
sys.exit(
    subprocess.call([sys.executable, "-m", "quetzalpy", *words, "--out", options.out, *others])
)
