import csv
import gc
import json
import shutil
import weakref
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, MulensWarning
from mulens_astropy.survey import search_events
from tests.cluster import local_cluster
from tests.survey.events import HOSTILE, QUICK, die_once, single, write


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt():
    raise KeyboardInterrupt


def test_every_outcome_is_recorded_and_the_rest_go_on(tmp_path):
    events = {
        "broken": lambda: 1 / 0,
        HOSTILE: write(tmp_path / "in" / "a.dat", single(15)).parent,
        "absent": tmp_path / "absent.dat",
        "short": single()[:5],
        "flat": single(u_0=100),
        "slow": {"datasets": single(), "kinds": ["1L1S", "2L1S"], "time_limit": 0},
    }
    out = tmp_path / "out" / "run"
    summary = search_events(events, out, **QUICK)
    assert summary["name"].tolist() == list(events)
    assert summary["status"].tolist() == ["failed", "done", "failed", "failed", "done", "timed out"]
    starts = [
        "ZeroDivisionError",
        "A single lens",
        "absent.dat",
        "too few points",
        "no event",
        "time limit",
    ]
    assert all(text in message for text, message in zip(starts, summary["message"], strict=True))
    assert summary["t_E"][1].to_value("d") == pytest.approx(15, rel=0.05)
    assert (summary["n_viable"][4], summary["kind"][4]) == (0, "")
    assert QTable.read(out / "summary.ecsv")["name"].tolist() == list(events)
    assert {path.parent.parent for path in contents(out / "events")} == {out / "events"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
    with (out / "microlens_submit.csv").open() as stream:
        assert {row["event_id"] for row in csv.DictReader(stream)} == {summary["event"][1], "slow"}
    loaded = mu.search.SearchResult.read(out / "events" / summary["event"][1])
    assert loaded.table["chi2"][0] == summary["chi2"][1]


def test_an_interrupted_run_resumes_and_keeps_no_data_in_memory(tmp_path):
    loaded = []

    def load():
        gc.collect()
        assert not any(reference() is not None for reference in loaded)
        loaded.append(weakref.ref(data := single()))
        return data

    with pytest.raises(KeyboardInterrupt):
        search_events({"a": load, "b": lambda: 1 / 0, "c": interrupt}, tmp_path, **QUICK)
    assert QTable.read(tmp_path / "summary.ecsv")["status"].tolist() == ["done", "failed"]
    first, counts = contents(tmp_path / "events" / "a"), []
    options = QUICK | {"progress": lambda *pair: counts.append(pair), "seed": 0}
    summary = search_events(((name, load) for name in "cab"), tmp_path, **options)
    assert (summary["status"].tolist(), len(loaded)) == (["done"] * 3, 3)
    assert (contents(tmp_path / "events" / "a"), counts[-1]) == (first, (3, 3))
    assert search_events({"b": interrupt}, tmp_path, **QUICK)["name"].tolist() == list("bac")


def test_other_results_and_other_files_are_not_overwritten_unasked(tmp_path):
    options = QUICK | {"priors": {"t_E": stats.uniform(1, 100)}}
    path, out = write(tmp_path / "a.dat", single()), tmp_path / "out"
    search_events([path], out, **options)
    write(out / "events" / "b" / "report.html", single())
    before = contents(out / "events")
    for events, changes, message in [
        ({"a": write(tmp_path / "b.dat", single(25))}, {}, "with other data"),
        ([path], {"priors": {"t_E": stats.uniform(1, 99)}}, "with other options"),
        ({"b": path}, {}, "report.html' exists"),
    ]:
        with pytest.warns(MulensWarning, match=message):
            assert search_events(events, out, **options | changes)["status"][0] == "skipped"
    assert (
        search_events({"a": lambda: 1 / 0}, out, overwrite=True, **QUICK)["status"][0] == "failed"
    )
    assert contents(out / "events") == before
    summary = search_events({"a": tmp_path / "b.dat"}, out, overwrite=True, **QUICK)
    assert summary["t_E"].to_value("d") == pytest.approx([25], rel=0.05)
    (tmp_path / "summary.ecsv").write_text("mine")
    with pytest.raises(InputError, match=r"summary\.ecsv' exists"):
        search_events([path], tmp_path, **QUICK)


@pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")  # an older asdf
def test_an_old_folder_has_its_long_notes_mended_and_is_not_sampled(tmp_path):
    (folder := tmp_path / "events" / "a").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("status_version_1.json"), folder / "status.json")
    shutil.copy(Path(__file__).with_name("result_version_1.asdf"), folder / "result.asdf")
    (folder / "microlens_submit.csv").write_text("event_id,notes\na,Further parameters\n")
    with pytest.warns(MulensWarning, match="no posterior to sample"):
        search_events({"a": interrupt}, tmp_path, sample=True, **QUICK)
    with (tmp_path / "microlens_submit.csv").open() as stream:
        (row,) = csv.DictReader(stream)
    assert (round(float(row["tE"])), row["notes"][:25]) == (20, "relative_probability = 1.")


