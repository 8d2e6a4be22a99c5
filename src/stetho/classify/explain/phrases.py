"""Features in a clinician's words, and the topics into which they fall."""

import re
from dataclasses import dataclass
from functools import cache

from stetho.features.base import Column


@dataclass(frozen=True)
class Phrase:
    """What a high and a low value of a feature mean; each is followed by "than". Both are empty if unknown."""

    topic: str
    high: str = ""
    low: str = ""


def _amount(topic: str, noun: str) -> Phrase:
    return Phrase(topic, f"more {noun}", f"less {noun}")


#: The first pattern that fits a feature's name gives its phrase. ``{band}`` is the frequency band in that name.
_PHRASES = {
    r"detector\..*wheeze": Phrase("wheeze", "more sign of a wheeze", "less sign of a wheeze"),
    r"detector\..*crackle": Phrase("crackles", "more sign of crackles", "less sign of crackles"),
    r"detector\..*adventitious": _amount("added sounds", "added sound (crackles or wheeze)"),
    r"detector\..*poor": _amount("quality", "noise from handling, voices or the room"),
    r"detector\.breath": Phrase("loudness", "more distinct breaths", "less distinct breaths"),
    r"heart\.murmur": Phrase("murmur", "more sign of a systolic murmur", "less sign of a systolic murmur"),
    r"heart\.systole_(level|early|mid|late|over|filled|\d)": _amount("murmur", "sound in systole{band}"),
    r"heart\.diastole_(level|early|mid|late|filled|\d)": _amount("diastole", "sound in diastole{band}"),
    r"heart\.rate": Phrase("rhythm", "a faster heart", "a slower heart"),
    r"heart\.(sdnn|rmssd)": Phrase("rhythm", "a less regular rhythm", "a more regular rhythm"),
    r"heart\.systole_ms": Phrase("rhythm", "a longer systole", "a shorter systole"),
    r"heart\.diastole_ms": Phrase("rhythm", "a longer diastole", "a shorter diastole"),
    r"heart\.(heard|clear|confidence|s[12]_over_quiet)": Phrase(
        "clarity", "clearer heart sounds", "less clear heart sounds"
    ),
    r"wheezes\.(excess|broad|ridge)_(\d|loud|dominant)": _amount("wheeze", "musical, wheeze-like sound{band}"),
    r"wheezes\.rate": _amount("wheeze", "wheezing"),
    r"wheezes\.(frequency|ridge_pitch)": Phrase("wheeze", "a higher-pitched wheeze", "a lower-pitched wheeze"),
    r"wheezes\.(duration|ridge_held)": Phrase("wheeze", "longer wheezes", "shorter wheezes"),
    r"wheezes\.": Phrase("wheeze"),
    r"crackles\.rate": Phrase("crackles", "more crackles", "fewer crackles"),
    r"crackles\.(pause|heart)_": _amount("crackles", "clicking and thudding outside the breaths"),
    r"crackles\.(breath_)?(spikiness|height)": _amount("crackles", "sharp, crackle-like sound{band}"),
    r"crackles\.(\w*peaks_|burst|clarity)": _amount("crackles", "sharp, crackle-like sound"),
    r"crackles\.(loud|level)_over_quiet|bands\.over_background": Phrase(
        "loudness", "louder sound{band}, against the pauses,", "fainter sound{band}, against the pauses,"
    ),
    r"crackles\.flux|bands\.(flux|swing)": Phrase("variation", "a less steady sound{band}", "a steadier sound{band}"),
    r"crackles\.": Phrase("crackles"),
    r"wavelets\.log_kurtosis": _amount("crackles", "sharp, crackle-like sound{band}"),
    r"(bands|wavelets)\.share": Phrase("pitch", "more of the sound{band}", "less of the sound{band}"),
    r"spectrum\.(\w*fmax|f\d\d|sef)": Phrase("pitch", "a higher-pitched sound", "a lower-pitched sound"),
    r"spectrum\.": Phrase("pitch"),
    r"bands\.(ripple|contrast_swing)": _amount("wheeze", "tonal sound{band}"),
    r"bands\.envelope_tilt": Phrase("variation", "a sound that grows more", "a sound that fades more"),
    r"breathing\.rate_per": Phrase("breathing", "faster breathing", "slower breathing"),
    r"breathing\.periodicity": Phrase("breathing", "more regular breathing", "less regular breathing"),
    r"breathing\.rate_variability": Phrase("breathing", "less regular breathing", "more regular breathing"),
    r"breathing\.expiration_s": Phrase("breathing", "longer expiration", "shorter expiration"),
    r"breathing\.inspiration_s": Phrase("breathing", "longer inspiration", "shorter inspiration"),
    r"breathing\.ei_ratio": Phrase("breathing", "louder expiration", "fainter expiration"),
    r"breathing\.(contrast|median_over|audible)": Phrase("loudness", "more distinct breaths", "less distinct breaths"),
    r"mfcc\.|embedding\.": Phrase("timbre", *["a more unusual timbre"] * 2),
}


@cache
def phrase_of(name: str) -> Phrase:
    """The phrase for a feature. One that has none belongs to the topic of its feature set.

    >>> phrase_of("wheezes.excess_160_250hz_around_db").high
    'more musical, wheeze-like sound at 160-250 Hz'
    """
    found = next((phrase for pattern, phrase in _PHRASES.items() if re.match(pattern, name)), None)
    if found is None:
        return Phrase(name.partition(".")[0])
    limits = re.search(r"_(\d{2,4})_(\d{3,4})(?:hz)?(?:_|$)|_(\d{2,4})hz", name)
    band = f" at {'-'.join(filter(None, limits.groups()))} Hz" if limits else ""
    return Phrase(found.topic, found.high.format(band=band), found.low.format(band=band))


def plain_name(column: Column) -> str:
    """The first clause of what a feature means, to stand within a sentence.

    >>> plain_name(Column("a", "Hz", "Spectral edge: 95% of the power lies under it"))
    'spectral edge'
    """
    text = re.split(r"[:;]| \(", column.meaning)[0].rstrip(".") or column.name
    return text if text[1:2].isupper() or text[1:2].isdigit() else text[0].lower() + text[1:]
