import multiprocessing

import pytest

from rtdetect import InputError
from rtdetect.parallel import processes
from rtdetect.parallel.pool import map_files
from tests.parallel.workload import square, touch


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_order_and_bad_items_do_not_stop_the_rest(jobs):
    items = [0, "bad", 2, "unreadable", *range(3, 40)]
    results = list(map_files(square, items, jobs=jobs))
    assert [item for item, _ in results] == items
    assert [str(result) for _, result in results[:4]] == ["0", "bad input", "4", "x.edf: Permission denied"]
    assert [result for _, result in results[4:]] == [n * n for n in range(3, 40)]


@pytest.mark.parametrize("spawned", [False, True])
def test_a_dead_worker_costs_only_its_item(monkeypatch, spawned):
    if spawned:
        monkeypatch.setattr(processes, "_can_fork", lambda: False)
    results = dict(map_files(square, [0, "fatal", 2, 3, 4], jobs=2))
    assert isinstance(results.pop("fatal"), InputError) and results == {0: 0, 2: 4, 3: 9, 4: 16}


def test_a_fault_in_the_function_is_not_passed_off_as_bad_input():
    with pytest.raises(RuntimeError, match="TypeError"):
        list(map_files(square, [1, None], jobs=2))


def test_closing_stops_busy_workers():
    before = set(multiprocessing.active_children())
    results = map_files(square, [0, "endless", "endless"], jobs=2)
    assert next(results) == (0, 0)
    results.close()
    assert set(multiprocessing.active_children()) == before


def test_results_do_not_pile_up_behind_a_slow_item(tmp_path):
    results = map_files(touch, [tmp_path / str(n) for n in range(200)], jobs=2)
    next(results)
    assert len(list(tmp_path.iterdir())) <= 16
    results.close()
