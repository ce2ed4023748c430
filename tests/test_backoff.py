from agent.backoff import Backoff


def test_pauses_double_up_to_the_longest_and_a_run_that_lasts_starts_them_again(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("agent.backoff.monotonic", lambda: clock[0])
    backoff, pauses = Backoff(1, 5, steady_seconds=10), []
    for run_seconds in (0, 9, 0, 0, 0, 11, 0):
        backoff.begin()
        clock[0] += run_seconds
        pauses.append(backoff.pause_seconds())
        clock[0] += 60
    assert pauses == [1, 2, 4, 5, 5, 1, 2]
