# Holford's (1981) minimum-distance rule on the median crackle: fine, coarse, or no crackles. It learns nothing.
name: holford # The model's name in reports.
rule: holford # Which paper's rule.
crackles_per_s_over: 0.5 # With fewer crackles a second, a unit goes to the normal class, if there is one. stetho's own limit.
