"""Draw the manual's figures, with the package installed in this Python.

    python docs/figures/draw.py [FOLDER]

Those that show a fit are the program's own charts, or are drawn from its results.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import lenslag
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"
# The colours of the program's own charts.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"]
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (8, 2.8),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lenslag",
}


def save(path: Path) -> None:
    """Write the present figure, with the same bytes each time."""
    plt.savefig(path, metadata={"Date": None, "Creator": None})
    plt.close()


def source(days: Any) -> Any:
    """Return a made-up light curve for the sketches."""
    return 1 + 0.08 * np.sin(days / 23) + 0.5 * np.exp(-(((days - 90) / 16) ** 2)) + 0.04 * np.sin(days / 9)


def lens(path: Path) -> None:
    """Sketch the paths of light, and the curves that they give."""
    _, (paths, curves) = plt.subplots(1, 2)
    for image, bend, colour in [("A", 0.7, COLOURS[0]), ("B", -0.4, COLOURS[1])]:
        paths.plot([0, 1, 2], [0.15, bend, 0], color=colour)
        paths.text(1, bend + 0.1 * np.sign(bend), f"Image {image}", ha="center", va="center", color=colour)
    for x, y, size, name in [(0, 0.15, 80, "Quasar"), (1, 0, 700, "Galaxy"), (2, 0, 50, "Earth")]:
        paths.scatter(x, y, size, "grey", zorder=3)
        paths.text(x, y + 0.17, name, ha="center")
    paths.set(xlim=(-0.2, 2.2), ylim=(-0.6, 0.9))
    paths.axis("off")
    days = np.arange(240.0)
    curves.plot(days, source(days), days, 0.55 * source(days - 45))
    curves.annotate("", (90, 1.48), (135, 1.48), arrowprops={"arrowstyle": "<->"})
    curves.plot([135, 135], [0.8, 1.48], ":", color="grey")
    curves.text(140, 1.46, "Delay")
    curves.set(xlabel="Time (days)", ylabel="Flux", yticks=[])
    save(path)


def blending(path: Path) -> None:
    """Sketch two images in two seeings, and what that does to the fainter one's curve."""
    _, (sky, curves) = plt.subplots(1, 2, width_ratios=[2, 3])
    places, days = np.linspace(-1.5, 2.5, 200), np.arange(0.0, 240, 3)
    for seeing, line in [(0.6, "-"), (1.2, "--")]:
        for place, flux, colour in [(0, 1, COLOURS[0]), (0.9, 0.4, COLOURS[1])]:
            light = flux / seeing * 0.5 ** ((2 * (places - place) / seeing) ** 2)
            sky.plot(places, light, line, color=colour, label=None if place else f"Seeing {seeing}″")
    sky.set(xlabel="Position (arcsec)", ylabel="Light", yticks=[])
    sky.legend()
    overlaps = 0.5 ** (2 * (0.9 / np.random.default_rng(1).lognormal(np.log(0.9), 0.2, days.size)) ** 2)
    own = 0.4 * source(days - 45)
    curves.plot(days, own, color="black", label="B's own flux")
    curves.plot(days, own + overlaps * source(days), ".", color=COLOURS[1], label="As measured")
    curves.set(xlabel="Time (days)", ylabel="Flux", yticks=[])
    curves.legend(loc="upper right")
    save(path)


def calibration(path: Path) -> None:
    """Draw a curve whose error bars are three times too small, and the same with those that the fit found."""
    random, days = np.random.default_rng(1), np.arange(0.0, 240, 4)
    stated = np.full(days.size, 0.015)
    a, b = (random.normal(19 - source(days - delay), 3 * stated) for delay in [0, 45])
    found = lenslag.fit((days, a, stated, b, stated), unit="mag", method="gp")
    noise = found.details[0]["models"][0]["parameters"]["calibration"]["A"]
    errors = {"As stated": stated, "Calibrated": np.hypot(noise["factor"] * stated, noise["floor"])}
    for panel, (title, error) in zip(plt.subplots(1, 2)[1], errors.items(), strict=True):
        panel.plot(days, 19 - source(days), color="black", linewidth=1)
        panel.errorbar(days, a, error, fmt=".", color=COLOURS[0])
        panel.set(title=title, xlabel="Time (days)", ylabel="Magnitude", yinverted=True)
    save(path)


def islands(path: Path, found: lenslag.Fit) -> None:
    """Draw one chain of each island."""
    for island, draws in found.samples.groupby("island"):
        chain = draws[draws["chain"] == draws["chain"].min()]
        plt.plot(chain["draw"], chain["delay_B"], linewidth=1, label=f"Island {island + 1}")
    plt.gca().set(xlabel="Draw", ylabel="Delay (days)")
    plt.gcf().legend(loc="outside upper center", ncols=4)
    save(path)


def verdicts(path: Path, sure: lenslag.Fit) -> None:
    """Draw the posteriors of the example, of a source that repeats itself, and of noise."""
    random, days = np.random.default_rng(1), np.arange(0.0, 160, 2)
    errors = np.full(days.size, 0.02)

    def fitted(amplitude: float) -> lenslag.Fit:
        a, b = (amplitude * np.sin((days - x) * np.pi / 20) + random.normal(18, errors) for x in [0, 14])
        return lenslag.fit((days, a, errors, b, errors), unit="mag", delay=(-50, 50), method="gp", samples=True)

    for panel, found in zip(plt.subplots(1, 3)[1], [sure, fitted(0.1), fitted(0)], strict=True):
        panel.hist(found.samples["delay_B"], 50)
        panel.set(title=found.status, xlabel="Delay (days)", ylabel="Draws", yticks=[])
    save(path)


def chart(found: lenslag.Fit, heading: str, scratch: Path) -> str:
    """Return the first chart under a heading of a fit's report."""
    found.save_report(scratch / "report.html")
    page = (scratch / "report.html").read_text()
    return str(re.findall(rf">{heading}<.*?(<svg .*?</svg>)", page, re.DOTALL)[0]) + "\n"


def simulated(scratch: Path, flags: str) -> Path:
    """Return the curves that `lenslag simulate` makes with some flags."""
    subprocess.run([sys.executable, "-m", "lenslag", "simulate", *flags.split(), "-q", "--out", scratch], check=True)
    return scratch / "curves.csv"


def main(out: Path, scratch: Path) -> None:
    """Write every figure."""
    double = lenslag.fit(EXAMPLES / "double.csv", method="gp", samples=True)
    double.save_plot(out / "double.svg")
    lenslag.fit(EXAMPLES / "six-bands.csv").save_plot(out / "six-bands.svg")
    (out / "scan.svg").write_text(chart(double, "Score against the delay", scratch))
    blended = lenslag.fit(simulated(scratch, "lsst --count 1 --years 3 --band r --flaw crosstalk --seed 2"))
    (out / "unmixing.svg").write_text(chart(blended, "Blending", scratch))
    outbursts = simulated(scratch, "supernova --count 4 --band r,i --cadence 4")
    lenslag.fit(outbursts, lens="supernova-000003", source="supernova").save_plot(out / "supernova.svg")
    lens(out / "lens.svg")
    blending(out / "blending.svg")
    calibration(out / "calibration.svg")
    islands(out / "islands.svg", double)
    verdicts(out / "verdicts.svg", double)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, plt.rc_context(STYLE):
        main(Path(sys.argv[1]) if sys.argv[1:] else HERE, Path(folder))
