"""How real SCPI instruments differ from the book. docs/simulator.md lists them."""

QUIRKS = {
    "cr": "replies end in CR alone",
    "nul": "replies end in a NUL alone",
    "lf-nul": "a NUL follows each reply's LF",
    "no-terminator": "replies end in nothing",
    "blank-lines": "a blank line follows each reply",
    "plain-errors": "the error queue answers 0,No error",
    "bare-errors": "the error queue answers with the number alone",
    "adapter": "an adapter answers *IDN? itself, in one field",
    "no-statistics": "the DAQ cannot give a scan's means",
    "left-sweeping": "the generator was left sweeping, with its level in dBµV",
    "basic-generator": "the generator has no modes, and takes no unit",
    "slow-replies": "each reply takes 80% of the time-out",
    "chatter": "the DAQ's address holds a meter that only talks, once a second",
}
