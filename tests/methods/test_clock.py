import time

from simstudy.methods import clock


def test_waiting_for_a_core_is_left_out_and_sleeping_is_not(monkeypatch):
    machine = {"wall": 100.0, "cpu": 1.0, "waited": 0.0}
    monkeypatch.setattr(time, "perf_counter", lambda: machine["wall"])
    monkeypatch.setattr(time, "thread_time", lambda: machine["cpu"])
    monkeypatch.setattr(clock._Waiting, "read", lambda self: machine["waited"])
    monkeypatch.setattr(clock, "_WAITING", clock._Waiting())
    start = clock.work_clock()
    for passing, expected in (({"wall": 2, "cpu": 2}, 2), ({"wall": 8, "waited": 8}, 2), ({"wall": 4}, 6)):
        for key, seconds in passing.items():
            machine[key] += seconds
        assert round(clock.work_clock() - start, 9) == expected
