"""The kinds of option that a row can be. A kind's code is its place in `KINDS`."""

# Odd codes are calls, or count as such.
KINDS = ("put", "call", "digital_put", "digital_call", "no_touch", "one_touch")
DIGITAL, TOUCH, ONE_TOUCH = map(KINDS.index, ("digital_put", "no_touch", "one_touch"))
KNOCKS = ("out", "in")
