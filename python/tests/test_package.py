"""The installed package against the installed command."""

import json
import os
import signal
import subprocess
import sys
import threading
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import lenslag
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

EXAMPLES = Path(__file__).parents[2] / "examples"
DOUBLE = EXAMPLES / "double.csv"
FRAME = pd.read_csv(DOUBLE, float_precision="round_trip")
TIME, A, ERROR_A, B, ERROR_B = FRAME.to_numpy().T


def command(*words):
    done = subprocess.run([Path(sys.executable).with_name("lenslag"), *words], capture_output=True, text=True)
    return done.returncode, done.stdout


def test_a_path_gives_what_the_command_line_prints():
    _, printed = command("fit", DOUBLE, "--json", "--seed", "7", "--delay=-100:100")
    assert lenslag.fit(DOUBLE, seed=7, delay=(-100, 100)).details == [json.loads(printed)]
    assert command("fit", "absent.csv")[0] == 2


def test_validate_gives_what_the_command_line_prints():
    _, printed = command("fit", DOUBLE, "--json", "--method=gp", "--confirmed", "--validate=5")
    fit = lenslag.fit(DOUBLE, method="gp", confirmed=True, validate=5)
    assert fit.details == [json.loads(printed)] and "of 5 copies" in repr(fit)
    assert fit.delays["delay_low"][0] < fit.delay < fit.delays["delay_high"][0]


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (FRAME, {}),
        (FRAME.set_index("mjd"), {}),
        (FRAME.to_records(index=False), {}),
        (Table([TIME, A, ERROR_A, B, ERROR_B], names=["t", "A", "eA", "B", "eB"], units=["d", *["nJy"] * 4]), {}),
        (FRAME.to_numpy(), {"unit": "flux"}),
        ((TIME, A, ERROR_A, B, ERROR_B), {"unit": "flux"}),
        ({"A": (TIME, A, ERROR_A), "B": (TIME, B, ERROR_B)}, {"unit": "flux"}),
        (
            {"x": TIME, "p": A, "q": ERROR_A, "r": B, "s": ERROR_B},
            {"unit": "flux", "columns": {"time": "x", "A": ("p", "q"), "B": ("r", "s")}},
        ),
    ],
)
def test_data_in_memory_give_the_numbers_of_a_file_named_lens(tmp_path, data, settings):
    FRAME.to_csv(tmp_path / "lens.csv", index=False)
    expected = json.loads(command("fit", tmp_path / "lens.csv", "--json", "--method", "gp")[1])["delays"][0]
    found = lenslag.fit(data, method="gp", **settings)
    assert (found.delay, found.error, found.status) == (expected["delay"], expected["error"], "ok")


def test_batch_returns_the_rows_of_results_csv(tmp_path):
    command("batch", EXAMPLES / "catalogue", "--out", tmp_path, "--delay=-130:130")
    expected = pd.read_csv(tmp_path / "results.csv", float_precision="round_trip")
    table = lenslag.batch(pd.read_csv(EXAMPLES / "catalogue" / "curves.csv"), delay=(-130, 130))
    assert list(table.columns) == list(expected.columns)
    assert table.iloc[:, :7].to_dict("list") == expected.iloc[:, :7].to_dict("list")


def test_samples_probabilities_and_ranges(tmp_path):
    ranges = pd.DataFrame({"lens": ["double"], "from": ["B"], "to": ["A"], "min": [-90], "max": [-50]})
    found = lenslag.fit(DOUBLE, method="gp", samples=tmp_path / "draws.csv", draws=300, ranges=ranges)
    assert found.details[0]["delays"][0]["range"] == [50, 90] and found.probability > 0.99
    pd.testing.assert_frame_equal(found.samples, pd.read_csv(tmp_path / "draws.csv"), check_dtype=False)
    assert found.samples["delay_B"].mean() == pytest.approx(found.delay, abs=0.1 * found.error)
    assert lenslag.fit(DOUBLE, method="gp", draws=100, min_probability=1).status == "ambiguous"
    with pytest.raises(lenslag.InputError, match="only the method gp"):
        _ = lenslag.fit(DOUBLE, method="d1").samples
    with pytest.raises(lenslag.InputError, match="^ranges, line 2"):
        lenslag.fit(DOUBLE, ranges=ranges.assign(to="Z"))


