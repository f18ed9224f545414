import threading
from time import sleep
from types import FunctionType, SimpleNamespace

import pytest

import quetzalpy as qz
from quetzalpy.execution import progress


@pytest.mark.parametrize(("total", "said"), [(300, []), (1083, ["about 3.0 more hours"])])
def test_work_of_over_an_hour_is_announced_once(monkeypatch, caplog, total, said):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    caplog.set_level("INFO", "quetzalpy")
    with progress.progress_bar("Simulating", total, shown=True) as advance:
        for done in range(1, 9):
            clock.now = 500 + 10 * done  # after a long compilation
            advance(done)
    assert caplog.messages == [f"Simulating will take {words} at this pace." for words in said]


def test_a_log_gives_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar("Simulating", 64, shown=True) as advance:
        for done in range(1, 5):
            clock.now = 10 * done
            advance(done)
    assert "Simulating: 4 of 64. About 10 minutes are left." in capsys.readouterr().err


@pytest.mark.parametrize("count", [2, 10**6])
def test_a_first_simulation_that_alone_shows_it_is_announced(monkeypatch, caplog, count):
    monkeypatch.setattr(progress, "_SECONDS_FOR_THE_FIRST", 0.018)
    caplog.set_level("INFO", "quetzalpy")

    def model(rng, parameters):
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.join()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qz.simulate(model, replicates=count, workers=1)
    assert ("all 1,000,000 would take one worker more than 5.0 hours" in caplog.text) == (count > 2)


def test_kernels_that_are_compiled_later_do_not_count_in_the_pace(monkeypatch, caplog):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    caplog.set_level("INFO", "quetzalpy")
    with progress.progress_bar("Simulating", 4000, shown=True) as advance:
        for done in range(1, 300):
            clock.now += {2: 40, 5: 25}.get(done, 0.1)
            advance(done)
    assert caplog.messages == []


def test_a_long_compilation_is_not_taken_for_a_long_simulation(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SECONDS_FOR_THE_FIRST", 0.05)
    caplog.set_level("INFO", "quetzalpy")
    compiler = FunctionType((lambda work: work()).__code__, {"__name__": "numba.core.dispatcher"})

    def compile_slowly():
        with progress.watching_the_first(10**6):
            sleep(0.2)

    compiler(compile_slowly)
    assert caplog.messages == []
