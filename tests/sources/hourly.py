"""One signal cut into files with their own start times, written by edfio."""

from datetime import datetime, timedelta

from tests.sources.making import patch, write_edf

START = datetime(2021, 3, 14, 23, 59, 30)


def write_part(path, samples, at, annotations=None, **options):
    """A file that begins `at` whole seconds after START."""
    start = START + timedelta(seconds=at)
    write_edf(path, samples, annotations=annotations, **options)
    patch(path, 88, f"Startdate {start:%d-%b-%Y} X X X", 80)
    return patch(path, 168, f"{start:%d.%m.%y%H.%M.%S}", 16)
