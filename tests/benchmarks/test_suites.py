"""The suites. OpenML is a stand-in that answers scikit-learn's requests from memory."""

import gzip
import hashlib
import io
import json
import re
import socket
from urllib.error import URLError

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_agents.registry import AGENTS
from smooth_bandit_benchmarks import run
from smooth_bandit_benchmarks.suites import SUITES, suite_named

PINNED = {"adult": 2, "covertype": 3, "magictelescope": 1, "mushroom": 1, "shuttle": 1}
NAMES = ["adult", "covertype", "magic", "mushroom", "shuttle"]


def table(number):
    rng, rows = np.random.default_rng(number), 10_050 if number == 4 else 40 + number
    return pd.DataFrame(
        {
            "ID": np.arange(rows),
            "size": rng.normal(size=rows).round(4),
            "soil": rng.integers(0, 2, rows),
            "root": rng.choice(["b", "c", "?"], rows),
            "class": rng.choice([">50K", "<=50K"] if number < 3 else ["1", "2", "10"], rows),
        }
    )


def as_arff(frame):
    quoted = frame.assign(root=frame.root.where(frame.root == "?", "'" + frame.root + "'"))
    head = "@relation t\n@attribute ID numeric\n@attribute size numeric\n@attribute soil {0,1}\n"
    head += f"@attribute root {{'b','c'}}\n@attribute class {{{','.join(frame['class'].unique())}}}"
    return f"{head}\n@data\n{quoted.to_csv(index=False, header=False)}".encode()


def answer(url):
    if search := re.search(r"data_name/(\w+)/limit/2/data_version/(\d+)$", url):
        assert PINNED[search[1]] == int(search[2])
        return {"data": {"dataset": [{"did": list(PINNED).index(search[1]) + 1}]}}
    number = int(url.rpartition("/")[2])
    frame = table(number - 1)
    if "/download/" in url:
        return as_arff(frame)
    if "/qualities/" in url:
        return {"data_qualities": {"quality": [{"name": "NumberOfInstances", "value": len(frame)}]}}
    if "/features/" in url:
        features = [
            {
                "index": str(index),
                "name": name,
                "data_type": "numeric" if index < 2 else "nominal",
                "is_target": str(name == "class").lower(),
                "is_row_identifier": str(name == "ID").lower(),
                "is_ignore": "false",
                "number_of_missing_values": "0",
            }
            for index, name in enumerate(frame)
        ]
        return {"data_features": {"feature": features}}
    description = {
        "id": str(number),
        "status": "active",
        "format": "ARFF",
        "description": "",
        "file_id": str(number),
        "url": f"https://openml.invalid/download/{number}",
        "md5_checksum": hashlib.md5(as_arff(frame)).hexdigest(),
    }
    return {"data_set_description": description}


class Response(io.BytesIO):
    def info(self):
        return {}


@pytest.fixture(autouse=True)
def openml(monkeypatch, tmp_path):
    """Offline until a test sets `online`. No request leaves the process."""

    def urlopen(request, *_, **__):
        urlopen.timeouts.append(socket.getdefaulttimeout())
        if not urlopen.online:
            raise URLError("no route")
        body = answer(request.full_url)
        return Response(body if isinstance(body, bytes) else json.dumps(body).encode())

    urlopen.online, urlopen.timeouts = False, []
    monkeypatch.setattr("sklearn.datasets._openml.urlopen", urlopen)
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path / "cache"))
    return urlopen


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "tables"
    folder.mkdir()
    table(0).to_csv(folder / "adult.csv", index=False)
    (folder / "adult.names").write_text("About the table")
    table(1).to_excel(folder / "Covertype.xlsx", index=False)
    (folder / "MagicTelescope.arff").write_bytes(as_arff(table(2)))
    (folder / "mushroom.arff.gz").write_bytes(gzip.compress(as_arff(table(3))))
    table(4).to_csv(folder / "shuttle.csv.zip", index=False)
    return folder


def horizons(problems):
    return [env.unwrapped.horizon for env in problems.values()]


