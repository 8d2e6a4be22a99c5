# The obstruction rule of Pochekutova et al. (ILSA 2015), for forced expirations at the trachea. It learns nothing.
name: forced_rule # The model's name in reports.
rule: forced # Which paper's rule.
fet_limit_s: 2.26 # Obstructed when the noise time is over this. The paper's value, for its own sensor and adults.
share_limit: 0.117 # Also obstructed when the share of the energy at 800-1,000 Hz is over this.