def test_a_batch_keeps_the_samples_of_doubles_and_quads_in_one_table(tmp_path):
    table = lenslag.batch(EXAMPLES / "catalogue", out=tmp_path, band="r", method="gp", keep_samples=True)
    draws = pd.read_parquet(tmp_path / "samples.parquet")
    assert list(draws.columns[:4]) == ["lens", "delay_B", "delay_C", "delay_D"]
    assert set(draws.dropna(subset="delay_D")["lens"]) == set(table[table["to"] == "D"]["lens"])
    assert Table.read(tmp_path / "samples.parquet")["delay_B"].unit == "d"


def test_bad_input_raises_and_missing_values_warn():
    with pytest.raises(FileNotFoundError):
        lenslag.fit("absent.csv")
    with pytest.raises(lenslag.InputError, match="too few epochs"):
        lenslag.fit(FRAME[:4])
    with pytest.raises(TypeError):
        lenslag.fit(42)
    with pytest.warns(UserWarning, match="dropped 1 points"):
        lenslag.fit(FRAME.assign(flux_B=np.r_[np.nan, B[1:]]), method="gp")


def test_a_fit_shows_its_plot_and_saves_its_outputs(tmp_path):
    found = lenslag.fit(DOUBLE, method="gp")
    assert "B trails A by" in repr(found)
    assert "source" in [text.text for text in ElementTree.fromstring(found._repr_svg_()).iter()]
    assert "ok: B trails A by" in found._repr_html_() and "<svg" in found._repr_html_()
    assert set(found.model["curve"]) == {"source", "microlensing"}
    found.save_report(tmp_path / "report.html")
    assert "fit for use" in (tmp_path / "report.html").read_text()


def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_fit():
    # A shell's background job starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Left alone this fit would take many minutes, and the timer can only fire without the GIL held.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        lenslag.fit(DOUBLE, preset="paper", population=10000, generations=10000, migrate_every=1, threads=1)


def test_the_items_of_the_first_release_still_work(tmp_path):
    columns = (EXAMPLES.parent / "tests/run-format-1/results.csv").read_text().splitlines()[0].split(",")
    fit = lenslag.fit(DOUBLE, method="gp", delay=(-100, 100), images=["A", "B"], unit="mag")
    assert isinstance(fit, lenslag.Fit) and issubclass(lenslag.InputError, ValueError)
    assert [type(x) for x in (fit.delay, fit.error, fit.status, fit.details)] == [float, float, str, list]
    assert fit.details[0]["version"] == lenslag.__version__
    assert list(fit.model.columns[:6]) == ["method", "images", "curve", "image", "time", "mag"]
    fit.save_report(path=tmp_path / "page.html")
    fit.save_plot(path=tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "page.html").read_text() and "<svg" in (tmp_path / "plot.svg").read_text()
    for table in [fit.delays, lenslag.batch(data=DOUBLE, out=tmp_path / "run", method="gp")]:
        assert list(table.columns[: len(columns)]) == columns


@pytest.mark.parametrize("shape", ["arrays", "columns", "images"])
def test_units_and_masks_are_kept(shape):
    from astropy import units
    from astropy.utils.masked import Masked

    time, a, of_a, b, of_b = np.loadtxt(DOUBLE, delimiter=",", skiprows=1, unpack=True)
    is_bad = np.arange(len(time)) % 4 == 0
    years = (time - time[0]) / 365.25 * units.yr
    a, of_a = Masked(np.where(is_bad, 1e4, a) * units.mJy, is_bad), (of_a * units.mJy).to("uJy")
    b, of_b = (b * units.mJy).to("Jy"), of_b * units.mJy
    data = {
        "arrays": (years, a, of_a, b, of_b),
        "columns": {"time": years, "flux_A": a, "flux_err_A": of_a, "flux_B": b, "flux_err_B": of_b},
        "images": {"A": (years, a, of_a), "B": (years.to("h"), b, of_b)},
    }
    with pytest.warns(UserWarning, match=f"dropped {is_bad.sum()} points"):
        fit = lenslag.fit(data[shape], method="gp", delay=(0, 0.5) * units.yr)
    assert fit.status == "ok" and fit.delay == pytest.approx(71.4, abs=0.5)