def test_the_download_its_cache_and_the_files_give_one_bandit(openml, folder):
    from_files = suite_named("tables").problems(data_dir=folder)
    assert not openml.timeouts
    for openml.online in (True, False):
        downloaded = suite_named("tables").problems()
        assert list(downloaded) == list(from_files) == NAMES
        assert horizons(downloaded) == horizons(from_files) == [40, 41, 42, 43, 10_000]
        for name in NAMES:
            one, other = downloaded[name].unwrapped.instance, from_files[name].unwrapped.instance
            assert one.features == other.features == ("size", "soil", "root=b", "root=c")
            assert one.classes == other.classes
            np.testing.assert_array_equal(one.contexts, other.contexts)
            np.testing.assert_array_equal(one.arms, other.arms)


def test_a_horizon_is_a_cap(folder):
    assert horizons(suite_named("tables").problems(42, folder)) == [40, 41, 42, 42, 42]


def test_offline_it_gives_up_soon_and_names_the_option(openml):
    with pytest.raises(ConnectionError, match=r"'adult', version 2.*--data-dir"):
        suite_named("tables").problems()
    assert openml.timeouts == [10, 10]
    assert socket.getdefaulttimeout() is None


@pytest.mark.parametrize("request_name", ["/data_name/", "/features/", "/download/"])
def test_a_server_that_falls_silent_gets_a_few_tries(request_name, openml, monkeypatch):
    def urlopen(request, *_, **__):
        if request_name in request.full_url:
            silences.append(socket.getdefaulttimeout())
            raise URLError(TimeoutError())
        return openml(request)

    openml.online, silences = True, []
    monkeypatch.setattr("sklearn.datasets._openml.urlopen", urlopen)
    monkeypatch.setattr("sklearn.datasets._openml.time.sleep", lambda seconds: None)
    with pytest.raises(ConnectionError):
        suite_named("tables").problems()
    assert silences == [10] * (4 if request_name == "/features/" else 2)


def test_a_folder_that_will_not_do(folder):
    def refusal(suite="tables", data_dir=folder):
        with pytest.raises((ValueError, OSError)) as caught:
            suite_named(suite).problems(data_dir=data_dir)
        return str(caught.value)

    assert "drop --data-dir" in refusal("reference")
    assert "no folder" in refusal(data_dir=folder / "adult.csv")
    table(0).rename(columns={"class": "kind"}).assign(year=[2001, 2002] * 20).to_csv(
        folder / "adult.csv"
    )
    assert re.search("adult.csv.*'year'.*name its label column `label`", refusal())
    (folder / "adult.data").touch()
    assert "adult.csv and adult.data" in refusal()
    for name in ("adult.csv", "adult.data", "shuttle.csv.zip"):
        (folder / name).unlink()
    assert "no file for adult, shuttle" in refusal()


def test_the_field_suite_has_three_instances_of_each_setting():
    problems = suite_named("field").problems()
    assert set(horizons(problems)) == {10_000}
    made = [env.unwrapped.spec.kwargs for env in problems.values()]
    settings = [(keywords["beta"], keywords["alpha"]) for keywords in made]
    assert sorted(settings) == sorted([(1, 1), (2, 1), (3, 1), (1, 0.5), (2, 0.5)] * 3)
    point = np.array([[0.3, 0.6]])
    assert (
        len({env.unwrapped.instance.mean_rewards(point).tobytes() for env in problems.values()}) > 9
    )


def test_the_structured_suite_hides_one_to_three_directions_in_many_dimensions():
    suite = suite_named("structured")
    problems = suite.problems()
    assert (set(horizons(problems)), suite.seeds) == ({10_000}, 5)
    shapes = [env.unwrapped.instance.directions.shape for env in problems.values()]
    assert shapes == [(1, 10), (1, 20), (1, 100), (2, 12), (3, 10), (2, 30)]


def test_three_directions_are_learnt_by_an_agent_that_is_handed_the_true_indices():
    hidden = gym.make("SmoothBanditIndex-v0", dim=100, n_directions=3, horizon=3_000)
    truth, indices = hidden.unwrapped.instance, gym.spaces.Box(0, 1, (3,), np.float64)
    revealed = gym.wrappers.TransformObservation(hidden, lambda x: truth.project([x])[0], indices)
    result = run(make_agent("auto-smooth", dim=3, n_arms=2, horizon=3_000, seed=0), revealed)
    assert result.regret < 0.2 * result.uniform_regret


def test_default_agents_exist():
    assert {agent for suite in SUITES.values() for agent in suite.agents or ()} <= set(AGENTS)
