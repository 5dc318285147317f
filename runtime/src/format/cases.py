"""Writes random cases with what Python makes of them: `python3 cases.py 600 > cases.txt`."""

import random
import struct
import sys

random.seed(1)
INTS = [0, 1, -1, 65, 233, 999, 1000, -1234567, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.5, 2.5, -0.004, 1e-4, 1e-5, 9.9999, 100.0, 1e15, 1e16, 5e-324, 1e308]
FLOATS += [float(name) for name in ["inf", "-inf", "nan"]]


def maybe(chance, choices):
    return str(random.choice(choices)) if random.random() < chance else ""


def value_and_types():
    whole = random.randrange(-(10 ** random.randrange(12)), 10 ** random.randrange(12))
    return random.choice(
        [
            (random.choice(INTS), "bcdoxXdf%"),
            (whole, "bdoxXdeg"),
            (random.choice(FLOATS), "eEfFgG%"),
            (whole / 10 ** random.randrange(9), "eEfFgG%"),
            (struct.unpack("d", random.randbytes(8))[0], "eEgG"),
            (random.choice(["", "a", "héllo wörld"]), "s"),
        ]
    )


for _ in range(int(sys.argv[1])):
    value, types = value_and_types()
    numeric = 0.05 if isinstance(value, str) else 0.3
    spec = maybe(0.5, [fill + align for fill in ["", "", "*", "0", "é", "<"] for align in "<>^="])
    spec += maybe(numeric, "+- ") + maybe(numeric / 3, "z") + maybe(numeric, "#") + maybe(0.3, "0")
    spec += maybe(0.7, range(25)) + maybe(numeric, ",_")
    spec += maybe(0.1 if isinstance(value, int) else 0.6, [f".{n}" for n in [0, 1, 2, 3, 6, 17, 30]])
    spec += maybe(0.7, types if random.random() < 0.95 else "bcdeEfFgGosxX%q.")
    if spec.endswith("c") and isinstance(value, int) and value not in (65, 233, -1):
        value = 955
    try:
        text = format(value, spec)
    except (ValueError, OverflowError):
        text = "error"
    print(type(value).__name__, value, spec, text, "", sep="|")
