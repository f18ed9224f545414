"""Progress on standard error: a bar on a terminal, and a line now and then in a log file."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 30
_SECONDS_TO_JUDGE, _HOUR = 15, 3600
_SECONDS_FOR_THE_FIRST = 180  # more than most compilations take
_COMPILATIONS, _LOOKS = 2, 60

Advance = Callable[[int], None]


class _Forecast:
    """Says once that the work will take over an hour, as soon as its pace shows it."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._said = label, total, False
        self._last: tuple[float, int] | None = None
        self._timed, self._waits = (0.0, 0), list[tuple[float, int]]()  # seconds, and results

    def _record(self, done: int) -> None:
        # The first result is not timed: it may have waited for a compilation, or been stored.
        now = time.monotonic()
        (then, done_then), self._last = self._last or (now, done), (now, done)
        self._timed = self._timed[0] + now - then, self._timed[1] + done - done_then
        if now - then < _SECONDS_FOR_THE_FIRST:
            self._waits = sorted([*self._waits, (now - then, done - done_then)])[-_COMPILATIONS:]

    def seconds_left(self, done: int, *, if_steady: bool = False) -> float | None:
        """A worker may compile a kernel later, so the longest waits are left out if possible."""
        for waits in (self._waits, [])[: 2 - if_steady]:
            seconds = self._timed[0] - sum(wait for wait, _ in waits)
            results = self._timed[1] - sum(count for _, count in waits)
            if seconds > _SECONDS_TO_JUDGE and results > 0:
                return (self._total - done) * seconds / results
        return None

    def update(self, done: int) -> None:
        self._record(done)
        hours = (self.seconds_left(done, if_steady=True) or 0) / _HOUR
        if not self._said and hours > 1:
            self._said = True
            logging.getLogger("quetzalpy").info(
                f"{self._label} will take about {hours:,.1f} more hours at this pace."
            )


class _Watch(threading.Timer):
    """A timer that starts again whenever the thread that made it is seen to compile."""

    def __init__(self, seconds: float, message: str) -> None:
        super().__init__(seconds, logging.getLogger("quetzalpy").info, [message])
        self._watched = threading.get_ident()

    def run(self) -> None:
        since = time.monotonic()
        while not self.finished.wait(self.interval / _LOOKS):
            if self._is_compiling():
                since = time.monotonic()
            elif time.monotonic() - since >= self.interval:
                self.function(*self.args)
                return

    def _is_compiling(self) -> bool:
        """Numba's Python code runs only to compile or load a kernel, or to wait for its lock."""
        frame = sys._current_frames().get(self._watched)
        modules = (one.f_globals.get("__name__", "") for one, _ in traceback.walk_stack(frame))
        return frame is not None and any(name.startswith("numba.core") for name in modules)


def _time_left(seconds: float | None) -> str:
    if seconds is None or seconds <= 0:
        return ""
    if seconds < 90:
        return " About a minute is left." if seconds > 45 else " Under a minute is left."
    amount = (
        f"{seconds / 60:.0f} minutes" if seconds < 2 * _HOUR else f"{seconds / _HOUR:,.1f} hours"
    )
    return f" About {amount} are left."


@contextmanager
def watching_the_first(count: int) -> Iterator[None]:
    """Say so if the first of that many simulations alone shows that they take over an hour."""
    hours = count * _SECONDS_FOR_THE_FIRST / _HOUR
    message = (
        f"The first simulation has run for {_SECONDS_FOR_THE_FIRST / 60:g} minutes so far. At that "
        f"pace, all {count:,} would take one worker more than {hours:,.1f} hours."
    )
    timer = _Watch(_SECONDS_FOR_THE_FIRST, message)
    if hours > 1:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def progress_bar(label: str, total: int, *, shown: bool) -> Iterator[Advance]:
    """Yields a function that takes the number done so far."""
    if not shown:
        yield lambda _: None
        return
    from rich import console, progress

    errors = console.Console(stderr=True)
    columns = progress.Progress.get_default_columns()
    bar = progress.Progress(*columns, progress.MofNCompleteColumn(), console=errors)
    task, last_line = bar.add_task(label, total=total), time.monotonic()
    forecast = _Forecast(label, total)

    def advance(done: int) -> None:
        nonlocal last_line
        forecast.update(done)
        bar.update(task, completed=done, total=max(total, done))
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES and not errors.is_interactive:
            left = _time_left(forecast.seconds_left(done))
            errors.print(f"{label}: {done:,} of {max(total, done):,}.{left}", soft_wrap=True)
            last_line = time.monotonic()

    with bar:
        yield advance
