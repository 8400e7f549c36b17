"""Run the commands of the guides on voice detectors, wake words and faint calls.

The audio is made of tones and noise, the starter recipes are made smaller, and the wrappers of
other people's engines are replaced by small detectors of those tones.
"""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, noise, tone, write

RATE = 16000
SMALLER = {
    r"count = (48|32)": "count = 10",
    r"count = 16": "count = 2",
    r"duration_s = \d+": "duration_s = 8",
    r"snr_db = .*": "snr_db = [-20, -10, 10]",
}
HEARS_A_TONE = """
import numpy as np
import mixsnr

def share(audio):
    power = np.abs(np.fft.rfft(audio[: len(audio) // 320 * 320].reshape(-1, 320))) ** 2
    return power[:, 20] / (power.sum(axis=1) + 1e-12)  # at 1 kHz, in frames of 20 ms
"""
WRAPPERS = {
    "onnx_vad.py": """
class SileroVad:
    def detect(self, audio, sample_rate):
        return mixsnr.Scores(share(audio) ** 0.25, hop_s=0.02)
""",
    "webrtc_vad.py": """
def detect(audio, sample_rate):
    return mixsnr.Scores(share(audio) > 0.6, hop_s=0.02)
""",
    # It fires 0.2 s after the tone has ended, and so never during it.
    "wake_word.py": """
def detect(audio, sample_rate):
    heard = np.convolve(share(audio) > 0.08, np.ones(10), "same") > 5
    ends = np.flatnonzero(heard[:-1] & ~heard[1:]) + 1
    return [(t, t) for t in ends * 0.02 + 0.2 if t < len(audio) / sample_rate]
""",
}


@pytest.fixture
def follow(tmp_path, cli, monkeypatch):
    """Run a guide's commands, and check that they give the tables and files that it names."""
    monkeypatch.chdir(tmp_path)

    def shrink_the_starters():
        for name, wrapper in WRAPPERS.items():
            assert Path("examples", name).is_file()
            Path("examples", name).write_text(HEARS_A_TONE + wrapper, encoding="utf-8")
        for recipe in Path("recipes").iterdir():
            text = recipe.read_text(encoding="utf-8")
            for pattern, smaller in SMALLER.items():
                text = re.sub(pattern, smaller, text)
            recipe.write_text(text, encoding="utf-8")

    def follow_guide(name, replace=None):
        guide = (ROOT / "docs/guides" / name).read_text(encoding="utf-8")
        for theirs, ours in (replace or {}).items():
            guide = guide.replace(theirs, ours)
        commands = "".join(re.findall(r"^```sh\n(.*?)^```", guide, re.M | re.S))
        printed = ""
        for command in commands.replace("\\\n", "").splitlines():
            program, *words = shlex.split(command, comments=True)
            if program != "pip":
                result = cli(*words)
                assert (program, result.status) == ("mixsnr", 0), (command, result.err)
                printed += result.err + result.out
            if words == ["init"]:
                shrink_the_starters()
        for path in re.findall(r"`((?:figures|results)/\S+)`", guide):
            assert Path(path).is_file(), path
        shown = "".join(re.findall(r"^```text\n(.*?)^```", guide, re.M | re.S))
        # This column is printed only for a detector with many false alarms.
        shown, printed = (text.replace("by luck", "") for text in (shown, printed))
        for headings in re.findall(r"^[^\d\n]+  [^\d\n]+$", shown, re.M):
            assert headings.split() in [line.split() for line in printed.splitlines()], printed

    return follow_guide


def recording(path, spans_s, hz, seed, *, duration_s=4, rate=RATE):
    """Tones in faint noise."""
    audio = noise(duration_s, seed, rate=rate, level=0.001)
    for onset_s, offset_s in spans_s:
        sound = tone(offset_s - onset_s, hz, rate=rate, level=0.05)
        audio[round(onset_s * rate) :][: len(sound)] += sound
    return write(Path(path), audio, rate)


def test_compare_voice_detectors(follow):
    for n in range(3):
        turns = [(0.2 + n, 1 + n), (3.2, 3.6)]
        recording(f"speech/p{n}/talk{n}.wav", turns, 1000, n).with_suffix(".rttm").write_text(
            "".join(
                f"SPEAKER talk{n} 1 {a} {b - a:.1f} <NA> <NA> p{n} <NA> <NA>\n" for a, b in turns
            )
        )
    # Only the babble has a tone at the pitch of the speech.
    write(Path("noise/babble/a.wav"), tone(5, 1000, rate=RATE) + noise(5, 10, rate=RATE), RATE)
    write(Path("noise/traffic/a.wav"), noise(5, 11, rate=RATE), RATE)
    write(Path("noise/rain/a.wav"), noise(5, 12, rate=RATE), RATE)
    follow("compare-voice-detectors.md")

    table = pd.read_csv("results/results.csv").set_index(["detector", "condition", "snr_db"])
    assert len(table) == 2 * 3 * 3 and (table["tp"] + table["fn"]).nunique() == 1
    figures = table[["detection_error_rate", "dcf", "eer"]]
    assert list(figures.loc["Silero", "rain", 10]) == pytest.approx([0, 0, 0], abs=0.03)
    # One always fires in the babble, and the other never fires in loud rain.
    assert figures.loc["Silero", "babble", -20]["dcf"] == 0.25
    assert list(figures.loc["WebRTC", "rain", -20]) == [1, 0.75, 0.5]


def test_test_a_wake_word(follow):
    for n in range(6):
        recording(f"words/alexa/{n}.wav", [(0.5, 1.1)], 1000, n, duration_s=2)
        recording(f"words/other/{n}.wav", [(0.5, 1.1)], 2000, 10 + n, duration_s=2)
        write(Path(f"noise/place{n}.wav"), noise(8, 20 + n, rate=RATE), RATE)
    follow("test-a-wake-word.md")

    table = pd.read_csv("results/results.csv").set_index("snr_db")
    assert list(table["event_sen"][[-20, 10]]) == [0, 1]
    assert table["false_alarms_per_hour"][10] == 0
    assert table["delay_s"][10] == pytest.approx(0.6 + 0.2, abs=0.05)


def test_find_how_faint_a_call_can_be(follow):
    rate = 20000
    for n in range(3):
        calls = [(0.5 * k, 0.5 * k + 0.08) for k in range(1, 6)]
        recording(f"calls/site{n}.wav", calls, 5000, n, rate=rate).with_suffix(".txt").write_text(
            "".join(f"{a}\t{b}\tcall\n" for a, b in calls)
        )
        # The hum lies outside the band, and holds 99% of the noise's power.
        hum = tone(8, 100, rate=rate, level=0.5) + noise(8, 20 + n, rate=rate, level=0.035)
        write(Path(f"noise/place{n}.wav"), hum, rate)
    quicker = {"-d logmel-gbm": "-d logmel-gbm[trees=5]"}
    follow("find-how-faint-a-call-can-be.md", quicker)

    limits = pd.read_csv("results/detection_limits.csv").set_index("detector")
    assert -10 < limits["snr50_db"]["energy"] < 10
    # Had the hum counted as noise, the call would stand 20 dB higher, and be found at every SNR.
    assert -20 < limits["snr50_db"]["logmel-gbm[trees=5]"] < 10
