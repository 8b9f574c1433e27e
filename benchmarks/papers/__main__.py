"""`python -m benchmarks.papers [NAME...]` runs all five papers' scripts, or those named."""

import sys
import time
from importlib import import_module

from benchmarks.papers.common import data_folder

SCRIPTS = ("ar_orders", "psd_estimators", "effective_epochs", "phase_clustering", "bicoherence_elm")


def main() -> None:
    names = sys.argv[1:] or SCRIPTS
    if unknown := set(names) - set(SCRIPTS):
        sys.exit(f"no script {', '.join(sorted(unknown))}; there are {', '.join(SCRIPTS)}")
    if set(names) != {"phase_clustering"}:
        data_folder()
    stopped = []
    for name in names:
        print(f"\n{f' {name} ':=^100}\n", flush=True)
        start = time.process_time()
        try:
            import_module(f"benchmarks.papers.{name}").main()
        except (SystemExit, FileNotFoundError) as stop:  # one missing data set must not hold up the other papers
            stopped.append(f"{name}: {stop}")
        print(f"\n({name} took {time.process_time() - start:.0f} s of processor time)", file=sys.stderr, flush=True)
    if stopped:
        sys.exit("\n".join(stopped))


if __name__ == "__main__":
    main()
