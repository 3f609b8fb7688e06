"""The CPU time of `instar assess` against that of another installation, in alternating runs.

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
CASES = {
    "demo": ["demo"],
    "ebs-snow": ["assess", ROOT / "validation" / "ebs-snow.toml"],
    "bb-red-king": ["assess", ROOT / "validation" / "bb-red-king.toml"],
    "GMACS St Matthew": ["assess", GMACS / "smbkc-2024"],
    "GMACS snow crab": ["assess", GMACS / "snow-2024-v2.20.22"],
}


def cpu_seconds(python: str, arguments: list) -> float:
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        command = [python, "-m", "instar", *arguments, "--out", Path(folder, "run")]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    other, repeats = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 3
    print("| Stock | This, CPU s | The other, CPU s | Ratio |\n| --- | --- | --- | --- |")
    for name, arguments in CASES.items():
        pairs = [(cpu_seconds(sys.executable, arguments), cpu_seconds(other, arguments)) for _ in range(repeats)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |", flush=True)
