"""Installs the project as a user would, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.slow


def call(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in (
        *pyenv.glob(f"versions/{version}.*/bin/python"),
        shutil.which(f"python{version}"),
    ):
        if (
            python
            and subprocess.run([python, "-V"], capture_output=True, check=False).returncode == 0
        ):
            return python
    pytest.skip(f"Python {version} is not installed")


def commit_the_tree(folder):
    """The files as they are now, committed or not, in a repository of their own."""
    listed = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for command in (["init"], ["add", "--all"], [*author, "commit", "--message", "The tree"]):
        call("git", *command, cwd=folder)


@pytest.mark.parametrize("version", ["3.11", "3.12"])
def test_from_a_wheel_and_from_a_git_url(version, tmp_path):
    call(find_python(version), "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env" / "bin"
    commit_the_tree(tmp_path / "clone")
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", tmp_path / "clone")
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    installed = []
    for source in (f"git+{(tmp_path / 'clone').as_uri()}", wheel):
        call(scripts / "pip", "uninstall", "--yes", "slotmarket")
        call(scripts / "pip", "install", "--no-compile", source, "pytest")
        files = (tmp_path / "env").glob("lib/*/site-packages/slotmarket/**/*.*")
        installed.append({file: file.read_bytes() for file in (*files, scripts / "slotmarket")})
    assert installed[0] == installed[1]  # so trying one tries both
    assert len(installed[0]) > 100

    (work := tmp_path / "work").mkdir()
    (work / "agents.py").write_text("raise SystemExit('the wrong agents.py')")
    short = "--seeds", "2", "--set", "days=10"
    assert "markov-vcg" in call(scripts / "slotmarket", "compare", "retail-many", *short, cwd=work)
    assert "<img" in (work / "results/retail-many-compared/report.html").read_text("utf-8")
    script = "from slotmarket.simulator import run; print(len(run('cascade').days))"
    assert call(scripts / "python", "-c", script, cwd=work).strip() == "20"
    # Each Python gets its own release of Mesa.
    call(scripts / "pytest", "tests/simulator/market/test_mesa.py", cwd=tmp_path / "clone")
