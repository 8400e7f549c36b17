"""mixsnr verify."""

from mixsnr.cli.options import CorpusFolder, Jobs
from mixsnr.cli.terminal import say
from mixsnr.errors import InputError, plural, warn


def verify(corpus: CorpusFolder, jobs: Jobs = None) -> None:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    \b
    Example:
      mixsnr verify corpora/jogger
    """
    from mixsnr.corpus.verify import verify as check
    from mixsnr.corpus.writing.summary import SNR_TOLERANCE_DB

    result = check(corpus, jobs=jobs)
    if problems := list(dict.fromkeys(result.problems)):
        shown = problems[:50] + ["and more"] * (len(problems) > 50)
        raise InputError(f"{corpus}: {plural(len(problems), 'problem')}:\n  " + "\n  ".join(shown))
    agree = "matches its" if result.mixtures == 1 else "match their"
    print(f"OK: {plural(result.mixtures, 'mixture')} {agree} manifests.")
    if result.measured:
        measured = plural(result.measured, "SNR")
        print(f"Measured {measured} again; worst error {result.worst_error_db:.4f} dB.")
    if result.without_target:
        say(
            f"For {plural(result.without_target, 'mixture')} with no target, the background was "
            "measured against the level that a target would have."
        )
    if result.before_effects:
        say(
            f"For {plural(result.before_effects, 'mixture')} with clipping, a codec or dropouts, "
            "the SNR was measured before those effects, on the stems or else on the sources. "
            "Applying the effects again gave the level of the stored audio."
        )
    if result.worst_error_db > SNR_TOLERANCE_DB:
        warn("the format is too shallow for some of these SNRs: use measured_snr_db.")
    if result.unmeasured:
        warn(
            f"{plural(result.unmeasured, 'SNR')} could not be measured again. That takes stems, "
            "the sources in their place, or two SNRs 6 dB apart with no effect after the mix."
        )
