"""Files are replaced all together or not at all: under locks, crashes and rival writers."""

import errno
import json
import os
import shutil
import socket
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

import pytest

from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, load, optimize, run
from slotmarket.simulator.analyst import optimizing
from slotmarket.simulator.cli.output import destination
from slotmarket.simulator.storage import workspace
from slotmarket.simulator.storage.files import write_text
from slotmarket.simulator.storage.inventory import Role
from slotmarket.simulator.storage.locks import locked_drafts
from slotmarket.simulator.storage.writing import write_files
from support.folders import put, slotmarket, snapshot
from support.results import assert_same

pytestmark = pytest.mark.usefixtures("project")

RUN = "run cascade --set days=2 --out out"


@pytest.fixture
def before_each_move(monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.storage.disk._PAUSES", (0, 0, 0))

    def install(action):
        def replace(source, target):
            action(source)
            os.replace(source, target)

        monkeypatch.setattr(Path, "replace", replace)

    return install


def locked(name, times=float("inf")):
    tries = count()

    def refuse(source):
        if source == Path(name) and next(tries) < times:
            raise PermissionError(errno.EACCES, "In use by another process", name)

    return refuse


def test_a_table_that_is_open_elsewhere_leaves_the_old_results_whole(before_each_move):
    slotmarket(RUN)
    slotmarket("export out")
    before = snapshot()
    before_each_move(locked("out/slots.parquet"))
    complaint = slotmarket(f"{RUN} --set days=3 --overwrite", status=1).stderr
    assert "slots.parquet" in complaint
    assert "Close any program" in complaint
    assert snapshot().items() >= before.items()
    before_each_move(locked("out/slots.parquet", times=3))
    slotmarket(f"{RUN} --set days=3 --resume")
    assert len(load("out").days) == 3


def test_an_export_that_is_open_elsewhere_gets_a_warning(before_each_move):
    run("cascade", {"days": 2}, out="out").export("out/csv")
    before_each_move(locked("out/csv/days.csv"))
    with pytest.warns(ScenarioWarning, match="may still describe the earlier results"):
        run("cascade", {"days": 3}, out="out", overwrite=True)
    assert len(load("out").days) == 3


def test_a_crash_at_any_move_leaves_the_old_results(before_each_move):
    """A copy of the folder taken before a move is what `kill -9` would leave then."""
    old, new, moves = optimize("landscape.csv", 1), run("cascade", {"days": 2}), count()
    old.save("out")
    before = {file.name: content for file, content in snapshot("out").items()}
    before_each_move(lambda _: shutil.copytree("out", f"crashed/{next(moves)}"))
    new.save("out", overwrite=True)
    assert next(moves) > len(old.tables) + len(new.tables)
    # The recovery can be killed in its turn.
    halfway = "crashed/8"
    shutil.copytree(halfway, "twice")
    before_each_move(lambda _: shutil.copytree("twice", f"crashed/again-{next(moves)}"))
    load("twice")
    before_each_move(lambda _: None)
    for folder in Path("crashed").iterdir():
        assert_same(load(folder), old)
        assert {f.name: f.read_bytes() for f in folder.iterdir() if f.is_file()} == before
        new.save(folder, overwrite=True)
        assert sorted(os.listdir(folder)) == sorted(os.listdir("out"))


def test_undoing_a_crash_spares_what_the_user_did_since(before_each_move):
    def crash(source):
        if source.parts[-2:] == ("new", "manifest.json"):
            shutil.copytree("out", "crashed")

    result = optimize("landscape.csv", 1)
    result.save("out")
    before_each_move(crash)
    result.save("out", overwrite=True)
    before_each_move(lambda _: None)
    put("crashed/report.html")
    assert_same(load("crashed"), result)
    assert Path("crashed/report.html").read_text() == "mine"


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_the_second_of_two_optimizations_into_one_folder_is_refused(flag, monkeypatch):
    def overtaken(*arguments, **keywords):
        monkeypatch.setattr(optimizing, "optimize", optimize)
        assert "Another run is writing" in slotmarket(f"{command} --budget 2", status=2).stderr
        with pytest.raises(InputError, match="Another run is writing"):
            optimize("landscape.csv", 3).save("both", overwrite=True)
        return optimize(*arguments, **keywords)

    command = f"optimize landscape.csv --out both {flag}"
    monkeypatch.setattr(optimizing, "optimize", overtaken)
    slotmarket(f"{command} --budget 1")
    assert load("both").budget == 1


def test_a_run_that_was_overtaken_while_it_started_is_refused(monkeypatch):
    from slotmarket.simulator.experiments import running

    def slow_start(settings):
        monkeypatch.setattr(running, "populate", populate)
        run("cascade", {"days": 1}, out="out")
        return populate(settings)

    populate = running.populate
    monkeypatch.setattr(running, "populate", slow_start)
    with pytest.raises(InputError, match="not empty"):
        run("cascade", {"days": 2}, out="out")
    assert len(load("out").days) == 1


def test_two_runs_without_out_get_two_folders():
    with destination("cycle", None, no_save=False) as first:
        second = json.loads(slotmarket("run cycle --set days=2 --json").stdout)["out"]
    assert (first, Path(second)) == (Path("results/cycle"), Path("results/cycle-2"))
    assert os.listdir("results") == ["cycle-2"]


def test_click_logs_can_share_a_folder_but_not_a_name():
    def meanwhile(*_):
        logged(click_log="logs/b.parquet")
        with pytest.raises(InputError, match="Another run is writing"):
            logged(click_log="logs/a.parquet", overwrite=True)

    logged = partial(run, "starter", {"days": 1}, log_share=0.01)
    logged(click_log="logs/a.parquet", progress=meanwhile)
    assert sorted(os.listdir("logs")) == ["a.parquet", "b.parquet"]


def test_writers_of_one_folder_take_turns_and_all_are_listed():
    def write(number, overwrite):
        writers = {f"{number}.csv": partial(write_text, "ours")}
        write_files(Path("out"), Role.EXPORT, writers, overwrite)

    with ThreadPoolExecutor(4) as pool:
        for overwrite in (False, True):
            list(pool.map(write, range(12), [overwrite] * 12))
    assert len(os.listdir("out")) == 12 + 1


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)


