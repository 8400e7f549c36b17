"""Race `mixsnr build` against a plain script and other mixers, each as one process."""

import sys
from collections import defaultdict

from measuring import HERE, MIXSNR, Bench, Cost, median, run

PEERS = ("audiomentations", "lhotse", "scaper")


def race(bench: Bench) -> None:
    job = bench.job
    print(f"{job['scenes']} scenes of {job['duration_s']:g} s at {len(job['snrs_db'])} SNRs")

    def contender(script: str, python: str = sys.executable) -> Cost:
        output = bench.fresh()
        output.mkdir()
        cost = run(python, HERE / "contenders" / script, bench.scratch / "job.json", output)
        if len(list(output.glob("*.wav"))) != job["scenes"] * len(job["snrs_db"]):
            sys.exit(f"{script} did not write every mixture")
        return cost

    costs = defaultdict(list)
    for _ in range(1 + bench.repeats):  # in turn, so that drift hits all alike
        costs["mixsnr"].append(bench.build(job["recipe"]))
        costs["mixsnr --jobs 1"].append(bench.build(job["recipe"], "--jobs", 1))
        costs["plain script"].append(contender("plain_script.py"))
    # The first round only warms the system's file cache and librosa's compiled code.
    medians = {name: median(found[1:]) for name, found in costs.items()}
    for peer in PEERS:
        if python := bench.peer(peer):
            medians[peer] = contender(f"with_{peer}.py", python=python)

    print(f"{'':18}{'seconds':>8}{'CPU s':>8}{'x --jobs 1':>12}{'peak MB':>9}")
    for name, cost in medians.items():
        ratio = cost.seconds / medians["mixsnr --jobs 1"].seconds
        print(
            f"{name:18}{cost.seconds:8.2f}{cost.cpu_seconds:8.2f}{ratio:12.2f}{cost.megabytes:9.0f}"
        )
    times = [cost.seconds for cost in costs["mixsnr --jobs 1"][1:]]
    print(f"mixsnr --jobs 1 ranged from {min(times):.2f} to {max(times):.2f} s")
    print("mixsnr --help:", median([run(*MIXSNR, "--help") for _ in range(bench.repeats)]))
    jogger = HERE.parent / "recipes" / "jogger.toml"
    print("the jogger:", median([bench.build(jogger) for _ in range(bench.repeats)]))
