"""How each classifier of candidates is trained. The values were chosen in about 30 trials on the same folds."""

from candidates.training import Plan, Source

PLANS = {
    "crackle": Plan(
        {
            "sprsound": Source(0.45, even_rate=1.8, shift_sd=0.15),
            "kauh": Source(0.16, even_rate=1.3, shift_sd=0.25),
            "icbhi": Source(0.12, even_rate=1.5, shift_sd=0.3),
            "poor": Source(0.03, even_rate=1.8),
            "simulated": Source(0.17, weight=6.0),
            "mixed": Source(0.08),
        },
        floor_rate=0.1,
        recording_weight=3,
        real_weight=4,
        steps=1000,
        decay=0.6,
        offset=0.55,
    ),
    "wheeze": Plan(
        {
            "sprsound": Source(0.42, even_rate=0.05),
            "kauh": Source(0.18, even_rate=0.05),
            "icbhi": Source(0.12, even_rate=0.1),
            "poor": Source(0.03, even_rate=0.05),
            "simulated": Source(0.17, weight=3.0),
            "mixed": Source(0.08),
        },
        floor_rate=0.005,
        real_weight=6,
        width=16,
        steps=500,
    ),
}