def test_without_flock_commands_work_and_still_keep_each_other_out(no_flock):
    slotmarket(RUN)
    slotmarket("export out")
    assert not list(Path().rglob(".slotmarket-*"))
    with pytest.raises(InputError, match="Another run is writing"):
        run("cascade", out="two", progress=lambda *_: run("cascade", out="two", resume=True))
    shutil.rmtree("out")
    test_writers_of_one_folder_take_turns_and_all_are_listed()


def test_without_flock_a_dead_holder_is_taken_over_or_named(no_flock):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        dead.wait()
    marker = Path("out/.slotmarket-results/slotmarket.holder")
    put(marker, f"{dead.pid}\nanother-machine\n")
    with pytest.raises(InputError, match=f"another machine, delete {marker}"):
        run("cascade", {"days": 2}, out="out")
    put(marker, f"{dead.pid}\n{socket.gethostname()}\n")
    assert len(run("cascade", {"days": 2}, out="out").days) == 2


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("writes", [0, 1])
def test_a_run_that_died_before_its_fingerprint_is_resumed(writes, earlier, monkeypatch):
    def die(path, data, calls=count(), write=workspace.write_json):  # noqa: B008
        if next(calls) == writes:
            path.with_suffix(".draft").touch()
            raise KeyboardInterrupt
        write(path, data)

    if earlier:
        run("cascade", {"days": 2}, out="out")
    with monkeypatch.context() as patch:
        patch.setattr(workspace, "write_json", die)
        with pytest.raises(KeyboardInterrupt):
            run("cascade", {"days": 3}, out="out", overwrite=True)
    assert len(run("cascade", {"days": 3}, out="out", resume=True).days) == 3


def test_an_empty_folder_for_work_gives_no_leave_to_replace_results():
    run("cascade", {"days": 2}, out="out")
    Path("out/incomplete").mkdir()
    with pytest.raises(InputError, match="finished results and nothing to resume"):
        run("cascade", {"days": 3}, out="out", resume=True)
    assert len(run("cascade", {"days": 2}, out="out", resume=True).days) == 2


def test_a_run_that_died_while_tidying_up_keeps_its_results(monkeypatch):
    def die(path, marker, discard=workspace._discard):
        discard(path, marker)
        if Path("out/manifest.json").exists():
            raise KeyboardInterrupt

    monkeypatch.setattr(workspace, "_discard", die)
    with pytest.raises(KeyboardInterrupt):
        run("cascade", {"days": 2}, out="out")
    with pytest.raises(InputError, match="finished results and nothing to resume"):
        run("cascade", {"days": 3}, out="out", resume=True)


def test_a_lock_is_never_held_twice_though_its_file_comes_and_goes():
    holders, seen = [], []

    def hold(_):
        with suppress(InputError), locked_drafts(Path("a/b"), "test", "Taken."):
            holders.append(1)
            time.sleep(0)
            seen.append(len(holders))
            holders.pop()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, range(600)))
    assert set(seen) == {1}


@pytest.mark.skipif(os.name != "posix", reason="uses a umask")
def test_files_have_the_users_ordinary_permissions(before_each_move):
    """Drafts too, since on Windows a file keeps the permissions of the folder it was made in."""
    modes = set()
    before_each_move(lambda source: modes.add(stat.S_IMODE(source.parent.stat().st_mode)))
    usual = os.umask(0o002)
    try:
        slotmarket(f"{RUN} --set engine=sampled --click-log out/clicks.parquet")
        slotmarket("export out")
        slotmarket("init out")
    finally:
        os.umask(usual)
    assert modes == {0o775}
    assert {stat.S_IMODE(file.stat().st_mode) for file in snapshot("out")} == {0o664}
