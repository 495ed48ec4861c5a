import hashlib
import os
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
import rdata

import pmmlib as pmm
from pmmlib import datasets
from pmmlib.base import download
from pmmlib.base.errors import InputError
from pmmlib.datasets import DataUnavailableError, load_panss, simulate_trial, simulated_means

PANSS_PATH = "/cran/FLIM/f931c1823cc1128d795ffd3f6c2b3dbeb8e8d5c6/data/panss.rda"


def expect(monkeypatch, name, body):
    """Make these bytes the right version of a file."""
    package, _ = datasets._SOURCES[name]
    monkeypatch.setitem(datasets._SOURCES, name, (package, hashlib.sha256(body).hexdigest()))


@pytest.fixture
def remote(tmp_path, monkeypatch):
    """A made-up panss.rda on a loopback server, and an empty cache. `mishaps` spoils the first answers, one each."""
    long = pd.DataFrame({"id": [7, 7, 3, 5], "treat": [1, 1, 2, 3], "time": [0.0, 8, 0, 0], "Y": [1, 2, 3, 4]})
    rdata.write_rda(tmp_path / "panss.rda", {"panss": long})
    state = SimpleNamespace(body=(tmp_path / "panss.rda").read_bytes(), status=200, asked=[], cache=tmp_path / "cache")
    state.mishaps = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            mishap = state.mishaps.pop(0) if state.mishaps else None
            if mishap == "hangs up":
                return
            time.sleep(1.8 * (mishap == "late"))
            self.send_response(503 if mishap == "busy" else state.status)
            self.send_header("Content-Length", str(len(state.body)))
            self.end_headers()
            self.wfile.write(state.body[:5])
            if mishap in ("cut short", "stalls"):
                time.sleep(3.0 * (mishap == "stalls"))
                return
            for piece in (state.body[5:10], state.body[10:15], state.body[15:]):
                time.sleep(0.6 * (mishap == "trickles"))
                self.wfile.write(piece[::-1] if mishap == "garbled" else piece)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
        expect(monkeypatch, "panss", state.body)
        monkeypatch.setattr(download, "PAUSES", (0, 0.01, 0.01))
        monkeypatch.setattr(pooch, "os_cache", lambda name: state.cache)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PMMLIB_OFFLINE")
        monkeypatch.delenv("PMMLIB_DATA", raising=False)
        yield state
        server.shutdown()


@pytest.fixture(scope="module")
def pooled():
    try:
        return datasets.load_panss_pooled()
    except DataUnavailableError as error:
        (pytest.fail if os.environ.get("PMMLIB_REQUIRE_DATA") == "1" else pytest.skip)(str(error))


def test_downloads_once_from_the_pinned_commit(remote):
    expected = pd.DataFrame({"arm": ["placebo", "risperidone", "haloperidol"], 0: [3.0, 4, 1], 8: [np.nan, np.nan, 2]})
    for _ in range(2):
        pd.testing.assert_frame_equal(load_panss(), expected)
    assert remote.asked == [PANSS_PATH]


def test_own_folder_comes_first(remote, tmp_path, monkeypatch):
    monkeypatch.setenv("PMMLIB_DATA", str(tmp_path))
    assert len(load_panss()) == 3
    assert not remote.asked


