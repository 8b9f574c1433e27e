"""One function over many files: here, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import TypeVar

from rtdetect.base.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


def map_files(
    function: Callable[[T], R], items: Iterable[T], *, jobs: int = 1, scheduler: str | None = None
) -> Generator[tuple[T, R | InputError], None, None]:
    """Yield each item with its result, in order, holding only a few results a worker.

    An item that cannot be read, or that kills its worker, has an InputError for a result and the rest go on.
    With `jobs` above 1 or a `scheduler`, the function, the items and the results must be picklable. Workers
    start at this call and stop when the generator ends or is closed.
    """
    waiting = list(items)
    guarded = partial(_guarded, function)
    if scheduler is not None and waiting:
        from rtdetect.parallel.cluster import on_cluster

        results = on_cluster(guarded, waiting, scheduler)
    elif min(jobs, len(waiting)) > 1:
        from rtdetect.parallel.processes import in_processes

        results = in_processes(guarded, waiting, min(jobs, len(waiting)))
    else:
        return ((item, guarded(item)) for item in waiting)
    next(results)  # runs up to the point where the workers are there
    return results


def _guarded(function: Callable[[T], R], item: T) -> R | InputError:
    try:
        return function(item)
    except InputError as error:
        return InputError(str(error))  # without the traceback, which would keep the file's arrays alive
    except BrokenPipeError:
        raise
    except OSError as error:
        return InputError(f"{error.filename or item}: {error.strerror or error}")
    except MemoryError:
        return InputError(f"{item}: there is not enough memory for it; use fewer --jobs, or save it as EDF")
