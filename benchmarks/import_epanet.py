"""Import and solve the networks that come with WNTR, and compare their total demand with WNTR's.

Times are CPU seconds.

python benchmarks/import_epanet.py [NAME ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import wntr

import wss
from wss.case.units import volume_size

NETWORKS = Path(wntr.__file__).parent / "library" / "networks"


def demand_of_wntr(file):
    """Net of inflows, in m³, over the file's duration or else a day."""
    network = wntr.network.WaterNetworkModel(str(file))
    end = (network.options.time.duration or 86400) - 3600
    return 3600 * wntr.metrics.expected_demand(network, 0, end, 3600).to_numpy().sum()


def demand_of(case):
    net = case.values("zones", "demand").sum() - case.values("sources", "flow_min").sum()
    return net * float(volume_size(case.volume_unit))


def main(names):
    print("| network | pipes | periods | demand, m³ | off by | feasible | import s | solve s |")
    print("| --- " * 8 + "|")
    for name in names:
        expected = demand_of_wntr(file := NETWORKS / f"{name}.inp")
        for average in (True, False):
            with tempfile.TemporaryDirectory() as folder:
                start = time.process_time()
                wss.import_case(file, folder, average=average)
                imported = time.process_time()
                case = wss.read_case(folder)
            plan, total = wss.solve(case), demand_of(case)
            print(
                f"| {name} | {len(case.ids('pipes'))} | {len(case.periods)} | {total:,.1f} "
                f"| {abs(total / expected - 1):.0e} | {plan.feasible} "
                f"| {imported - start:.1f} | {time.process_time() - imported:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["Net1", "Net2", "Net3", "ky4", "ky10", "Net6"])
