import math

import pytest

from smooth_bandit_benchmarks.specs.envs import make_env
from smooth_bandit_benchmarks.specs.recipes import build_agent
from smooth_bandit_benchmarks.specs.syntax import expand, parse, split_name


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("abse", ("abse", {})),
        (" abse: beta = 0.5 ,n=3", ("abse", {"beta": 0.5, "n": 3})),
        ("a:b=inf,c=None,d=TRUE,e=1e3", ("a", {"b": math.inf, "c": None, "d": True, "e": 1e3})),
        (r"C:\work\mine.py:Mine:rate=2", (r"C:\work\mine.py:Mine", {"rate": 2})),
        ("a:columns=[x, 2],path='b,c|d.csv'", ("a", {"columns": ["x", 2], "path": "b,c|d.csv"})),
        ("a:path=ann's.csv,label=bob's", ("a", {"path": "ann's.csv", "label": "bob's"})),
    ],
)
def test_parse(spec, expected):
    assert parse(spec) == expected


def test_a_sweep_expands_to_every_combination():
    assert expand("a:x=1|2,y=[3,4],z=p|q") == [f"a:x={x},y=[3,4],z={z}" for x in "12" for z in "pq"]


@pytest.mark.parametrize("spec", ["a:x=1,y", "a:x=", "a:x=1,x=2", "a:x=1|2"])
def test_malformed_specs_are_quoted_back(spec):
    with pytest.raises(ValueError, match=r"'a:x="):
        parse(spec)


def test_constants_are_filled_by_name_unless_given_or_ambiguous():
    env = make_env("SmoothBandit-v0:beta=3,alpha=0.5", horizon=50)
    certificate = env.unwrapped.instance.certificate

    def factory(*, dim, horizon, alpha, beta=1, L=1, gamma=0.99):
        return dim, horizon, alpha, beta, L, gamma

    assert build_agent(factory, env, 0) == (2, 50, 0.5, 3, certificate.L, 0.99)
    assert build_agent("smooth-bandit:beta=2", env, 0)._declared.beta == 2
    assert build_agent(lambda **all: all, env, 7) == {
        "dim": 2,
        "n_arms": 2,
        "horizon": 50,
        "seed": 7,
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abse:beta=1", (None, "abse:beta=1")),
        ("Ours = a.py:A:bins=4", ("Ours", "a.py:A:bins=4")),
        ("Ours (k=4)=abse", ("Ours (k=4)", "abse")),
        (r"$\beta=2: x$=abse:beta=2", (r"$\beta=2: x$", "abse:beta=2")),
        ("lr=1/a.py:A", (None, "lr=1/a.py:A")),
        ("Ours=lr=1/a.py:A", ("Ours", "lr=1/a.py:A")),
    ],
)
def test_a_chosen_name_is_split_off(text, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=1").mkdir()
    (tmp_path / "lr=1/a.py").touch()
    assert split_name(text) == expected
