"""Tables 2 to 5 of Horiba, Matsumoto, Matsui and Takahashi, as printed.

Each entry is a root mean square error before and after, by rate of probes, fault and correction.
"""

TOTAL = {
    (0.75, "total +20%", "total"): (19391.18, 37.74),
    (0.75, "total +30%", "total"): (19150.01, 37.74),
    (0.75, "total +40%", "total"): (19554.00, 37.74),
    (1.0, "total +20%", "total"): (19394.36, 0.07),
    (1.0, "total +30%", "total"): (19153.16, 0.07),
    (1.0, "total +40%", "total"): (19557.19, 0.07),
}
"""Table 2. Its columns say only "OD change", and the total is what it corrects."""

TRIPS = {
    (0.75, "trips ±20%", "od-residual"): (768.54, 686.32),
    (0.75, "trips ±30%", "od-residual"): (1196.96, 1076.64),
    (0.75, "trips ±40%", "od-residual"): (1450.91, 1342.53),
    (0.75, "trips ±20%", "od-distribution"): (768.54, 690.93),
    (0.75, "trips ±30%", "od-distribution"): (1196.96, 1093.49),
    (0.75, "trips ±40%", "od-distribution"): (1450.91, 1364.22),
    (1.0, "trips ±20%", "od-residual"): (768.03, 683.25),
    (1.0, "trips ±30%", "od-residual"): (1196.96, 1076.64),
    (1.0, "trips ±40%", "od-residual"): (1450.18, 1341.73),
    (1.0, "trips ±20%", "od-distribution"): (768.03, 687.10),
    (1.0, "trips ±30%", "od-distribution"): (1196.96, 1093.73),
    (1.0, "trips ±40%", "od-distribution"): (1450.18, 1366.08),
}
"""Table 3."""

LINKS = (6357.13, 0.80)
"""Table 4, with the trips off by 40%. It names neither the correction nor the rate of probes."""

SHARES = {
    (0.01, "none", "shares"): (384.84, 253.82),
    (0.03, "none", "shares"): (311.12, 179.44),
    (0.05, "none", "shares"): (306.54, 182.26),
    (0.1, "none", "shares"): (265.22, 179.74),
    (0.5, "none", "shares"): (83.61, 51.36),
    (0.75, "none", "shares"): (34.87, 20.5),
}
"""Table 5."""
