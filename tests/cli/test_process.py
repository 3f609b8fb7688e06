"""The command as a process of its own: what it loads, and what it prints and writes in any locale."""

import base64
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import instar

FIT_KEYS = {"objective", "components", "converged", "max_gradient"}
ADVICE_KEYS = {"mmb", "b_ref", "f_ref", "f_ofl", "ofl", "abc", "status"}


def test_the_demo_runs_as_a_process_and_reports_in_order(tmp_path):
    process = subprocess.run([sys.executable, "-m", "instar", "demo", "--json"], cwd=tmp_path, capture_output=True)
    assert process.returncode == 0, process.stderr
    result = json.loads(process.stdout)
    assert set(result) >= FIT_KEYS | ADVICE_KEYS
    assert result["objective"] == pytest.approx(sum(result["components"].values()))
    assert result["status"] == pytest.approx(result["mmb"] / result["b_ref"])
    page = (tmp_path / "instar-demo" / "report.html").read_text(encoding="utf-8")
    text = re.sub(r'src="data:[^"]*"', "", page)
    landmarks = ["data are simulated", "Status in 2024", f"{result['ofl']:,.0f}", "Converged", "Abundance indices"]
    landmarks += [
        "Catches,",
        "Size compositions",
        "Pearson residuals",
        "Estimates with 95%",
        "each currency",
        "maximin F",
    ]
    places = [text.index(landmark) for landmark in landmarks]
    assert places == sorted(places)
    assert not re.search(r"https?://|\bnan\b|\bNone\b", text)
    figures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(figures) > 15
    assert all(b"<path" in base64.b64decode(figure) for figure in figures)


def test_importing_the_commands_loads_no_numerical_library():
    script = "import sys, instar._cli.commands; print(sorted({'numpy', 'pandas', 'casadi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "[]"


def test_help_loads_no_numerical_library():
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "instar", "--help"],
        capture_output=True,
        check=True,
        encoding="utf-8",
    )
    assert "assess" in process.stdout
    assert re.findall(r"\| +(numpy|pandas|casadi|matplotlib|pydantic)$", process.stderr, re.MULTILINE) == []


def test_an_ascii_locale_and_a_path_with_spaces(tutorial, tmp_path):
    settings = tutorial / "stock.toml"
    text = re.sub(r'(?m)^name = ".*"', 'name = "Crabe des neiges, Bering ズワイ"', settings.read_text(encoding="utf-8"))
    settings.write_text(text, encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    python = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-m", "instar"]
    process = subprocess.run(
        [*python, "assess", tutorial, "--out", tmp_path / "my run"], capture_output=True, env=os.environ | locale
    )
    assert process.returncode == 0
    warned = re.findall(r"(?m)^(.+):\d+: EncodingWarning", process.stderr.decode("ascii", "replace"))
    assert [file for file in warned if Path(file).is_relative_to(Path(instar.__file__).parent)] == []
    assert "ズワイ" in (tmp_path / "my run" / "report.html").read_text(encoding="utf-8")
