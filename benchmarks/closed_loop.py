"""Closed-loop test plans in simulated time, as a ratio to the real time that they stand for."""

import sys
import time
from pathlib import Path

from ied.testset.plan import load_plan
from ied.testset.simulator import Simulator

MARK = 100
ROUNDS = 15


def main() -> int:
    ratios = []
    for path in sorted((Path(__file__).parents[1] / "config" / "plans").glob("*.toml")):
        name, plan = path.name, load_plan(path)
        simulator = Simulator(plan.relay)
        played_s = sum(simulator.play(shot).duration_s for _, shot in plan.shots())
        rounds = []
        for _ in range(ROUNDS):
            start = time.perf_counter()
            if not all(result.passed for result in plan.run(simulator)):
                raise SystemExit(f"{name} failed, so the run measured nothing")
            rounds.append(played_s / (time.perf_counter() - start))
        ratios.append(max(rounds))
        print(
            f"{name:<22} {len(plan.shots()):2} shots, {played_s:4.0f} s: {max(rounds):.0f} x real time "
            f"in the quickest round, {sorted(rounds)[ROUNDS // 2]:.0f} x in the median (mark {MARK})"
        )
    return int(min(ratios) < MARK)


if __name__ == "__main__":
    sys.exit(main())
