"""`slotmarket compare retail` with nothing compiled and then again, beside an earlier release.

Give it the Python of an environment where that release is installed.
"""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from harness import finish, seconds


def cold_and_warm(python):
    with TemporaryDirectory() as folder:
        command = [python, "-m", "slotmarket.simulator", "compare", "retail"]
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/compiled"}
        compare = partial(
            subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True
        )
        cold, warm = seconds(compare), seconds(compare)
    print(f"{python}: {cold:.0f} s at first, then {warm:.0f} s", flush=True)
    return cold - warm, warm


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (old_wait, old_warm), (wait, warm) = map(cold_and_warm, (sys.argv[1], sys.executable))
    finish(
        [
            ("wait for compiling / the release's", wait / old_wait, 0.5),
            ("warm comparison / the release's", warm / old_warm, 1.5),
        ]
    )


if __name__ == "__main__":
    main()
