"""The calibration procedures, each with its title and what it measures."""

STEPS = {
    "total-power": ("Total power", "Gain and noise, from cold and ambient loads"),
    "phase": ("Phase", "LO phase and I/Q balance, on the noise source"),
    "offsets": ("Offsets", "Phase switch on and off, on the ambient load"),
    "stability": ("Stability", "Sensitivity and drift, on the ambient load"),
    "flat": ("Flat target", "A whole scan of absorber, with the Scan plan"),
}
