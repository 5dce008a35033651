"""What a frame from `render()` shows: the regions, the recent pulls, the step and the regret."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageDraw

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import run

PICTURE_ROWS = 236
SEED = 3  # Its first context lies well inside the region of arm 0.
RED, BLACK, ORANGE = (220, 0, 0), (0, 0, 0), (230, 159, 0)
TABLE = np.random.default_rng(0).random((300, 4))
ENVS = [
    ("SmoothBandit-v0", {"dim": 1}),
    ("SmoothBandit-v0", {"dim": 2, "n_arms": 12}),
    ("SmoothBanditIndex-v0", {"dim": 10}),
    ("SmoothBanditDrift-v0", {"change_steps": [10]}),
    ("SmoothBanditDataset-v0", {"contexts": TABLE, "labels": TABLE[:, 0] > 0.5}),
]


def squares(**settings):
    """Arm 0 is best where x[0] > x[1], and arm 1 elsewhere."""
    settings |= {"mean_rewards": np.square, "render_mode": "rgb_array"}
    return gym.make("SmoothBanditCustom-v0", **settings)


def place_of(colour, frame):
    """The context at the centre of the picture's pixels of this colour."""
    rows, columns = np.nonzero((frame[:PICTURE_ROWS] == colour).all(axis=2))
    return (columns.mean() / 256, 1 - rows.mean() / PICTURE_ROWS) if len(rows) else None


@pytest.fixture
def caption(monkeypatch):
    """Renders an env, and returns the words that were written on the frame."""
    written, write = [], ImageDraw.ImageDraw.text

    def spy(pen, place, words, *style):
        written.append(words)
        write(pen, place, words, *style)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", spy)
    return lambda env: (env.render(), " ".join(written[-2:]))[1]


def test_a_frame_shows_the_regions_and_marks_the_context():
    env = squares()
    x, _ = env.reset(seed=0)
    frame = env.render().astype(int)
    assert frame.shape == (256, 256, 3)
    assert place_of(RED, frame) == pytest.approx(x, abs=0.02)
    blueness = frame[:PICTURE_ROWS, :, 2] - frame[:PICTURE_ROWS, :, 0]
    assert blueness[-1, -1] > 100 and blueness[0, 0] < -100


def test_a_pull_is_a_dot_of_its_arms_colour_with_a_black_ring_if_it_was_inferior():
    env = squares()
    x, _ = env.reset(seed=SEED)
    assert x[0] > x[1]
    env.step(0)
    assert place_of(BLACK, env.render()) is None
    env.reset(seed=SEED)
    env.step(1)
    frame = env.render()
    assert place_of(BLACK, frame) == pytest.approx(x, abs=0.02)
    assert tuple(frame[int(PICTURE_ROWS * (1 - x[1])), int(256 * x[0])]) == ORANGE


def test_only_the_last_hundred_pulls_are_shown_and_kept():
    env = squares()
    env.reset(seed=SEED)
    x, *_ = env.step(1)  # The only inferior pull.
    ringed, sizes = [], []
    for step in range(1, 250):
        if step in (1, 101):
            ringed.append(place_of(BLACK, env.render()) is not None)
        x, *_ = env.step(int(x.argmax()))
        sizes.append(len(pickle.dumps(env.unwrapped)) if step in (110, 249) else 0)
    assert ringed == [True, False]
    assert sizes[248] - sizes[109] < 100


def test_the_caption_has_the_step_and_the_regret_of_this_episode(caption):
    env = squares(horizon=1_200)
    for arm in (0, 1):
        env.reset(seed=0)
        assert caption(env) == "step 0 regret 0.0"
        regret = sum(env.step(arm)[4]["regret"] for _ in range(1_200))
        assert caption(env) == f"step 1,200 regret {regret:.1f}" and regret > 100
    assert env.render()[PICTURE_ROWS:].min() < 50  # The words are really drawn.


@pytest.mark.parametrize(("env_id", "parameters"), ENVS)
def test_two_agents_on_one_seed_get_different_pictures_and_captions(env_id, parameters):
    env, frames = gym.make(env_id, render_mode="rgb_array", **parameters), []
    for arm in (0, 1, 0):
        env.reset(seed=0)
        for _ in range(30):
            env.step(arm)
        frames.append(env.render())
    differs = (frames[0] != frames[1]).any(axis=2)
    assert differs[:PICTURE_ROWS].sum() > 30 * 15 and differs[PICTURE_ROWS:].any()
    assert np.array_equal(frames[0], frames[2])


class InBatches:
    def act(self, x):
        return int(x[0] < 0.5)

    def act_batch(self, contexts):
        return (contexts[:, 0] < 0.5).astype(int)

    def update(self, x, arm, reward):
        pass


@pytest.mark.parametrize("batch", [1, 50])
def test_the_fast_paths_leave_the_frame_that_stepping_leaves(batch):
    env = squares(horizon=560)
    agent = make_agent("uniform", dim=2, n_arms=2, seed=0) if batch == 1 else InBatches()
    arms = run(agent, env, seed=0, record=True, batch=batch).arms
    after_run = env.render()
    env.reset(seed=0)
    for arm in arms:
        env.step(arm)
    assert np.array_equal(after_run, env.render()) and place_of(RED, after_run) is None


def test_an_env_pickled_before_frames_had_pulls_renders_and_admits_what_it_lacks(caption):
    env = squares().unwrapped
    env.reset(seed=0)
    env.step(1)
    del env._trail  # Earlier releases had none.
    env = pickle.loads(pickle.dumps(env))
    env.step(1)
    assert caption(env) == "step 2 regret unknown"
    env.reset(seed=0)
    assert caption(env) == "step 0 regret 0.0"


def test_without_a_render_mode_no_pull_is_kept_and_render_warns():
    env = gym.make("SmoothBandit-v0").unwrapped
    env.reset(seed=0)
    env.step(0)
    assert "_trail" not in vars(env)
    with pytest.warns(UserWarning, match="render_mode='rgb_array'"):
        assert env.render() is None
