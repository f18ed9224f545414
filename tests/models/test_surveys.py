"""Records of occurrence: how they are read, simulated and summarised."""

import re

import attrs
import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.plots.surveys import draw_survey
from tests.stats import assert_frequencies, assert_mean
from tests.surveys import LAND, invasion, records_for


def listed(records):
    return records.demes.tolist(), records.ages.tolist(), records.found.astype(int).tolist()


def test_each_kind_reads_its_records(write):
    table, cells = records_for("table", write), records_for("presence-map", write)
    assert listed(qz.PresenceTable(table).records(LAND)) == (
        [0, 7, 2, 0],
        [4, 4, 1, 0],
        [1, 0, 1, 1],
    )
    assert listed(qz.FirstRecords(table).records(LAND)) == ([0, 2, 7], [4, 1, 0], [1, 1, 0])
    found = listed(qz.PresenceMap(cells, age=3).records(LAND))
    assert found == ([0, 1, 4, 5, 6], [3] * 5, [1, 0, 0, 0, 1])


def test_years_and_calendar_dates_become_generations(write):
    path = write("seen.csv", "x;y;when;sick\n5;15;2012;1\n5;15;2013-07-02;0\n5;15;2013-12;1\n")
    dates = qz.Dates(present=2014, generation_time=0.25, column="when")
    survey = qz.PresenceTable(path, dates=dates, columns={"present": "sick"})
    assert listed(survey.records(LAND)) == ([0, 0, 0], [8, 2, 0], [1, 0, 1])


def test_a_visit_finds_each_individual_of_its_generation_by_chance(rng):
    history = invasion().history(rng)
    records = qz.Occurrences(LAND, [1] * 40_000, [2, 5] * 20_000, [True] * 40_000)
    found = qz.PresenceTable("unread.csv", detection=0.1)(rng, history, records).found
    assert history.sizes(6)[1] > history.sizes(5)[1]
    assert_mean(found[::2], 1 - 0.9 ** history.sizes(6)[1])
    assert_mean(found[1::2], 1 - 0.9 ** history.sizes(3)[1], 1e-9)


def test_a_first_record_comes_when_an_individual_is_first_noticed(rng):
    history = invasion().history(rng)
    records = qz.Occurrences(LAND, [1] * 30_000, [0] * 30_000, [True] * 30_000)
    found = qz.FirstRecords("unread.csv", detection=0.03)(rng, history, records)
    unseen = 0.97 ** np.cumsum([0, *(history.sizes(t)[1] for t in range(9))])
    counts = np.bincount(np.where(found.found, 8 - found.ages, 9), minlength=10)
    assert_frequencies(counts, np.append(-np.diff(unseen), unseen[-1]))


def test_the_summaries_describe_the_presences():
    many = np.tile([[0, 2, 3, 7], [9, 1, 0, 0], [1, 1, 0, 0]], 10**5)
    found = qz.Occupancy()(qz.Dataset(occurrences=(qz.Occurrences(LAND, *many),)))
    expected = {"found": 0.5, "x": 15, "y": 15, "radius": 10, "age": 5, "spread": 0, "mean_rain": 1}
    assert found == pytest.approx({f"survey_1_{k}": v for k, v in expected.items()}, abs=1e-3)


