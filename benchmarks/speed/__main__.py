"""Run the named benchmarks, or all but `review_week`. A week needs 12 GB of disk, and MNE 8 GB of memory for a day."""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    **dict.fromkeys(("burg", "bicoherence", "pipeline"), "kernels"),
    "precision": "precision",
    "scale": "scale",
    **dict.fromkeys(("first", "start", "day", "jobs"), "files"),
    "trends": "trends",
    "week": "week",
    **dict.fromkeys(("review", "review_week"), "review"),
    **dict.fromkeys(("idle", "latency"), "latency"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or [name for name in BENCHMARKS if name != "review_week"]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[2] / "tests" / "lsl_api.cfg")  # mne-lsl has its own liblsl
    print("| work | rtdetect | peer | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            for row in getattr(import_module(f"{__package__}.{BENCHMARKS[name]}"), name)(Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
