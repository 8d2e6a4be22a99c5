from .blows import Span, Track, find_spans, runs, track
from .expiration import (
    Blow,
    BronchodilatorResponse,
    FlowNoise,
    age_adjusted,
    airways,
    best_blow,
    bronchodilator_response,
    find_blows,
    flow_noise,
    obstructed,
    vortex_pitch_hz,
)

__all__ = [
    "Blow",
    "BronchodilatorResponse",
    "FlowNoise",
    "Span",
    "Track",
    "age_adjusted",
    "airways",
    "best_blow",
    "bronchodilator_response",
    "find_blows",
    "find_spans",
    "flow_noise",
    "obstructed",
    "runs",
    "track",
    "vortex_pitch_hz",
]
