"""Print python/lenslag/_functions.py, whose keywords follow from the flags of the installed package.

python python/keywords/generate.py > functions.new && mv functions.new python/lenslag/_functions.py
"""

import json
import subprocess
import sys
import textwrap
from typing import Any

from lenslag import _native
from lenslag._calls import TABLES
from lenslag._errors import reworded

PATH = "str | os.PathLike[str]"
TYPES = {
    "integer": "int",
    "real": "float",
    "integers": "tuple[int, int] | Sequence[int] | str",
    "reals": "tuple[float, float] | Sequence[float] | str",
    "offset": 'float | Literal["fit", "evolve"]',
    "columns": "Mapping[str, str | int | Sequence[str | int]] | str",
    "path": PATH,
    "text": "str",
}
# The result has methods for these outputs, and `out` has a place of its own.
LEFT_OUT = {"json", "report", "plot", "model", "out"}
# Where Python differs from the command line: the type, and the help.
OWN = {
    "samples": (f"bool | {PATH}", "True gives ten times the usual draws in `Fit.samples`; a path also writes them."),
    "keep_samples": ("bool", "Write every lens's posterior draws to samples.parquet, in the folder `out`."),
    "strict": ("bool", "Raise a `RuntimeError` if any lens fails."),
    "quiet": ("bool", "Show no progress in a notebook."),
}

HEAD = '''"""`fit` and `batch`. python/keywords/generate.py writes this file from the definitions of the flags."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _calls
from ._errors import checks_keywords
from ._results import Fit

if TYPE_CHECKING:
    import pandas as pd
'''

FUNCTIONS = {
    "fit": (
        "data: Any",
        "Fit",
        """Measure the delays of one lens.

    Ctrl-C stops it. A keyword that is None takes its default, or its value in `config`.

    Args:
        data: A path, or a list of paths with one for each image. Or a table of pandas, astropy or pyarrow, a
            structured array or a dict of columns, laid out as a file would be. Or the arrays
            `(time, A, error_A, B, error_B, ...)`, or one 2-D array with those columns. Or a dict of images,
            `{"A": (time, value, error), "B": ...}`.""",
    ),
    "batch": (
        f"data: Any, out: {PATH} | None = None",
        "pd.DataFrame",
        """Measure a catalogue, and return the table of results.

    A lens that cannot be fitted has a `failed` row. A table of pyarrow or a nested frame may be one partition of
    many, so it is no error if it is empty or all its lenses fail. Ctrl-C stops the run. A keyword that is None takes
    its default, or its value in `config`.

    Args:
        data: A file, a folder, or a list of them. Or a table of pandas, astropy or pyarrow, or a nested frame such
            as a partition of LSDB. It has a `lens` column, or `lenses` maps its objects.
        out: A folder in which the run is kept, so that the same call resumes it. Default: a temporary one.""",
    ),
}

RAISES = """
    Raises:
        InputError: The data or the settings cannot be used.
        FileNotFoundError: A file is missing."""


def keyword(flag: dict[str, Any]) -> tuple[str, str, str]:
    """Return the name, the type and the help of a flag's keyword."""
    name = flag["name"].replace("-", "_")
    if name in OWN:
        return name, *OWN[name]
    kind = f"Literal[{', '.join(map(json.dumps, flag['choices']))}]" if flag["choices"] else None
    kind = "bool" if flag["kind"] == "switch" else kind or TYPES[flag["kind"]]
    text, _, default = reworded(flag["help"]).removesuffix("]").partition(" [default: ")
    text = f"{text}. It may be a path or a table." if name in TABLES else f"{text}."
    if default := default or flag["default"]:
        text += f" Default: {default}."
    # A list may also be one string with commas.
    return name, "Any" if name in TABLES else f"str | Sequence[{kind}]" if flag["is_list"] else kind, text


def function(command: str) -> str:
    """Return the source of one function."""
    first, result, summary = FUNCTIONS[command]
    flags = [flag for flag in json.loads(_native.flags(command)) if flag["name"] not in LEFT_OUT]
    keywords = [keyword(flag) for flag in [*flags, {"name": "quiet"}]]
    declared = [f"{x}: bool = False" if kind == "bool" else f"{x}: {kind} | None = None" for x, kind, _ in keywords]
    helps = [
        textwrap.fill(f"{x}: {text}", 116, initial_indent=" " * 8, subsequent_indent=" " * 12)
        for x, _, text in keywords
    ]
    docstring = "\n".join([summary, *helps, RAISES])
    return f'''
@checks_keywords
def {command}({first}, *, {", ".join(declared)}) -> {result}:
    """{docstring}
    """
    return _calls.{command}(**locals())
'''


if __name__ == "__main__":
    source = HEAD + "".join(map(function, FUNCTIONS))
    formatter = [sys.executable, "-m", "ruff", "format", "--line-length=120", "-"]
    subprocess.run(formatter, input=source, text=True, check=True)
