"""Running commands in this process, and looking at what they leave on disk."""

import os
from pathlib import Path

from typer.testing import CliRunner

from slotmarket.simulator.cli import app

PLANNER_EXPORT = "Keyword,Avg. monthly searches,Suggested bid\ntents,9000,1.5\n"
LANDSCAPE = "query,bid,clicks,cost\nq,2.6,.5,1.3\nq,2,.45,.9\nq,.5,.2,.1\n"
CLICK_LOG = "search,query,position,ad,clicked\n" + "".join(
    f"{search},q,{slot + 1},{'ab'[(search + slot) % 2]},{int(search % (3 + 2 * slot) == 0)}\n"
    for search in range(60)
    for slot in range(2)
)


def slotmarket(command, status=0):
    """`status` may be None, for any."""
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert status in (None, done.exit_code), done.output
    return done


def put(name, content="mine"):
    file = Path(name)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(content)
    return file


def snapshot(folder="."):
    """The content of every file, and where every link leads."""
    return {
        path: os.readlink(path) if path.is_symlink() else path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_symlink() or path.is_file()
    }