def test_a_study_s_surveys_join_the_observed_and_the_simulated_data(write, rng):
    records_for("table", write)
    text = """
        [model]
        kind = "spatial"
        landscape = { kind = "grid", columns = 40, rows = 20 }
        growth = "N"
        dispersal = { kind = "neighbours", m = 0 }
        founders = "100 * (x < 10)"
        generations = 8
        sample = [{ at = [0, 0], size = 2 }]
        mutation = { kind = "iam", rate = 0.01 }
        surveys = [{ kind = "presence-table", path = "found.csv", detection = "p" }]
        [parameters]
        p = 1
    """
    model = qz.read_study(write("study.toml", text)).model
    data = model(rng, {"p": 1})
    assert data.occurrences[0].found.tolist() == [True, False, False, True]
    assert model.summaries[-1](model.observe(data.genotypes))["survey_1_found"] == 0.75


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y,present\n5,15,1\n500,15,1\n", {}, "found.csv, line 3"),
        ("x,y,present\n5,15,maybe\n", {}, 'line 2: present must be 1 or 0, not "maybe"'),
        ("x,y,seen\n5,15,1\n", {}, 'no one column is "present"'),
        ("x,y,present,generations_ago\n5,15,1,-1\n", {}, "line 2: .* after the last generation"),
        ("x,y,present,generations_ago\n5,15,1,9\n", {}, "age, 9, is beyond the 8 generations"),
        ("x,y,present,year\n5,15,1,2001\n", {}, "the dates need a present"),
        ("x,y,present,year\n5,15,1,2020\n", {"dates": qz.Dates(present=2014)}, "line 2.* after"),
        ("x,y,present,year\n5,15,1,2013-13\n", {"dates": qz.Dates(present=2014)}, "line 2: year"),
        ("x,y,present,year\n5,15,1,2/7/10\n", {"dates": qz.Dates(present=2014)}, "as 2004-07-02"),
        ("site,present\nA,1\n", {}, "need the columns x and y"),
    ],
)
def test_bad_records_are_refused_when_the_model_is_built(write, text, options, message):
    with pytest.raises(qz.InputError, match=f"surveys, entry 1: .*{message}"):
        invasion(qz.PresenceTable(write("found.csv", text), **options))


def test_occurrences_alone_give_an_estimate(write, cli, tmp_path):
    """The front of a spread along a line tells the rate of migration."""
    visits = [f"{x},0,{age},{int(x < 2 + (30 - age) // 3)}" for x in range(30) for age in (0, 15)]
    write("visits.csv", "\n".join(["x,y,generations_ago,present", *visits]))
    study = """
    [model]
    kind = "occurrences"
    landscape = { kind = "grid", columns = 30, rows = 1 }
    growth = { kind = "logistic", r = 1, K = 100 }
    dispersal = { kind = "neighbours", m = "m" }
    founders = [{ at = [0, 0], size = 100 }]
    generations = 30
    surveys = [{ kind = "presence-table", path = "visits.csv" }]
    [prior]
    m = { kind = "log-uniform", low = 1e-4, high = 1 }
    [inference]
    kind = "rejection"
    simulations = 600
    """
    outcome = cli("run", write("a.toml", study), "--out", tmp_path / "out", "--workers", 1)
    assert outcome.status == 0, outcome.err
    row = (tmp_path / "out" / "estimates.csv").read_text().splitlines()[1].split(",")
    assert 1e-3 < float(row[2]) < float(row[3]) < 0.3
    methods = (tmp_path / "out/methods.txt").read_text("utf-8")
    assert "We used 60 occurrence records, with 19 presences, from 1 survey." in methods
    assert "which were dated presences and absences, with path = visits.csv." in methods
    page = re.sub(r"\s*(<[^>]+>\s*)+", "|", (tmp_path / "out/report.html").read_text("utf-8"))
    low, high = re.search(r"simulations\|1\|30\|12\|(\d+) to (\d+)\|", page).groups()
    assert 6 < int(low) <= 12 <= int(high) < 20
    assert (tmp_path / "out/figures/survey-1.pdf").exists()


def test_a_survey_s_map_colours_each_deme_by_how_often_it_is_found():
    observed = qz.Occurrences(LAND, [0, 0, 5, 2], [0, 3, 0, 0], [0, 1, 0, 0])
    outcomes = ([1, 1, 0, 0], [0, 0, 1, 0], [1, 0, 1, 0], [0, 1, 0, 0])
    figure = draw_survey(observed, [attrs.evolve(observed, found=one) for one in outcomes])
    absences, presences = figure.axes[0].collections
    assert presences.get_offsets().tolist() == [[5, 15]]
    assert absences.get_offsets().tolist() == [[25, 15], [15, 5]]
    assert (presences.get_array().tolist(), absences.get_array().tolist()) == ([0.75], [0, 0.5])
