"""The progress of a long call, in a notebook. On a terminal the native half draws its own bar."""

import sys
import time
from typing import Any

# A call that is over sooner shows nothing.
_FIRST_SECONDS = 1.0
_EVERY_SECONDS = 0.25


class Progress:
    """A bar in the output of a notebook's cell, which is removed at the end of a `with` block."""

    def __init__(self, is_wanted: bool) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        self._is_shown = is_wanted and hasattr(shell, "kernel")
        self._start = time.monotonic()
        self._due = self._start + _FIRST_SECONDS
        self._handle: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._handle is not None:
            self._draw("", "")

    def _draw(self, bar: str, text: str) -> None:
        from IPython.display import display

        forms = {"text/html": f"{bar} {text}", "text/plain": text}
        if self._handle is None:
            self._handle = display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)

    def __call__(self, done: tuple[str, int, int | None] | None) -> None:
        """Show what is counted, how many are done, and how many there are; or that nothing is counted yet."""
        now = time.monotonic()
        if not self._is_shown or now < self._due:
            return
        self._due = now + _EVERY_SECONDS
        things, count, total = done or ("", 0, None)
        if total is None:
            bar, text = "<progress></progress>", f"{count} {things}" if done else "reading and searching"
        else:
            bar, text = f'<progress value="{count}" max="{total}"></progress>', f"{count} of {total} {things}"
        self._draw(bar, f"{text}, {now - self._start:.0f} s")
