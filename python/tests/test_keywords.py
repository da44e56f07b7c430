"""The package as Python: its keywords, its messages, data that stay in memory, and notebooks."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import lenslag
import nbformat
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import Table
from nbclient import NotebookClient

DOUBLE = Path(__file__).parents[2] / "examples/double.csv"
FRAME = pd.read_csv(DOUBLE)


@pytest.mark.parametrize("function", [lenslag.fit, lenslag.batch])
def test_every_flag_of_the_help_is_a_keyword_with_a_description(function):
    printed = subprocess.check_output([sys.executable, "-m", "lenslag", function.__name__, "--help"], text=True)
    flags = {x.replace("-", "_") for x in re.findall(r"^ +(?:-\w, )?--([a-z-]+)", printed, re.MULTILINE)}
    keywords = set(inspect.signature(function).parameters)
    assert flags - keywords <= {"json", "report", "plot", "model", "help", "verbose", "log_format"}
    assert all(f" {keyword}: " in function.__doc__ for keyword in keywords)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_probability": 2}, "`min_probability` must be from 0 to 1"),
        ({"method": "spline"}, "for `method`"),
        ({"delay": (1, 2, 3)}, "for `delay`"),
        ({"dealy": (0, 1)}, "no keyword `dealy`; did you mean `delay`"),
        ({"source": "supernova", "method": "d1"}, "`method` must be auto or gp"),
    ],
)
def test_an_error_names_the_keyword_and_no_flag(settings, message):
    with pytest.raises(lenslag.InputError, match=message) as caught:
        lenslag.fit(FRAME, **settings)
    assert "--" not in str(caught.value)


def test_advice_can_be_pasted_as_a_keyword():
    masked = FRAME.assign(mask=FRAME.index != 3)
    with pytest.raises(lenslag.InputError, match="^data") as caught:
        lenslag.fit(masked)
    [value] = re.findall(r"`columns='(good=.*?)'`", str(caught.value))
    with pytest.warns(UserWarning, match="^data") as warned:
        assert lenslag.fit(masked, columns=value, method="gp").status == "ok"
    assert warned[0].filename == __file__
    assert re.search(r"`delay=\(-\d+, \d+\)`", lenslag.fit(FRAME, method="gp", delay=(-40, 40)).pairs[0].reason)


def test_a_keyword_may_be_given_as_the_text_of_its_flag():
    typed = lenslag.fit(DOUBLE, min_probability=0.9, delay=(-100, 100), method=["gp", "d1"])
    assert lenslag.fit(DOUBLE, min_probability="0.9", delay="-100:100", method="gp,d1").pairs == typed.pairs
    with pytest.raises(TypeError):
        lenslag.fit(DOUBLE, report="page.html")


@pytest.mark.parametrize("data", [FRAME, pa.Table.from_pandas(FRAME), Table.from_pandas(FRAME)])
def test_tables_go_in_with_no_file(data, monkeypatch):
    monkeypatch.setenv("TMPDIR", "/no/such/folder")
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    ranges = pd.DataFrame({"lens": ["lens"], "from": ["A"], "to": ["B"], "min": [50], "max": [90]})
    [pair] = lenslag.fit(data, method="gp", ranges=ranges).pairs
    assert (pair.first, pair.second, pair.status, pair.flux_ratio) == ("A", "B", "ok", None)


def test_a_supernova_gets_a_warning_as_a_quasar_and_a_flux_ratio_as_itself(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "lenslag", "simulate", "supernova", "--count=1", "--out", tmp_path], check=True
    )
    with pytest.warns(UserWarning, match="`source='supernova'`"):
        lenslag.fit(tmp_path / "curves.csv", method="gp", source="quasar")
    [pair] = lenslag.fit(tmp_path / "curves.csv").pairs
    assert abs(pair.delay - pd.read_csv(tmp_path / "truth.csv")["delay"][0]) < 4 * pair.error
    assert lenslag.batch(tmp_path / "curves.csv", source="supernova")["flux_ratio"][0] == pair.flux_ratio > 0


def test_a_notebook_shows_progress_and_removes_it():
    code = f"""
import lenslag
lenslag._progress._FIRST_SECONDS = 0
lenslag.fit({str(DOUBLE)!r}, validate=300)
"""
    client, shown = NotebookClient(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])), []
    process = client.process_message

    def record(message, *rest):
        if message["msg_type"] in ["display_data", "update_display_data"]:
            shown.append(message["content"]["data"]["text/plain"])
        return process(message, *rest)

    client.process_message = record
    outputs = client.execute().cells[0].outputs
    assert any("of 300 copies" in text for text in shown) and shown[-1] == ""
    assert "ok: B trails A" in outputs[-1].data["text/html"]
