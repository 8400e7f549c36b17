"""How fast scoring is: of frames, of labels alone, and of the Hu features."""

import json
import shutil
import statistics
import sys

from measuring import HERE, MIXSNR, Bench, median, run


def frames_per_second(bench: Bench) -> None:
    corpus, scores = bench.scratch / "out", bench.scratch / "scores"
    for scenes, duration_s in ((48, 600), (600, 48)):
        shutil.rmtree(scores, ignore_errors=True)
        bench.build(
            bench.variant(f"count = {scenes}\nduration_s = {duration_s}", top="sample_rate = 2000")
        )
        print(
            run(sys.executable, HERE / "contenders/given_scores.py", corpus, scores).output, end=""
        )
        command = (*MIXSNR, "eval", corpus, "--predictions", scores / "arrays")
        print(f"  arrays, as a whole process: {median([run(*command) for _ in range(3)])}")
    bench.build(bench.variant("count = 30\nduration_s = 10"))
    command = f"{sys.executable} {HERE.parent / 'examples/command_detector.py'} {{audio}}"
    one, two = (run(*MIXSNR, "eval", corpus, "--command", command, "--jobs", n) for n in (1, 2))
    print(
        f"eval --command: {one.seconds:.1f} s; --jobs 2 is x{one.seconds / two.seconds:.2f} as fast"
    )


def against_sed_eval(bench: Bench) -> None:
    if bench.desed is None:
        bench.prepare("labels")
    folder = bench.desed or bench.scratch
    files = [folder / "validation.tsv", folder / "student_predictions.csv"]
    durations = ["--durations", folder / "validation_durations.tsv"]
    peer = (bench.peers.get("sed_eval", sys.executable), HERE / "contenders/with_sed_eval.py")
    pairs = [  # in turn, so that drift hits both alike
        (run(*MIXSNR, "score", *files, *durations), run(*peer, *files))
        for _ in range(bench.repeats)
    ]
    ours, theirs = (median(list(costs)) for costs in zip(*pairs, strict=True))
    found = json.loads(theirs.output)
    scoring_s = statistics.median(json.loads(cost.output)["seconds"] for _, cost in pairs)
    print(f"mixsnr score, whole process: {ours}; F1", *ours.output.splitlines()[-1].split()[1:3])
    print(f"sed_eval, whole process: {theirs}; F1 {found['event']:.4f} {found['segment']:.4f}")
    print(f"sed_eval, scoring alone: {scoring_s:.2f} s")
    whole, alone = theirs.seconds / ours.seconds, scoring_s / ours.seconds
    print(f"our whole process is x{whole:.1f} as fast as theirs, and x{alone:.1f} as their scoring")


def hu_features(bench: Bench) -> None:
    print(run(sys.executable, HERE / "features.py").output, end="")
