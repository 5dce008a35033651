"""Compiled code follows its source, and stays out of the installed packages."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A compiled function, whose helper takes a constant from a third file.
MODULES = {
    "scale.py": "SCALE = 2\n",
    "inner.py": (
        "from .core.jit import helper\nfrom .scale import SCALE\n"
        "@helper\ndef inner(x): return SCALE * x\n"
    ),
    "outer.py": (
        "from .core.jit import entry\nfrom .inner import inner\n"
        "@entry\ndef outer(x): return inner(x) + 1\n"
    ),
}


class Install:
    """A copy of the agents' package with MODULES added, and a home of its own."""

    def __init__(self, folder):
        self.package, self.home = folder / "site" / "smooth_bandit_agents", folder / "home"
        shutil.copytree(ROOT / "agents", self.package, ignore=shutil.ignore_patterns("__pycache__"))
        for name, source in MODULES.items():
            (self.package / name).write_text(source)

    def edit(self, name, old, new):
        """The size and the time stay the same, as they may in an upgrade."""
        path, status = self.package / name, (self.package / name).stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def play(self, first="pass"):
        """outer(10), and whether it came from the cache."""
        code = (
            f"import smooth_bandit_agents; {first}; from smooth_bandit_agents.outer import outer; "
            "print(outer(10), len(outer.stats.cache_hits))"
        )
        settings = {k: v for k, v in os.environ.items() if not k.endswith(("CACHE_DIR", "HOME"))}
        path = os.pathsep.join([str(self.package.parent), os.environ.get("PYTHONPATH", "")])
        settings |= {"HOME": str(self.home), "PYTHONPATH": path}
        if sys.platform == "win32":  # There the cache's usual folder does not follow HOME.
            settings["NUMBA_CACHE_DIR"] = str(self.home)
        command = [sys.executable, "-B", "-W", "error::UserWarning", "-c", code]
        value, cached = subprocess.check_output(command, env=settings, text=True).split()
        return int(value), cached == "1"


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_compiled_code_is_reused_until_any_of_its_source_changes(install):
    files = set(install.package.rglob("*"))
    assert [install.play(), install.play()] == [(21, False), (21, True)]
    install.edit("inner.py", "SCALE * x", "SCALE + x")
    assert install.play() == (13, False)
    install.edit("scale.py", "2", "7")
    assert install.play() == (18, False)
    assert set(install.package.rglob("*")) == files


def test_code_that_differs_from_the_files_is_not_kept_as_theirs(install):
    imported = "import smooth_bandit_agents.inner as inner"
    assert install.play(f"{imported}; inner.SCALE = 5") == (51, False)
    edit = f"open({str(install.package / 'scale.py')!r}, 'w').write('SCALE = 3')"
    assert install.play(f"{imported}; {edit}") == (21, False)
    assert install.play() == (31, False)


def test_a_damaged_or_unwritable_cache_is_done_without(install):
    install.play()
    (kept,) = (path for path in install.home.rglob("*") if path.is_file())
    kept.write_bytes(kept.read_bytes()[:-40] + bytes(40))
    assert [install.play(), install.play()] == [(21, False), (21, True)]
    shutil.rmtree(install.home)
    install.home.touch()  # Not even root can make a folder inside a file.
    assert [install.play(), install.play()] == [(21, False), (21, False)]


def test_nothing_uses_numbas_own_cache():
    for folder in ("smooth_bandit_env", "agents", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            assert "cache=True" not in path.read_text("utf-8").replace("`cache=True`", ""), path


NO_LINKS = """
import pathlib, sys
def refuse(*_): raise OSError("Request not supported")
pathlib.Path.symlink_to = refuse
if sys.platform == "win32":
    import _winapi
    _winapi.CreateJunction = refuse
"""


@pytest.mark.parametrize("disk", ["", NO_LINKS], ids=["usual disk", "disk without links"])
def test_an_editable_install_wins_over_what_an_older_release_left_behind(disk, tmp_path):
    source = tmp_path / "source"
    for folder in ("smooth_bandit_env", "agents", "benchmarks", ".ci"):
        shutil.copytree(ROOT / folder, source / folder)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    (source / ".editable/smooth_bandit_agents").mkdir(parents=True)  # A copied link.
    (source / ".editable/smooth_bandit_agents/__init__.py").touch()
    # The test's environment has none of the libraries that the real package would import.
    (source / "agents/__init__.py").write_text("from . import part")
    (source / "agents/part.py").touch()
    build = disk + "import hatchling.build; hatchling.build.build_editable('..')"
    for _ in range(2):  # The second build must replace the links, and spare what they lead to.
        subprocess.run([sys.executable, "-c", build], cwd=source, check=True)
    venv.create(tmp_path / "venv")
    (site,) = tmp_path.glob("venv/**/site-packages")
    python = tmp_path / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    (site / "smooth_bandit_agents/__pycache__").mkdir(parents=True)
    (site / "smooth_bandit_agents/__pycache__/neighbours.insert-38.py311.nbi").touch()

    code = "import smooth_bandit_agents; print(smooth_bandit_agents.part.__file__)"
    found = subprocess.check_output([python, "-I", "-c", code], text=True)
    assert Path(found.strip()).resolve() == (source / "agents/part.py").resolve()


def test_a_changed_private_name_in_numba_costs_only_the_cache(install):
    change = "from numba.core.compiler import CompileResult as C; del C._reduce, C._rebuild"
    assert [install.play(change), install.play(change)] == [(21, False), (21, False)]
