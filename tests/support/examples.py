"""Runs a page's examples. Given pages, this script also rewrites the output that they show.

An `output` block shows the start of what the example above it prints: as many paragraphs as it has.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

# These install the project, or keep running until they are stopped.
NOT_RUN = ("pip install", "dask scheduler", "slotmarket serve")
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```(?:\n\n```output\n(.*?)```)?", re.DOTALL)
# NumPy's last digits depend on the processor's vector instructions, and a tie can turn on them.
_VECTORS = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
ON_ANY_MACHINE = {"PYTHONUTF8": "1", "NPY_DISABLE_CPU_FEATURES": " ".join(_VECTORS)}


def is_run(code):
    return not any(words in code for words in NOT_RUN)


def examples(page):
    found = EXAMPLE.findall(page.read_text("utf-8"))
    return [(language, code) for language, code, _ in found if is_run(code)]


def printed_by(language, code, folder):
    command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | ON_ANY_MACHINE | {"PATH": path}}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == 0, code + done.stderr
    return "\n".join(line.rstrip() for line in done.stdout.splitlines())


def with_real_output(page, folder):
    """The page's text, once its examples have been run in this folder."""

    def refreshed(example):
        language, code, shown = example.groups()
        printed = printed_by(language, code, folder) if is_run(code) else shown
        if shown is None:
            return example[0]
        start = "\n\n".join(printed.split("\n\n")[: shown.count("\n\n") + 1])
        return f"```{language}\n{code}```\n\n```output\n{start.rstrip()}\n```"

    return EXAMPLE.sub(refreshed, page.read_text("utf-8"))


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        with TemporaryDirectory() as folder:
            page.write_text(with_real_output(page, folder), "utf-8")
