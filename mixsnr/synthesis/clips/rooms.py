"""Load a room's impulse response."""

from typing import NamedTuple

import numpy as np
import xxhash
from cachetools import LRUCache

from mixsnr.audio.convolution import Response
from mixsnr.audio.read import BadAudio, join
from mixsnr.audio.rooms import NotAResponse, measured_response
from mixsnr.forking import cached_in
from mixsnr.limits import MAX_EVENT_S
from mixsnr.synthesis.clips.decode import check_length, open_source, source_sha256
from mixsnr.synthesis.source import Source

_LONGEST_S = 30
_BUDGET_BYTES = 32 << 20
_REMEDY = (
    "Give the room's response to a click; a recorded sweep must be deconvolved first. If it is "
    "one, add check_decay = false to the condition's room."
)


class InspectedRoom(NamedTuple):
    source: Source
    sha256: str
    audio_hash: bytes
    encoding: str


def inspect_room(source: Source, sample_rate: int) -> InspectedRoom:
    sha256 = source_sha256(source)
    taps = load_response(source, sha256, sample_rate).taps
    with open_source(source, sha256) as stream:
        return InspectedRoom(
            source, sha256, xxhash.xxh3_128_digest(taps.tobytes()), stream.encoding
        )


@cached_in(LRUCache(_BUDGET_BYTES, lambda response: min(response.taps.nbytes, _BUDGET_BYTES)))
def load_response(source: Source, sha256: str, sample_rate: int) -> Response:
    blocks, samples = [], 0
    with open_source(source._replace(channel=source.channel or 1), sha256) as stream:
        for block in stream.blocks:
            blocks.append(block)
            samples += len(block)
            if samples > MAX_EVENT_S * stream.sample_rate:
                raise BadAudio(source, f"longer than the limit of {MAX_EVENT_S} s. Shorten it.")
            if source.check_decay and samples > _LONGEST_S * stream.sample_rate:
                raise BadAudio(
                    source, f"not an impulse response: it lasts over {_LONGEST_S} s. {_REMEDY}"
                )
    check_length(source, samples, stream.sample_rate)
    audio = join(blocks)
    if np.ptp(audio, axis=0) <= 4 * stream.step and (samples > 1 or audio[0] == 0):
        raise BadAudio(source, "silent, so it is no impulse response. Replace or remove it.")
    try:
        return measured_response(
            audio, stream.sample_rate, sample_rate, check_decay=source.check_decay
        )
    except NotAResponse as error:
        raise BadAudio(source, f"not an impulse response: {error}. {_REMEDY}") from None
