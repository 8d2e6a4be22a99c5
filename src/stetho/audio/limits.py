"""What stetho agrees to read. Limits are judged by the sound that is present, not by what a header claims."""

from stetho.errors import AudioError

#: Shortest usable recording.
MIN_DURATION_S = 0.1
#: Lowest rate of a channel that is taken as sound. Other channels (ECG, flow) may be slower.
MIN_RATE_HZ = 1000
MAX_RATE_HZ = 384_000
MAX_CHANNELS = 128
#: Longest recording, read in blocks.
MAX_STREAM_S = 48 * 3600
#: Longest recording that is read into memory at once, and its samples over all channels (1 GiB as float32).
MAX_WHOLE_S = 2 * 3600
MAX_WHOLE_SAMPLES = 2**28


class TooLongError(AudioError):
    """A recording too long to hold in memory. `stetho.audio.blocks.open_stream` may still read it."""


def check_format(name: str, rate_hz: float, channels: int, *, min_rate_hz: float = 1) -> None:
    """Refuse an absurd sample rate or channel count."""
    if not min_rate_hz <= rate_hz <= MAX_RATE_HZ:
        raise AudioError(
            f"{name} has a sample rate of {rate_hz:,.0f} Hz, outside the limits of {MIN_RATE_HZ:,} to "
            f"{MAX_RATE_HZ:,} Hz. Export it again at 4,000 to 48,000 Hz."
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(
            f"{name} has {channels:,} channels, outside the limits of 1 to {MAX_CHANNELS}. "
            "Export only the channels that you need."
        )


def most_samples(rate_hz: float, channels: int, *, whole: bool) -> int:
    """The most samples that one channel may have."""
    if whole:
        return min(int(MAX_WHOLE_S * rate_hz), MAX_WHOLE_SAMPLES // channels)
    return int(MAX_STREAM_S * rate_hz)


def check_length(name: str, count: int, rate_hz: float, channels: int, *, whole: bool) -> None:
    """Refuse a recording of `count` samples a channel if it is too long, to read at once if `whole`."""
    if count > most_samples(rate_hz, channels, whole=False):
        raise AudioError(f"{name} is longer than the limit of {MAX_STREAM_S // 3600} hours. Cut it into parts.")
    if count > most_samples(rate_hz, channels, whole=whole):
        raise too_long(name)


def too_long(name: str) -> TooLongError:
    return TooLongError(
        f"{name} is too long to measure in one piece: the limit is {MAX_WHOLE_S // 3600} hours and "
        f"{MAX_WHOLE_SAMPLES:,} samples. Cut it into parts, or use 'stetho analyze --protocol night'."
    )


def no_sound(name: str) -> AudioError:
    return AudioError(f"{name} has a header but no sound: the recording or the copy stopped at once. Replace it.")
