"""Arlequin projects are read back by BioPerl, since no Python library reads them."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import quetzalpy as qz

SCRIPT = Path(__file__).with_name("read_arlequin.pl")
NAMES = {
    "individuals": ["a b", "n=2", "[c]", "#4", "e"],
    "populations": ["north shore", "pond [2]", "north shore", 'the "{}" bog', "pond [2]"],
}
SAMPLES = {"north shore": [0, 2], "pond _2_": [1, 4], "the _ bog": [3]}
WRITTEN = ["a_b", "n_2", "_c_", "_4", "e"]


@pytest.fixture
def bioperl(tmp_path):
    probe = ["perl", "-MBio::AlignIO::arp", "-e", "1"]
    present = shutil.which("perl") and not subprocess.run(probe, capture_output=True).returncode
    if not present and not os.environ.get("CI"):
        pytest.skip("BioPerl is not installed")

    def read(genotypes, *options):
        qz.write(genotypes, tmp_path / "a.arp", "arlequin")
        command = ["perl", SCRIPT, tmp_path / "a.arp", *options]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    return read


def expected(rows, **profile):
    """The samples, from the rows of alleles of each individual."""
    profile |= {"NbSamples": "3", "MissingData": "?"}
    return [
        profile
        | {"SampleName": name, "SampleSize": str(len(members))}
        | {
            "SampleData": [
                r for i in members for r in ([WRITTEN[i], "1", *rows[i][0]], *rows[i][1:])
            ]
        }
        for name, members in SAMPLES.items()
    ]


@pytest.mark.parametrize(("ploidy", "options"), [(1, []), (2, ["--rows"])])
def test_sequences(ploidy, options, bioperl, rng):
    bases = rng.integers(5, size=(5, ploidy, 40))
    design = qz.Design(**NAMES, loci=["x"], ploidy=ploidy)
    genotypes = qz.Genotypes.of_sequences({"x": qz.Alignment(bases.reshape(-1, 40))}, design)
    rows = [[["".join("ACGT?"[base] for base in copy)] for copy in own] for own in bases]
    profile = {"DataType": "DNA", "GameticPhase": "1", "LocusSeparator": "NONE"}
    assert bioperl(genotypes, *options) == expected(rows, GenotypicData=f"{ploidy - 1}", **profile)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize(("repeat_length", "kind"), [(1, "MICROSAT"), (None, "STANDARD")])
def test_alleles(ploidy, repeat_length, kind, bioperl, rng):
    alleles = rng.integers(5, 120, size=(5, 3, ploidy))
    alleles[1, 0] = alleles[3, 2] = -1
    genotypes = qz.Genotypes(alleles, qz.Design(**NAMES, loci="xyz", ploidy=ploidy), repeat_length)
    rows = np.where(alleles < 0, "?", alleles.astype(str)).transpose(0, 2, 1).tolist()
    profile = {"DataType": kind, "GameticPhase": "0", "LocusSeparator": "WHITESPACE"}
    assert bioperl(genotypes, "--rows") == expected(rows, GenotypicData=f"{ploidy - 1}", **profile)


def test_the_samples_form_one_group(tmp_path):
    genotypes = qz.Genotypes(np.ones((5, 1, 1), int), qz.Design(**NAMES, loci="x", ploidy=1))
    qz.write(genotypes, tmp_path / "a.arp", "arlequin")
    structure = (tmp_path / "a.arp").read_text().partition("[[Structure]]\n")[2].splitlines()
    assert structure[1:] == ["NbGroups=1", "Group={", *(f'"{name}"' for name in SAMPLES), "}"]
