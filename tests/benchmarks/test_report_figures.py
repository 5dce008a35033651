"""What the figures of regret show."""

import itertools

import numpy as np
import pytest

from smooth_bandit_benchmarks.reports.figures.curves import regret_figure
from smooth_bandit_benchmarks.reports.figures.style import figure_bytes, line_style, marker
from smooth_bandit_benchmarks.reports.statistics.contests import contests, entrants_in

from .made_up_runs import failed, results, runs


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize(
    ("options", "ends"),
    [
        ({}, (100 - 52**0.5, 100 + 52**0.5)),  # The variance is 156, over three seeds.
        ({"bands": "ci"}, (100 - 4.3027 * 52**0.5, 100 + 4.3027 * 52**0.5)),
        ({"bands": "range"}, (90, 114)),
    ],
)
def test_bands(options, ends):
    (axes,) = results(runs("a", [90, 96, 114])).plot(**options).axes
    steps, regrets = axes.collections[0].get_paths()[0].vertices.T
    assert np.unique(regrets[steps == 1_000]) == pytest.approx(ends, rel=1e-4)
    assert axes.lines[0].get_ydata()[-1] == 100 and axes.get_ylim()[1] < 120


def test_no_bands_and_chosen_scales():
    found = results(runs("a", [1, 2]), runs("b", [900, 800]), runs("perfect", [0, 0], "easy"))
    for scale, expected in [
        ("auto", "log log"),
        ("linear", "linear linear"),
        ("logy", "linear log"),
    ]:
        axes, _ = found.plot(scale=scale, bands="none").axes
        assert f"{axes.get_xscale()} {axes.get_yscale()}" == expected and not axes.collections
    with pytest.raises(ValueError, match="choose from se, ci"):
        found.plot(bands="wide")


def test_lines_differ_without_colour():
    assert len({(line_style(i)["linestyle"], marker(i)) for i in range(30)}) == 30
    figure = results(*(runs(f"agent {i}", [i + 1]) for i in range(10))).plot()
    for one, other in itertools.combinations(figure.axes[0].lines, 2):
        assert one.get_marker() != other.get_marker() or one.get_color() != other.get_color()
    assert [line.get_linestyle() for line in figure.axes[0].lines[:2]] == ["-", "--"]


def test_an_agent_keeps_its_style_across_figures():
    found = contests(results(runs("a", [1], "one"), runs("b", [1], "one"), runs("b", [1], "two")))
    first, second = (regret_figure([c], entrants_in(found)).axes[0].lines for c in found)
    assert first[0].get_color() != first[1].get_color() == second[0].get_color()


def test_panels_are_titled_apart_and_legends_are_short():
    env, agent = "SmoothBanditRough-v0:beta=0.5", "lab/mine.py:Mine"
    settings = [{}, {"horizon": 50}, {"batch": 10, "delay": 2}]
    figure = results(*(runs(agent, [1], env, **fields) for fields in settings)).plot()
    assert [axes.get_title() for axes in figure.axes] == [
        "Rough, β=0.5\nT = 1,000",
        "Rough, β=0.5\nT = 50",
        "Rough, β=0.5\nT = 1,000, batch 10, delay 2",
    ]
    assert legend(figure) == ["Mine"]


def test_math_is_set_only_where_it_is_valid():
    figure = results(runs(r"$\beta$ for $5", [1]), runs(r"$\bad{$", [1], r"$\alpha$")).plot()
    assert legend(figure) == [r"$\beta$ for \$5", r"$\bad{$"]
    assert [text.get_parse_math() for text in figure.legends[0].texts] == [True, False]
    assert figure.axes[1].title.get_parse_math()
    assert b"/Type3" not in figure_bytes(figure, "pdf")


def test_a_figure_tells_of_failures_outdated_runs_and_the_floor():
    figure = results(
        runs("sound", [50, 60], floor=80.0),
        runs("sound", [5, 5], outdated=True),
        runs("flaky", [1]),
        failed("broken", [0, 1]),
    ).plot(scale="linear")
    (axes,) = figure.axes
    assert [line.get_ydata()[-1] for line in axes.lines] == [55, 5, 1, 80] and axes.get_ylim()[
        1
    ] > 80
    assert legend(figure)[:3] == ["sound", "sound (outdated)", "flaky"]
    assert "over signs" in legend(figure)[3].replace("\n", " ")
    assert axes.texts[0].get_text() == "flaky: 1 of 2 runs\nbroken: failed"


def test_a_pooled_band_is_over_instances():
    instances = (
        runs("a", [mean] * 4, f"F:instance_seed={seed}", parameters={"instance_seed": seed})
        for seed, mean in enumerate([90, 110])
    )
    (axes,) = results(*instances).plot(pool=True).axes
    steps, regrets = axes.collections[0].get_paths()[0].vertices.T
    assert np.unique(regrets[steps == 1_000]) == pytest.approx([90, 110])