def test_offline_asks_nobody_and_says_how_to_get_the_data(remote, monkeypatch):
    monkeypatch.setenv("PMMLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match=r"PMMLIB_OFFLINE.*Download http.*panss\.rda.*PMMLIB_DATA"):
        load_panss()
    assert not remote.asked


@pytest.mark.parametrize(("status", "reason"), [(200, "SHA256.*3 tries"), (503, "503.*3 tries"), (404, "404")])
def test_bad_download_is_refused_and_not_kept(remote, status, reason):
    remote.body, remote.status = b"not the data", status
    with pytest.raises(DataUnavailableError, match=reason):
        load_panss()
    assert not list(remote.cache.iterdir())
    assert len(remote.asked) == (1 if status == 404 else 3)


@pytest.mark.parametrize("mishap", ["busy", "hangs up", "cut short", "garbled", "stalls"])
def test_a_passing_fault_is_tried_again(remote, monkeypatch, mishap):
    if mishap == "stalls":
        monkeypatch.setattr(download, "SILENCE_SECONDS", 1.5)
    remote.mishaps = [mishap, mishap]
    assert len(load_panss()) == 3
    assert len(remote.asked) == 3


@pytest.mark.parametrize("mishap", ["late", "trickles"])
def test_a_slow_server_gets_longer_than_a_missing_network(remote, monkeypatch, mishap):
    monkeypatch.setattr(download, "REACH_SECONDS", 1.5)
    remote.mishaps = [mishap]
    assert len(load_panss()) == 3
    assert len(remote.asked) == 1


def test_a_name_look_up_that_hangs_is_abandoned(remote, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: released.wait() and [])
    monkeypatch.setattr(download, "PAUSES", (0,))
    monkeypatch.setattr(download, "REACH_SECONDS", 0.2)
    with pytest.raises(DataUnavailableError, match="no answer in 0.2 seconds"):
        load_panss()
    released.set()


def test_a_server_behind_a_proxy_is_reached_through_it(remote, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", datasets._HOST)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert len(load_panss()) == 3
    assert remote.asked == [datasets._HOST + PANSS_PATH]


def test_corrupt_cache_is_replaced(remote):
    remote.cache.mkdir()
    (remote.cache / "panss.rda").write_bytes(remote.body[:-1])
    assert len(load_panss()) == 3
    assert (remote.cache / "panss.rda").read_bytes() == remote.body


def test_corrupt_own_file_is_named(remote, tmp_path, monkeypatch):
    (tmp_path / "panss.rda").write_bytes(b"not the data")
    monkeypatch.setenv("PMMLIB_DATA", str(tmp_path))
    monkeypatch.setenv("PMMLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match=r"panss\.rda is damaged"):
        load_panss()


@pytest.mark.parametrize("hangs", [False, True])
def test_dead_server(remote, monkeypatch, hangs):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if hangs:
            dead.listen()
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{dead.getsockname()[1]}")
        monkeypatch.setattr(download, "SILENCE_SECONDS", 0.3)
        with pytest.raises(DataUnavailableError, match="no answer" if hangs else "ConnectionRefusedError"):
            load_panss()


def test_panss_matches_its_published_summaries(panss):
    assert list(panss) == ["arm", 0, 1, 2, 4, 6, 8]
    assert (panss.dtypes.iloc[1:] == np.float64).all()
    assert panss.drop(columns="arm").count().sum() == 685
    week8 = panss.groupby("arm")[8].agg(["size", "count", "mean"]).round(1)
    assert week8.T.to_dict("list") == {
        "haloperidol": [50, 25, 73.7],
        "placebo": [50, 16, 86.9],
        "risperidone": [50, 27, 71.7],
    }


def test_the_pooled_trial_is_cut_out_of_a_file_that_is_fetched_like_the_others(remote, tmp_path, monkeypatch):
    weeks = {f"Week{week}": pd.array([9, week, None, -week, 9], "Int32") for week in (1, 2, 4, 6, 8)}
    made_up = pd.DataFrame({"Treat": [1, -1, 1, 1, 1]} | weeks).assign(Week8=pd.array([9, None, None, -8, 9], "Int32"))
    rdata.write_rda(tmp_path / "made_up.rda", {"Schizo_PANSS": made_up})
    remote.body = (tmp_path / "made_up.rda").read_bytes()
    with pytest.raises(DataUnavailableError, match=r"Schizo_PANSS\.rda.*SHA256"):
        datasets.load_panss_pooled()

    expect(monkeypatch, "Schizo_PANSS", remote.body)
    monkeypatch.setattr(datasets, "_POOLED_ROWS", slice(1, 4))
    rows = [["control", 1.0, 2.0, 4.0, 6.0, np.nan], ["risperidone", -1.0, -2.0, -4.0, -6.0, -8.0]]
    pd.testing.assert_frame_equal(datasets.load_panss_pooled(), pd.DataFrame(rows, columns=["arm", 1, 2, 4, 6, 8]))
    assert remote.asked[-1] == "/cran/Surrogate/4bf68b1975dc81ba74d817d801c25467dc5405ab/data/Schizo_PANSS.rda"


def test_the_pooled_trial_has_the_size_and_summaries_that_identify_it(pooled):
    """Rabinowitz and Davidov (2008) have 513 patients with a last change of -8.0 (sd 24.3). Our mean is 0.05 lower."""
    assert list(pooled) == ["arm", 1, 2, 4, 6, 8]
    assert pooled["arm"].value_counts().to_dict() == {"risperidone": 342, "control": 171}
    last = pooled.drop(columns="arm").ffill(axis=1)[8]
    assert (last.mean(), last.std()) == pytest.approx((-8.05, 24.30), abs=0.005)


def test_the_extracts_patients_lie_in_the_chosen_rows_and_in_no_others(panss, pooled):
    weeks = [1, 2, 4, 6, 8]
    changes = panss[weeks].sub(panss[0], axis=0).dropna(thresh=3)
    five_trials = datasets._read("Schizo_PANSS")[[f"Week{week}" for week in weeks]].astype(float)
    assert len(changes) == len(changes.merge(pooled)) == len(changes.merge(five_trials.set_axis(weeks, axis=1))) == 108


@pytest.mark.parametrize(
    ("arm", "completers", "means"),
    [("risperidone", -19.56, {"AC": -14.88, "CC": -15.57}), ("control", -11.24, {"AC": -5.06, "CC": -6.90})],
)
def test_the_pooled_trials_means_agree_with_a_separate_implementation(pooled, arm, completers, means):
    """That implementation took 1,000 draws. Our mean under CC is exact, so the Monte Carlo error is taken from AC."""
    changes = pooled[pooled["arm"] == arm].drop(columns="arm")
    assert changes.dropna()[8].mean() == pytest.approx(completers, abs=0.005)
    error = np.sqrt(2) * pmm.fit(changes, "AC").monte_carlo_error("mean", draws=1000)[8]
    for restriction, expected in means.items():
        assert pmm.fit(changes, restriction).estimate("mean", draws=1000)[8] == pytest.approx(expected, abs=3 * error)


def test_antidepressant_has_a_baseline_and_one_gap(antidepressant):
    assert list(antidepressant) == ["arm", 0, 1, 2, 4, 6]
    assert antidepressant["arm"].value_counts().to_dict() == {"placebo": 88, "drug": 84}
    assert antidepressant.drop(columns="arm").count().sum() == 172 + 608
    assert (antidepressant[2].isna() & antidepressant[4].notna()).sum() == 1


def test_simulated_trial_has_the_papers_design():
    trial = simulate_trial()
    assert list(trial) == ["arm", -1, 0, 1, 2, 4, 6, 8]
    seen = trial.drop(columns="arm").notna()
    assert (seen == seen.cummin(axis=1)).all(axis=None)
    last_seen = pd.crosstab(trial["arm"], seen.sum(axis=1))
    assert last_seen.sum(axis=1).to_dict() == {"placebo": 87, "haloperidol": 87, "risperidone": 87}
    assert list(last_seen) == [2, 3, 4, 5, 6, 7]
    assert last_seen.min(axis=None) >= 4


def test_simulated_trial_depends_on_the_seed_alone():
    assert simulate_trial(seed=1).equals(simulate_trial(seed=1))
    assert not simulate_trial(seed=1).equals(simulate_trial(seed=2))


def test_regression_recovers_the_true_means_and_completers_do_not():
    for arm, rows in simulate_trial(n=40_000).groupby("arm"):
        truth = simulated_means().loc[arm]
        mean = rows[-1].mean()
        for before, week in zip(truth.index, truth.index[1:], strict=False):
            seen = rows.dropna(subset=[week])
            mean = np.polyval(np.polyfit(seen[before], seen[week], 1), mean)
            assert mean == pytest.approx(truth[week], abs=0.4)
        assert rows[8].mean() < truth[8] - 1


@pytest.mark.parametrize("n", [0, 2.5, "87", True, 10**9])
def test_bad_size_is_refused(n):
    with pytest.raises(InputError, match="whole number|limit"):
        simulate_trial(n)


@pytest.mark.parametrize("dropout", [0.1, 2, "no", [0.1, 0.2]])
def test_a_panels_dropout_is_not_a_rate(dropout):
    with pytest.raises(ValueError, match="dropout says whether patients leave.*True or False"):
        datasets.simulate_panel("gaussian", 10, dropout=dropout)


@pytest.mark.parametrize("dropout", [0, 1, np.False_, np.True_])
def test_a_panels_dropout_may_be_any_kind_of_yes_or_no(dropout):
    assert datasets.simulate_panel("gaussian", 50, dropout=dropout).isna().any(axis=None) == dropout
