"""How time and memory grow with a scene's length, the scenes, the catalogue and a background."""

from measuring import MIXSNR, Bench, median, run

SPLITS = "splits = { train = 0.6, validation = 0.1, test = 0.3 }"


def day_long_scene(bench: Bench) -> None:
    for hours in (1, 24):
        cost = bench.build(bench.variant(f"duration_s = {hours * 3600}", top="snr_db = 6"))
        (audio,) = (bench.scratch / "out/audio").iterdir()
        with audio.open("rb") as file:
            form = file.read(4).decode()
        print(f"{hours} h: build {cost} ({audio.stat().st_size / 1e9:.2f} GB of {form})")
        print(f"  verify {run(*MIXSNR, 'verify', bench.scratch / 'out')}")
        print(f"  eval {run(*MIXSNR, 'eval', bench.scratch / 'out', '-d', 'energy')}", flush=True)


def day_in_a_room(bench: Bench, hours: float = 24) -> None:
    """With every key that keeps audio in memory. It takes over ten minutes."""
    top = """sample_rate = 16000
snr_db = 6
weighting = "A"
conditions.far = { room = { rt60_s = 0.8 }, lowpass_hz = 3400 }"""
    recipe = bench.variant(f"duration_s = {hours * 3600}\noverlap = 0.3", top=top)
    text = recipe.read_text(encoding="utf-8")
    varied = text.replace("reuse = true", "reuse = true\nspeed = [0.8, 1.2]\ncolour_db = 4")
    recipe.write_text(varied, encoding="utf-8")
    print(f"{hours:g} h at 16 kHz, varied, in a room: build {bench.build(recipe)}")


def ten_times_the_scenes(bench: Bench) -> None:
    costs = []
    for count in (100, 1000):
        recipe = bench.variant(f"count = {count}\nduration_s = 48", top="snr_db = 6")
        costs.append(median([bench.build(recipe) for _ in range(min(bench.repeats, 3))]))
        print(f"{count} scenes of 48 s at one SNR: {costs[-1]}")
    few, many = costs
    print(f"time x{many.seconds / few.seconds:.1f}, memory x{many.megabytes / few.megabytes:.2f}")


def large_catalogue(bench: Bench) -> None:
    bench.prepare("catalogue")
    recipe = bench.variant(
        "count = 26\nduration_s = 48", top=SPLITS, events=bench.scratch / "many.csv"
    )
    print(
        "planning 26 scenes in three splits from 100,000 files:", bench.build(recipe, "--dry-run")
    )


def hour_long_background(bench: Bench) -> None:
    for minutes in (1, 60):
        bench.prepare("background", minutes)
        recipe = bench.variant("duration_s = 48", backgrounds=bench.scratch / str(minutes))
        print(f"one scene over a {minutes} min stereo background: {bench.build(recipe)}")
