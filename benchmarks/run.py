"""Times instar as whole processes, beside the programs that it replaces. Needs ../shared and a Unix system.

Usage: python benchmarks/run.py [NAME ...]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SNOW = ROOT / "validation" / "ebs-snow.toml"
READING = ROOT / "benchmarks" / "reading.py"
GMACS_SNOW = SHARED / "gmacs" / "snow-2024-v2.20.22"

# CPU seconds of the peers on a computer whose yardstick reads 0.36 (../shared/baselines.md).
YARDSTICK = 0.36
ADMB_FIT, ADMB_WITH_ERRORS = 1.8, 8.0
GMACS_FIT = 162.0
TMB_50 = 8.9
# GMACS with its Hessian, timed on a computer whose yardstick reads 0.22, and scaled here to the first.
GMACS_SNOW_FIT, GMACS_GOLDEN_FIT, GMACS_NORTON_FIT = (seconds * YARDSTICK / 0.22 for seconds in (117, 177, 70))


class Cost(NamedTuple):
    """cpu: seconds, summed over workers. peak: MB of the largest process."""

    cpu: float
    wall: float
    peak: float
    result: dict


def measure(*arguments: object, repeats: int = 1) -> Cost:
    """The run of a Python command that has the median CPU time. The command must print JSON."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            start = time.perf_counter()
            process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=out, stderr=errors)
            _, status, usage = os.wait4(process.pid, 0)
            wall = time.perf_counter() - start
            out.seek(0)
            errors.seek(0)
            if status:
                raise SystemExit(f"{arguments} failed:\n{errors.read().decode()}")
            peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1024)
            costs.append(Cost(usage.ru_utime + usage.ru_stime, wall, peak, json.load(out)))
    return sorted(costs, key=lambda cost: cost.cpu)[len(costs) // 2]


def instar(*arguments: object, repeats: int = 1) -> Cost:
    return measure("-m", "instar", *arguments, "--json", repeats=repeats)


def _met(is_met: bool) -> str:
    return "yes" if is_met else "NO"


class Bench:
    def __init__(self, folder: Path) -> None:
        readings = [float(subprocess.check_output([sys.executable, SHARED / "yardstick.py"])) for _ in range(3)]
        self.folder, self.scale = folder, statistics.median(readings) / YARDSTICK
        print(
            f"The yardstick reads {self.scale * YARDSTICK:.3f}, so the peers' times are scaled by {self.scale:.2f}.\n"
        )
        print("| Work | CPU s | Wall s | Peak MB | Peer, CPU s | Target | Met | Result |\n|" + " --- |" * 8)

    def row(self, work: str, cost: Cost, result: str, peer: float = 0, share: float = 1, megabytes: float = 0) -> None:
        """The target is `share` of the peer's scaled time, within `megabytes` if they are given."""
        limit = peer * self.scale * share
        met = cost.cpu <= limit and (not megabytes or cost.peak < megabytes)
        target = f"{limit:.1f} s" + (f", {megabytes:g} MB" if megabytes else "")
        versus = f"{peer * self.scale:.1f} | {target} | {_met(met)}" if peer else " | | "
        print(f"| {work} | {cost.cpu:.1f} | {cost.wall:.1f} | {cost.peak:.0f} | {versus} | {result} |", flush=True)

    def fit(self, stock: Path, name: str, repeats: int = 1, command: str = "fit") -> Cost:
        return instar(command, stock, "--out", self.folder / name, "--overwrite", repeats=repeats)


def fit(bench: Bench) -> None:
    cost = bench.fit(SNOW, "snow", 5)
    bench.row("`fit` ebs-snow, with errors", cost, f"{cost.result['objective']:.4f}", ADMB_WITH_ERRORS, 0.6, 500)
    cost = bench.fit(SNOW, "snow", 3, "assess")
    bench.row("`assess` ebs-snow", cost, f"OFL {cost.result['ofl']:,.0f} t")


def gmacs(bench: Bench) -> None:
    def fit_row(words: str, stock: Path, name: str, highest: float, peer: float, share: float) -> None:
        cost = bench.fit(stock, name, 3)
        reached = cost.result["converged"] and cost.result["objective"] <= highest
        result = f"{cost.result['objective']:.6f}; at most {highest}: {_met(reached)}"
        bench.row(f"`fit` GMACS {words}, with errors", cost, result, peer, share, 1000)

    fit_row("snow crab", GMACS_SNOW, "gmacs", -22401.8, GMACS_SNOW_FIT, 0.05)
    fit_row("golden king crab", SHARED / "gmacs" / "aigkc-eag-2025", "golden", 3061.504914, GMACS_GOLDEN_FIT, 0.1)
    fit_row("Norton Sound red king crab", SHARED / "gmacs" / "nsrkc-2025", "norton", 4182.608507, GMACS_NORTON_FIT, 0.1)


def maximin(bench: Bench) -> None:
    def spaced(low: float, high: float, count: int) -> str:
        return ",".join(f"{low + (high - low) * j / (count - 1):.4g}" for j in range(count))

    biology = ["--natural-mortality", spaced(0.7, 1.3, 5), "--growth", spaced(0.9, 1.1, 5)]
    shapes = {
        "100 life histories": [
            *biology,
            "--selectivity",
            "0,5",
            "--discard-mortality",
            "0.2,0.4",
            "--steepness",
            spaced(0.5, 0.9, 5),
        ],
        "every life history different": [
            *biology,
            *("--selectivity", spaced(-5, 9, 8), "--discard-mortality", spaced(0.1, 0.5, 5)),
            *("--steepness", "0.6", "--drivers", "functional"),
        ],
    }
    for shape, options in shapes.items():
        one_f = instar("maximin", SHARED / "maximin", *options, repeats=5)
        limit = 2 * bench.scale * YARDSTICK / 0.35  # 2 s at a yardstick of 0.35
        result = f"{one_f.result['hypotheses']:,} hypotheses; under {limit:.2f} s: {_met(one_f.cpu < limit)}"
        bench.row(f"`maximin`, 101 values of F, {shape}", one_f, f"{one_f.cpu:.2f} s for {result}")
        one_share = instar("maximin", SHARED / "maximin", *options, "--criterion", "biomass", repeats=5)
        ratio = one_share.cpu / one_f.cpu
        bench.row("The same with `--criterion biomass`", one_share, f"{ratio:.2f} times; at most 2: {_met(ratio <= 2)}")


def refits(bench: Bench) -> None:
    bench.fit(SNOW, "refits")
    run = bench.folder / "refits"
    cost = instar("jitter", run, "--runs", 100)
    best = cost.result["optima"][0]["count"]
    bench.row("100 jitters of ebs-snow", cost, f"{best} reach the best optimum", 100 * ADMB_FIT, 0.1)
    cost = instar("selftest", run)
    bench.row("300 self-test fits of ebs-snow", cost, f"{cost.result['failed']} fail", 300 * ADMB_FIT, 0.1)


def gmacs_jitter(bench: Bench) -> None:
    if not (bench.folder / "gmacs").exists():
        bench.fit(GMACS_SNOW, "gmacs")
    cost = instar("jitter", bench.folder / "gmacs", "--runs", 20)
    result = f"{len(cost.result['optima'])} optima, {cost.result['failed']} fail"
    bench.row("20 jitters of GMACS snow crab", cost, result, 20 * GMACS_FIT, 0.1)


def climate(bench: Bench) -> None:
    seconds = measure(ROOT / "benchmarks" / "gam_cases.py", repeats=3).result
    ours, peer = seconds["instar"], seconds["mgcv"]
    versus = f"{peer:.1f} | {2 * peer:.1f} s | {'yes' if ours <= 2 * peer else 'NO'}" if peer else " | | "
    print(f"| 14 GAMs, fitting only | {ours:.1f} | | | {versus} | {'beside' if peer else 'without'} mgcv |")
    bench.fit(SNOW, "climate")
    run, settings = bench.folder / "climate", ("--settings", ROOT / "validation" / "ebs-snow-climate.toml")
    cost = instar("drivers", run, *settings)
    bench.row("`drivers` ebs-snow", cost, f"{len(cost.result['models'])} GAMs, each with every year left out")
    for words, sources in (("GAM means", "none"), ("all uncertainty", "fit,coefficients,residuals")):
        cost = instar("project", run, *settings, "--uncertainty", sources, repeats=3)
        met = "yes" if cost.cpu < 10 and cost.peak < 1000 else "NO"
        bench.row(f"`project` 8 scenarios by 1,000, {words}", cost, f"under 10 s and 1 GB: {met}")


def scale(bench: Bench) -> None:
    for years, bins in ((42, 21), (420, 21), (42, 210)):
        stock = bench.folder / f"stock-{years}-{bins}"
        script = (
            f"import instar._api.example as e, instar; instar.Stock(e.simulated_example(1, {years}, "
            f"{bins})[0]).save({str(stock)!r})"
        )
        subprocess.run([sys.executable, "-c", script], check=True)
        count = instar("check", stock).result["estimated_parameters"]
        bench.row(f"`fit` simulated, {years} years by {bins} bins", bench.fit(stock, "scaled"), f"{count:,} parameters")


def reading(bench: Bench) -> None:
    for form in ("csv", "semicolons", "xlsx"):
        times = []
        for copies in (1, 10) if form != "xlsx" else (0.1, 1):
            path = subprocess.check_output([sys.executable, READING, bench.folder, form, str(copies)], text=True)
            cost = measure(READING, path.strip(), repeats=3)
            times.append(cost.result["seconds"])
            ratio = f", {times[1] / times[0]:.1f} times as long" if len(times) > 1 else ""
            bench.row(f"{cost.result['rows']:,} rows of hauls, {form}", cost, f"{times[-1]:.2f} s to read{ratio}")


def spatial(bench: Bench) -> None:
    seconds, limit = measure(ROOT / "benchmarks" / "spatial.py", repeats=3).result["seconds"], TMB_50 * bench.scale / 8
    versus = f"{8 * limit:.1f} | {limit:.2f} s | {'yes' if seconds <= limit else 'NO'}"
    print(f"| Spatial objective and gradient, 50 knots | {seconds:.2f} | | | {versus} | after a step of sd 0.01 |")
    spatial_fit(bench, "the reference's 50 knots", ROOT / "validation" / "spatial-50.toml", (120, 1500))
    for knots, copies, target in ((50, 1, (120, 1500)), (50, 10, None), (100, 1, (900, 3000))):
        own_mesh(bench, knots, copies, target)


def spatial_200(bench: Bench) -> None:
    own_mesh(bench, 200, 1, None)


def own_mesh(bench: Bench, knots: int, copies: int, target: tuple[float, float] | None) -> None:
    script = [sys.executable, ROOT / "benchmarks" / "spatial.py", bench.folder, str(knots), str(copies)]
    settings = Path(subprocess.check_output(script, text=True).strip())
    spatial_fit(bench, f"our {knots} knots" + f", {copies} times the hauls" * (copies > 1), settings, target)


def spatial_fit(bench: Bench, words: str, settings: Path, target: tuple[float, float] | None) -> None:
    """target: CPU seconds and MB."""
    cost = instar("spatial", "fit", settings, "--out", bench.folder / "spatial", "--overwrite")
    result = f"{cost.result['objective']:.3f} in {cost.result['evaluations']} evaluations"
    if target:
        met = "yes" if cost.cpu < target[0] and cost.peak < target[1] else "NO"
        result += f"; under {target[0]} s and {target[1]} MB: {met}"
    bench.row(f"`spatial fit`, {words}", cost, result)


BENCHMARKS: dict[str, Callable[[Bench], None]] = {
    benchmark.__name__: benchmark
    for benchmark in (fit, gmacs, maximin, refits, gmacs_jitter, climate, scale, reading, spatial, spatial_200)
}


def main(names: Sequence[str]) -> None:
    if not SHARED.is_dir() or set(names) - set(BENCHMARKS):
        raise SystemExit(f"{__doc__}\nNames: {', '.join(BENCHMARKS)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        for name in names or BENCHMARKS:
            BENCHMARKS[name](bench)


if __name__ == "__main__":
    main(sys.argv[1:])
