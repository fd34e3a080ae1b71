import io

from slotmarket.mechanisms.core.stages import COMPILING, Stage, advance, during, listening
from slotmarket.simulator import compare
from slotmarket.simulator.cli.status import Status
from slotmarket.simulator.cli.waiting import _lines, showing_status
from support.markets import one_query, separable


def test_the_time_left_leaves_out_compiling():
    now = [0.0]
    status = Status(lambda: now[0])
    assert str(status) == "Starting"
    status.count("days", 1, 100)
    status.enter(COMPILING)
    now[0] += 5
    assert str(status) == "Compiling, which only a first run needs; about 15 s left"
    status.enter(None)
    now[0] += 10
    status.count("days", 21, 100)
    now[0] += 0.5
    assert str(status) == "Running: 21 of 100 days; about 39 s left"
    status.enter(Stage("Writing the report", 2))
    now[0] += 3
    assert str(status) == "Writing the report; not long now"


def test_a_stage_with_a_bar_shows_its_own_progress():
    now = [0.0]
    status = Status(lambda: now[0])
    with listening(status.enter), during(Stage("Importing", bar="work")):
        now[0] += 10
        advance("work", 0.25)
        advance("searches", 0.9)
        assert str(status) == "Importing [#####               ] 25%; about 30 s left"


def test_a_terminal_shows_the_bar(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with showing_status(), during(Stage("Importing", bar="work")):
        advance("work", 0.5)
        _lines[-1].refresh()
    assert "Importing [##########          ] 50%" in screen.getvalue()


def test_a_comparison_shows_what_it_has_found_so_far():
    status, shown = Status(), []
    market = one_query("gsp", separable(1), 100, bid=[2, 1])
    with listening(status.enter):
        compare(
            market, ["gsp", "first-price"], seeds=3, progress=lambda *_: shown.append(str(status))
        )
    assert "So far" not in shown[0] + str(status)
    assert shown[-1].splitlines()[1:] == [
        "So far, over 2 seeds, against gsp:",
        "  first-price  revenue +100.0% ±0.0, welfare +0.0% ±0.0",
    ]


def test_a_comparison_names_its_stages(tmp_path):
    stages = []
    with listening(stages.append):
        compare("cascade", ["gsp"], seeds=1, out=tmp_path)
    names = [stage.name for stage in stages if stage and stage is not COMPILING]
    assert list(dict.fromkeys(names)) == ["Running", "Writing the report"]
    assert stages[-1] is None
