"""Simulates SNPs on both banks of a river, as sample.vcf and places.csv for the quick start."""

import argparse
from pathlib import Path

import numpy as np

import quetzalpy as qz

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--snps", type=int, default=2000)
options = parser.parse_args()

# Cells are a tenth of a degree wide. The river runs from north to south, at 5.6 degrees east.
river = np.zeros((10, 12))
river[:, 5:7] = 1
places = [
    (round(5.05 + column / 10, 2), round(45.95 - row / 10, 2))
    for row in range(10)
    for column in range(row % 2, 12, 2)
]
model = qz.SpatialModel(
    landscape=qz.Raster({"river": river}, corner=(5, 46), cell=(0.1, 0.1), crs="EPSG:4326"),
    growth=qz.Logistic(r=1, K=100),
    dispersal=qz.Resisted(qz.Neighbours(m=0.05), resistance="2.5 * river"),
    founders=100,
    generations=1000,
    ancestral=qz.WrightFisher(size=5000),
    sample=dict.fromkeys(places, 2),
    ploidy=2,
    loci=options.snps,
    mutation=qz.SNP(min_frequency=0.05),
    approximate=True,
)
data = model(np.random.default_rng(1))
qz.write(data, "sample.vcf")
names = data.genotypes.design.individuals
rows = [
    f"{name},{lon},{lat}" for name, (lon, lat) in zip(names, np.repeat(places, 2, 0), strict=True)
]
Path("places.csv").write_text("\n".join(["id,lon,lat", *rows, ""]), "utf-8")
print(f"Wrote sample.vcf and places.csv, with {len(names)} individuals at {len(places)} places.")
