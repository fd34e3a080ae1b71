"""Signals, dead workers, a full disk and a Dask cluster, with real processes on loopback."""

import _thread
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil
import pytest

from slotmarket.mechanisms import GSP
from slotmarket.simulator import InputError, compare, experiment, import_auctions, load, run, sweep
from support.auction_logs import Marketplace, Rule
from support.results import assert_same

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]

COMMAND = [sys.executable, "-m", "slotmarket.simulator"]
RESERVES = {"mechanism.reserve": [0, 0.2, 0.4, 0.6]}
SWEEP = [
    "sweep",
    "retail-naive",
    "--set",
    "days=12",
    "--vary",
    "mechanism.reserve=0,0.2,0.4,0.6",
    "--seeds",
    "3",
]


@pytest.fixture(scope="module")
def whole_sweep():
    return sweep("retail-naive", RESERVES, seeds=3, overrides={"days": 12}, workers=1)


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored_runs(out):
    return {file: file.stat().st_mtime_ns for file in out.glob("incomplete/run-*/manifest.json")}


def finish(*arguments):
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_workers_and_resumes(how, tmp_path, whole_sweep):
    command = [*SWEEP, "--workers", "2", "--out", tmp_path]
    with started(
        *COMMAND, *command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_until(lambda: len(stored_runs(tmp_path)) >= 2)
        workers = psutil.Process(process.pid).children()
        # Ctrl-C reaches the whole group; kill -9 only the process named.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        errors = process.communicate(timeout=60)[1]  # the pipe stays open while any worker lives
    assert len(workers) >= 2
    if how == signal.SIGINT:
        assert process.returncode == 130
        assert "--resume" in errors
        assert "Traceback" not in errors
    assert not (tmp_path / "manifest.json").exists()
    finish(*command, "--resume")
    assert_same(load(tmp_path), whole_sweep)


def test_a_killed_run_resumes(tmp_path):
    command = ["run", "retail-naive", "--set", "days=400", "--out", tmp_path]
    with started(*COMMAND, *command):
        wait_until((tmp_path / "incomplete/state.json").exists)
    assert 0 < json.loads((tmp_path / "incomplete/state.json").read_text())["day"] < 400
    finish(*command, "--resume")
    assert_same(load(tmp_path), run("retail-naive", {"days": 400}))


def test_a_killed_worker_costs_no_run(whole_sweep):
    def kill_a_worker(done, total):
        if done == 2:
            children = psutil.Process().children()
            max(children, key=lambda child: child.memory_info().rss).kill()

    grid = sweep(
        "retail-naive", RESERVES, seeds=3, overrides={"days": 12}, workers=2, progress=kill_a_worker
    )
    assert_same(grid, whole_sweep)


def test_a_run_that_kills_its_worker_fails_alone():
    class Fatal(GSP):
        def clear(self, auction):
            if auction.reserve[0] == 0.2:
                os._exit(1)
            return super().clear(auction)

    grid = sweep("cascade", RESERVES, seeds=1, overrides={"mechanism": Fatal()}, workers=2)
    assert grid.runs["mechanism.reserve"].tolist() == [0, 0.4, 0.6]
    assert "died" in grid.failures.error[0]


def test_ctrl_c_is_noticed_even_where_it_does_not_end_a_wait(tmp_path):
    """`interrupt_main` only sets a flag, as Ctrl-C does on Windows."""
    begun, gave_up = tmp_path / "begun", tmp_path / "gave-up"

    class Stuck(GSP):
        def clear(self, auction):
            begun.touch()
            time.sleep(120)
            gave_up.touch()
            raise TimeoutError

    def interrupt():
        wait_until(begun.exists)
        _thread.interrupt_main()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            compare("cascade", [Stuck()], seeds=2, workers=2)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not gave_up.exists()


@pytest.mark.parametrize("days", [2, 200])
def test_a_file_that_cannot_grow_gives_a_clear_error_and_spares_earlier_results(days, tmp_path):
    import resource

    earlier = run("retail-naive", {"days": 3, "seed": 9}, out=tmp_path)
    assert len(earlier.advertisers)
    command = ["run", "retail-naive", "--set", f"days={days}", "--out", tmp_path, "--overwrite"]
    with started(
        *COMMAND,
        *command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    ) as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "Free some space" in errors
    assert "Traceback" not in errors
    assert_same(load(tmp_path), earlier)


def test_memory_stays_flat_over_200_runs():
    used = []
    changes = {"days": 3, "generate.searches": 10_000, "regret": "off"}
    sweep(
        "retail-naive",
        RESERVES,
        seeds=50,
        overrides=changes,
        workers=1,
        progress=lambda *_: used.append(psutil.Process().memory_info().rss),
    )
    assert len(used) == 200
    assert used[-1] - used[19] < 10 * 2**20


@pytest.fixture
def cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": home, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        file = home / "scheduler.json"
        stack.enter_context(
            started(*dask, "scheduler", *local, "--port", "0", "--scheduler-file", file, **quiet)
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [
            *dask,
            "worker",
            address,
            *local,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            home,
        ]
        yield address, [stack.enter_context(started(*worker, **quiet)) for _ in range(2)]


def test_a_cluster_gives_the_same_results_even_when_it_loses_a_worker(
    cluster, tmp_path, whole_sweep
):
    address, workers = cluster
    with started(*COMMAND, *SWEEP, "--scheduler", address, "--out", tmp_path) as process:
        wait_until(lambda: len(stored_runs(tmp_path)) >= 3)
        workers[0].kill()
        errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    assert_same(load(tmp_path), whole_sweep)


def test_the_manifest_has_the_versions_of_the_workers(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("platform.python_version", lambda: "only the client's")
    compare("cascade", ["gsp"], seeds=2, scheduler=cluster[0], out=tmp_path)
    assert load(tmp_path).versions["python"] == ".".join(map(str, sys.version_info[:3]))


def test_workers_and_a_cluster_read_an_auction_log_themselves(cluster, tmp_path):
    import_auctions(Marketplace().log(Rule()), tmp_path)
    drawn = partial(compare, tmp_path, seeds=2, overrides={"engine": "sampled"})
    local = drawn(workers=1)
    assert_same(drawn(workers=2), local)
    assert_same(drawn(scheduler=cluster[0]), local)

    def remove(*_):
        (tmp_path / "log-candidates.parquet").unlink(missing_ok=True)

    with pytest.raises(InputError, match=r"log-candidates\.parquet is missing"):
        drawn(scheduler=cluster[0], progress=remove)


def test_cluster_workers_need_no_shared_disk(cluster, tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("a\nb\na\n" * 50)
    advertisers = [{"name": "x", "bid": 2, "ctr": 0.5}, {"name": "y", "bid": 1, "ctr": 0.5}]
    scenario = {"days": 4, "query_log": log, "advertisers": advertisers}
    local = compare(scenario)
    remote = compare(
        scenario, scheduler=cluster[0], progress=lambda *_: log.unlink(missing_ok=True)
    )
    assert_same(remote, local)


def test_a_cluster_runs_experiments_and_rival_platforms(cluster, tmp_path):
    small = {"overrides": {"days": 6, "generate.searches": 5000}, "seeds": 2}
    remote = {"scheduler": cluster[0], **small}
    change = {"mechanism": "vcg"}
    assert_same(*(experiment("retail-naive", change, **where) for where in (remote, small)))
    compare("rival-reserve", ["gsp"], out=tmp_path, **remote)
    assert_same(load(tmp_path), compare("rival-reserve", ["gsp"], **small))


def test_cluster_workers_are_sent_a_plugin_file(cluster, tmp_path):
    (tmp_path / "own.py").write_text(
        "from slotmarket.mechanisms import GSP\n"
        "class Free(GSP):\n"
        "    def clear(self, auction):\n"
        "        return [0], [0]\n"
    )
    flags = "--plugin", "own", "-m", "own:Free", "--scheduler", cluster[0], "--json"
    answer = subprocess.check_output(
        [*COMMAND, "compare", "cascade", *flags], cwd=tmp_path, timeout=200
    )
    assert json.loads(answer)["arms"][0]["measures"]["revenue"]["mean"] == 0
