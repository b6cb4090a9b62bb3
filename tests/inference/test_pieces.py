from threading import Event

import numpy as np
import pytest

from simstudy.inference.numeric import threads


def test_answers_are_finished_in_order_when_a_later_piece_ends_first():
    finished, third_started = [], Event()

    def compute(piece):
        if piece == 2:
            third_started.set()
        if piece == 0:
            third_started.wait(0.2)  # With two threads, that happens only if the second piece does not wait its turn.
        return piece**2

    with threads.threads(2):
        threads.in_pieces_then("squaring", compute, lambda *pair: finished.append(pair), range(4))
    assert finished == [(0, 0), (1, 1), (2, 4), (3, 9)]


def test_a_failed_piece_leaves_no_thread_waiting():
    with threads.threads(3), pytest.raises(ZeroDivisionError):
        threads.in_pieces_then("dividing", lambda piece: 1 / piece, lambda *pair: None, range(6))


@pytest.mark.parametrize(
    ("costs", "ends"), [([], []), ([1, 2, 3], [3]), ([4, 4, 4, 4, 4, 4], [3, 5, 6]), ([50, 1, 1, 50, 50], [1, 4, 5])]
)
def test_runs_cover_all_items_and_end_at_the_limit(costs, ends):
    runs = threads.cut(np.array(costs), 10, first=100)
    assert runs == [slice(100 + start, 100 + end) for start, end in zip([0, *ends], ends, strict=False)]
