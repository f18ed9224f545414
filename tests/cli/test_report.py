import json
import re
import shlex
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest
import rasterio

import quetzalpy as qz
from quetzalpy.report.methods import Methods
from tests.cli import toy
from tests.cli.results import results

HOSTILE = "</pre><script>document.title='taken'</script><img src=//x> $^$"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def assert_has_files_for_a_paper(out):
    with rasterio.open(out / "maps/carrying_capacity.tif") as saved:
        assert (saved.crs.to_epsg(), saved.transform.c, saved.descriptions[0]) == (
            32631,
            5e5,
            "median",
        )
        median = saved.read(1)
    np.testing.assert_allclose(median / median[0, 1], [[np.nan, 1, 2], [1, 2, 1], [2, 1, 1]], 1e-6)
    assert (out / "figures/niche.pdf").read_bytes().startswith(b"%PDF")
    methods = (out / "methods.txt").read_text("utf-8")
    for words in (
        "12 diploid individuals at 4 loci",
        "k log-uniform from 4 to 200",
        "Wright S (1946)",
    ):
        assert words in methods


def test_a_spatial_report_has_its_figures_and_loads_nothing(cli, study, tmp_path):
    note = f"data.note={json.dumps(HOSTILE)}"
    assert cli("run", study, "--out", tmp_path / "out", "--set", note).status == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert set(headings(page)) >= {
        *("Estimates", "Pairs of parameters", "Niche", "Carrying capacity", "Dispersal"),
        *("The population through time", "Failed simulations", "To repeat this run"),
    }
    tags = Page(page).tags
    assert [tag for tag, _ in tags].count("script") == 1
    addresses = [a[key] for _, a in tags for key in ("src", "href") if key in a]
    assert len(addresses) > 21
    assert all(address.startswith("data:image/png;") for address in addresses)
    assert HOSTILE in unescape(page)
    assert headings(page)[0] == "Findings"
    assert_has_files_for_a_paper(tmp_path / "out")
    if BROWSER:
        options = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
        command = [BROWSER, *options.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        command += ["--virtual-time-budget=1000", (tmp_path / "out/report.html").as_uri()]
        shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        frames = [a for _, a in Page(shown).tags if a.get("alt") == "The population through time"]
        (visible,) = [number for number, frame in enumerate(frames) if "hidden" not in frame]
        assert 0 < visible < 20  # the animation is under way
        assert "<title>study.toml" in shown


@pytest.mark.parametrize(
    ("kind", "heading"),
    [("smc", "The sampler&#39;s rounds"), ("random-forest", "Importance of the summaries")],
)
def test_a_report_shows_its_sampler_and_the_command_that_repeats_it(
    cli, toy_study, tmp_path, kind, heading, request
):
    prior = 'prior.a={kind = "normal", mean = 0, sd = 1.5}'
    cli(
        "run",
        toy_study,
        "--out",
        tmp_path / "out",
        *toy.SAMPLERS[kind],
        "--set",
        prior,
        "--seed",
        7,
    )
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert heading in headings(page)
    _, *command = shlex.split(unescape(re.search("<pre>(quetzalpy run .*?)</pre>", page)[1]))
    request.getfixturevalue("no_report")
    assert cli(*(tmp_path / "again" if word == "DIR" else word for word in command)).status == 0
    assert results(tmp_path / "again") == results(tmp_path / "out")


def test_data_outside_the_model_are_the_first_thing_said(cli, toy_study, tmp_path):
    options = ("--set", "data.summaries.sum=-2", "--set", "data.summaries.difference=2")
    status, _, err = cli("run", toy_study, "--out", tmp_path / "out", *options)
    assert (status, err.count("The observed data lie outside")) == (0, 1)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert re.search(r'</h1>\s*<p class="alarm"[^>]*>The observed data lie outside', page)


def methods_of(study, **constants):
    def model(rng, parameters):
        return {"count": rng.poisson(parameters["rate"]), **constants}

    observed = {"count": 3, **constants}
    problem = qz.Problem(model, {"rate": qz.Uniform(0, 9)}, observed, summaries=[dict])
    (section,) = Methods()(problem, qz.Rejection(3000)(problem), {"study": study, "versions": {}})
    return section.text[0]


@pytest.mark.filterwarnings("ignore:Left out, as constant")
def test_the_methods_count_only_the_statistics_that_were_compared():
    paragraph = methods_of({"model": {}, "inference": {"kind": "rejection"}}, idle=1)
    assert "It compared 1 summary statistic (count)." in paragraph


def test_the_methods_put_sites_and_nested_components_into_words():
    model = {
        "kind": "spatial",
        "growth": {"kind": "logistic", "r": "r", "K": 1e4},
        "dispersal": {"kind": "long-distance", "far": {"kind": "exponential", "a": 2.5}},
        "founders": [
            {"at": [3.0, "y0"], "size": 5},
            {"at": {"lon": -124.27, "lat": 42.08}, "size": "n", "age": 9},
        ],
        "environment": {"kind": "fire", "at": "x0"},
        "mating": "mixed",
        "ancestral": "clone",
        "source_populations": ["Nursery"],
    }
    paragraph = methods_of({"model": model})
    for words in (
        "logistic, with the parameter r and K = 10000.",
        '"fire", with at = x0.',
        "with far (by an exponential kernel, with a = 2.5).",
        "arrived at (3, y0), with size = 5; and at longitude -124.27 and latitude 42.08, with size",
        "came from one clonal lineage. That source was sampled as Nursery.",
    ):
        assert words in paragraph
