"""`slotmarket compare retail` with nothing compiled and then again, beside an earlier release.

Give it the Python of an environment with the first build of 0.1.0, from commit deed3be. There
`retail` runs 60 days and not 200, and measures no gap.
"""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from harness import finish, seconds


def time_to_compare(python, scenario, folder):
    """The results and the compiled code both go in the folder."""
    command = [python, "-m", "slotmarket.simulator", "compare", scenario]
    options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": f"{folder}/compiled"}}
    return seconds(partial(subprocess.run, command, check=True, capture_output=True, **options))


def cold_and_warm(python):
    with TemporaryDirectory() as folder:
        cold, warm = (time_to_compare(python, "retail", folder) for _ in range(2))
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
