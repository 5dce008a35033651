"""Tracebacks that show a user's code, without the harness that called it."""

import traceback
from pathlib import Path

HARNESS = str(Path(__file__).parents[1])
MAX_FRAMES = 12


def users_traceback(error: BaseException, keep_last: bool = True) -> str:
    """The traceback from where it leaves the harness.

    If it never does, `keep_last` keeps the frame that raised.
    """
    frames = error.__traceback__
    while frames and (frames.tb_next or not keep_last):
        file = Path(frames.tb_frame.f_code.co_filename)
        machinery = file.name == "contextlib.py" or file.parent.name == "importlib"
        if not (str(file).startswith((HARNESS, "<frozen")) or machinery):
            break
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


def users_frames_in_dump(dump: str) -> str:
    """The user's frames in the dump that faulthandler wrote as a process crashed or timed out."""
    frames = []
    # The dump is in ASCII, and the path of an install often holds a user's name, such as José.
    harness = HARNESS.encode("ascii", "backslashreplace").decode()
    for line in dump.rpartition("(most recent call first):")[2].splitlines():
        if harness in line:
            break
        if line.startswith("  File") and "<frozen" not in line:
            frames.append(f"{line}\n")
    heading = "Traceback (most recent call last):\n" if frames else ""
    return heading + "".join(reversed(frames[:MAX_FRAMES]))
