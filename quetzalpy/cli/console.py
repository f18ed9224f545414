"""What every command shares: messages on standard error, and the exit status."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from quetzalpy.errors import InputError, NoResult, QuetzalWarning


class _ToStandardError(logging.Handler):
    # The stream is looked up each time, because a progress bar replaces it.
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Turn errors into a message and a status. Yields the warnings so far, each once."""
    seen: list[str] = []
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, QuetzalWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in seen:
            seen.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    logger, handler = logging.getLogger("quetzalpy"), _ToStandardError()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="always", category=QuetzalWarning):
            warnings.showwarning = show
            yield seen
    except (InputError, NoResult, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes from what was saved.", file=sys.stderr)
        sys.exit(130)
    finally:
        logger.removeHandler(handler)
