"""Compiled code, met from Python."""

import os
import subprocess
import sys

import numpy as np
import pytest

from slotmarket.mechanisms import cascade


def test_a_helper_runs_as_plain_python():
    assert cascade.adjust(1.0, 0.75) == 4
    ads, order = cascade.Ads(*np.array([[1.0, 3, 2]] * 3)), np.empty(3, int)
    cascade.sort_by_adjusted_ecpm(ads, order, order.copy())
    assert order.tolist() == [1, 2, 0]


@pytest.mark.parametrize("command", ["run starter", "compare cascade --workers 1"])
def test_with_the_compiler_off_a_market_is_refused_in_one_line(command, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "slotmarket.simulator", *command.split()],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, line.endswith("Unset NUMBA_DISABLE_JIT.")) == (2, True)
    assert not list(tmp_path.iterdir())
