"""The CPU time of `fit`, `assess` and `jitter` against that of another installation, in alternating runs.

python benchmarks/side_by_side.py OTHER_PYTHON [REPEATS]
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GMACS = ROOT.parent / "shared" / "gmacs"
SNOW, RED_KING = (ROOT / "validation" / f"{name}.toml" for name in ("ebs-snow", "bb-red-king"))
#: Commands that run in turn in a new folder. The last is timed.
CASES = {
    "`fit` ebs-snow": [["fit", SNOW, "--out", "run"]],
    "`fit` GMACS snow crab": [["fit", GMACS / "snow-2024-v2.20.22", "--out", "run"]],
    "The demo, with its drivers and projection": [["demo", "--out", "run"]],
    "`assess` ebs-snow": [["assess", SNOW, "--out", "run"]],
    "`assess` bb-red-king": [["assess", RED_KING, "--out", "run"]],
    "`assess` GMACS St Matthew": [["assess", GMACS / "smbkc-2024", "--out", "run"]],
    "`assess` GMACS snow crab": [["assess", GMACS / "snow-2024-v2.20.22", "--out", "run"]],
    "100 jitters of ebs-snow": [["fit", SNOW, "--out", "run"], ["jitter", "run", "--runs", "100"]],
}


def cpu_seconds(python: str, commands: list[list]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for arguments in commands:
            before = os.times()
            subprocess.run([python, "-m", "instar", *arguments], check=True, capture_output=True, cwd=folder)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    other, repeats = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 3
    print("| Work | This, CPU s | The other, CPU s | Ratio |\n| --- | --- | --- | --- |")
    for name, commands in CASES.items():
        pairs = [(cpu_seconds(sys.executable, commands), cpu_seconds(other, commands)) for _ in range(repeats)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |", flush=True)