def test_a_record_of_version_1_resumes_and_a_later_one_is_refused(tmp_path):
    record = tmp_path / "events" / "a" / "status.json"
    record.parent.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("status_version_1.json"), record)
    record.with_name("microlens_submit.csv").write_text("event_id,tE,notes\na,20.5,Event a\n")
    summary = search_events({"a": interrupt}, tmp_path, **QUICK)
    assert (summary["status"][0], round(summary["t_E"][0].value)) == ("done", 20)
    with (tmp_path / "microlens_submit.csv").open() as stream:
        assert [(row["tE"], row["t_0_xi"]) for row in csv.DictReader(stream)] == [("20.5", "")]
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    with pytest.warns(MulensWarning, match="Upgrade"):
        search_events({"a": interrupt}, tmp_path, **QUICK)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ("folder", {}, "must be a dict by name"),
        (["x/a.dat", "y/A.dat"], {}, "Two events are called 'A'"),
        ({"a": 5}, {}, "photometry of 'a'"),
        ({"a": {"coords": "0 0"}}, {}, "under 'datasets'"),
        ({"a": {"datasets": "a.dat", "coord": "0 0"}}, {}, "Did you mean 'coords'"),
        (["a.dat"], {"kind": ["1L1S"]}, "Did you mean 'kinds'"),
        (["a.dat"], {"kinds": ["2L"]}, "kinds must be"),
        (["a.dat"], {"executor": 4}, "executor must be"),
    ],
)
def test_a_mistake_raises_before_anything_is_written(tmp_path, events, options, message):
    with pytest.raises(InputError, match=message):
        search_events(events, tmp_path / "out", **options)
    assert not contents(tmp_path)


def test_an_event_that_always_kills_its_worker_is_recorded(tmp_path):
    def die():
        raise BrokenExecutor("killed")

    class Fragile(ThreadPoolExecutor):
        def submit(self, function, reference, task):
            fatal = task.entry.name == "fatal"
            return super().submit(die if fatal else partial(function, reference, task))

    with Fragile(2) as threads:
        events = {"fatal": single(), "good": single()}
        summary = search_events(events, tmp_path, executor=threads, **QUICK)
    assert summary["status"].tolist() == ["failed", "done"]
    assert "worker died" in summary["message"][0]


def test_a_dask_cluster_loses_nothing_when_a_worker_is_killed(tmp_path):
    import dask
    from distributed import Client

    events = {"before": single, "killer": partial(die_once, tmp_path / "died"), "after": single(10)}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(tmp_path / "dask", n_workers=1, threads_per_worker=1) as cluster,
        Client(cluster) as client,
    ):
        summary = search_events(events, tmp_path / "out", executor=client, **QUICK)
    assert (tmp_path / "died").exists()
    assert summary["t_E"].to_value("d") == pytest.approx([20, 30, 10], rel=0.1)


def test_an_event_beyond_the_size_limit_is_refused(tmp_path):
    days = 2460000 + np.arange(250_001) / 100
    halves = [mu.MulensData.from_fluxes(days, np.full(days.size, flux), 1.0) for flux in (1, 2)]
    summary = search_events({"huge": halves}, tmp_path, **QUICK)
    assert "500,002 good ones, and the limit is 500,000" in summary["message"][0]
