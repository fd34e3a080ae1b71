"""The cache of compiled code. Importing a tiny package afresh stands in for a new process."""

import importlib
import sys

import numba
import pytest

from slotmarket.mechanisms.jit import cache

STEP = """
from slotmarket.mechanisms.jit.decorators import helper
@helper
def step(x):
    return x + {}
"""
MAIN = """
from slotmarket.mechanisms.jit.decorators import callback, kernel
from .steps import step
@kernel
def twice(x):
    return step(step(x))
def once(x):
    return step(x)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    def forget():
        cache._digest.cache_clear()
        for name in ("tiny", "tiny.main", "tiny.steps"):
            sys.modules.pop(name, None)

    def start(step=1):
        """Returns whether the kernel and the callback came from the cache."""
        (tmp_path / "tiny/steps.py").write_text(STEP.format(step))
        forget()
        importlib.invalidate_caches()
        main = importlib.import_module("tiny.main")
        once = main.callback(main.once, "int64(int64)")
        assert (main.twice(0), once.ctypes(0)) == (2 * step, step)
        return bool(main.twice.stats.cache_hits), bool(once.cache_hits)

    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/main.py").write_text(MAIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield start
    forget()


COMPILED, CACHED = (False, False), (True, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:2000] + bytes(64) + content[2064:-1] + b"!",
    ],
    ids=["emptied", "cut short", "changed inside"],
)
def test_a_damaged_cache_heals(damage, start, tmp_path):
    assert start() == COMPILED
    for file in tmp_path.glob("cache/*/*"):
        file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [COMPILED, CACHED]


@pytest.mark.parametrize(
    ("part", "other"),
    [
        ("numba.__version__", "0.999.0"),
        ("numba.core.codegen.CPUCodegen.magic_tuple", lambda _: ("another", "processor", "")),
    ],
)
def test_another_numba_or_processor_has_its_own_code(part, other, start, monkeypatch):
    start()
    with monkeypatch.context() as patch:
        patch.setattr(part, other)
        assert start() == COMPILED
    assert start() == CACHED


@pytest.mark.parametrize("unwritable", [[], ["cache"], ["cache", "tiny/__pycache__"]])
def test_an_edited_helper_is_never_stale_wherever_code_can_be_kept(unwritable, start, tmp_path):
    for name in unwritable:
        (tmp_path / name).write_text("A file stops even root from making this folder.")
    again = COMPILED if len(unwritable) == 2 else CACHED
    assert [start(1), start(5), start(5)] == [COMPILED, COMPILED, again]
