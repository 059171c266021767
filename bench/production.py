"""A search at production size, from outside: its time, its peak memory and its disk.

    python bench/production.py
    python bench/production.py --templates 200000 --ifos H1 L1

The bank goes from neutron stars to heavy black holes, and the strain has glitches.
"""

import argparse
import tempfile
from pathlib import Path

import outside
from outside import progress
from workloads import START, draw_wide_bank

from streamchisq.formats.banks import write_bank
from streamchisq.model.clock import NS
from streamchisq.model.report import TRIGGER
from streamchisq.store.candidates import read_candidates
from streamchisq.store.coincidence import read_state
from streamchisq.store.reader import StoreReader

DAY, FEW = 86_400, 16


def report_disk(out: Path, seconds: int, thinned: bool) -> None:
    """Divide all of ``OUT`` into what grows, and what is there however long the run lasts."""
    with StoreReader(out) as store:
        execute = store.connection.execute
        cut_ns = read_state(store).needs_from_ns // (4 * NS) * 4 * NS if thinned else 2**62
        sql = "SELECT total(length(records)) FROM triggers WHERE last_ns >= ?"
        (whole,) = execute(sql, [cut_ns]).fetchone()
        (bank,) = execute("SELECT total(length(data)) FROM bank").fetchone()
        free = execute("SELECT * FROM pragma_freelist_count, pragma_page_size").fetchone()
        count, candidates = sum(map(store.count, store.extents)), len(list(read_candidates(store)))
    size, fixed = outside.size_of(out), whole + bank + free[0] * free[1]
    grown = min(cut_ns / NS - START, seconds)
    print(f"results: {count:,} triggers and {candidates} candidates")
    print(f"OUT: {size / 1e6:,.0f} MB, of which {fixed / 1e6:,.0f} MB does not grow")
    if grown > 0:
        print(f"growth: {(size - fixed) / grown * DAY / 1e9:.2f} GB a day, over {grown:.0f} s")
    if thinned:
        rate = whole / TRIGGER.itemsize / (seconds - max(grown, 0))
        print(f"every trigger: {rate * TRIGGER.itemsize * DAY / 1e9:.0f} GB a day, {rate:,.0f} a s")


def main() -> None:
    """Prepare the bank, and then search."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--templates", type=int, default=500_000)
    parser.add_argument("--ifos", nargs="+", default=["H1", "L1", "V1"])
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--glitches", type=float, default=1, help="a minute, in each detector")
    parser.add_argument("--thin-below", type=float, default=6.5, help="0 keeps every trigger")
    parser.add_argument("--threads", type=int, help="(default: all cores)")
    args = parser.parse_args()
    options = [f"--thin-below={args.thin_below}"] if args.thin_below else []
    options += [f"--threads={args.threads}"] if args.threads else []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        strain = outside.simulated(folder / "made", args.seconds, args.ifos, args.glitches)
        for size in FEW, args.templates:
            write_bank(folder / f"{size}.hdf", draw_wide_bank(size))

        def search(size: int, seconds: int, out: Path) -> outside.Cost:
            bank, end = folder / f"{size}.hdf", f"--end={START + seconds}"
            with outside.Command("run", strain, "--bank", bank, "-o", out, end, *options) as run:
                progress(f"{size:,} templates, {seconds} s; its progress is in {run.log}")
                return run.wait()

        search(FEW, args.seconds, folder / "kernels")  # compiling takes memory too
        base = search(FEW, args.seconds, folder / "base")
        first = search(args.templates, 10, folder / "first")
        print(f"first start: {first.wall:.0f} s, and {first.memory / 1e6:,.0f} MB", flush=True)
        cost = search(args.templates, args.seconds, folder / "out")
        each = (cost.memory - base.memory) / args.templates / 1e3
        print(f"time: {cost.wall:.0f} s by the clock, and {cost.cpu:.0f} s of CPU time")
        print(
            f"peak memory: {cost.memory / 1e6:,.0f} MB, or {cost.memory / args.templates / 1e3:.1f}"
            f" KB a template; {each:.1f} KB on top of the {base.memory / 1e6:.0f} MB for {FEW}"
        )
        report_disk(folder / "out", args.seconds, bool(args.thin_below))


if __name__ == "__main__":
    main()
