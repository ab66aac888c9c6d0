"""A Sallen-Key low-pass filter, built from toleranced parts and simulated by ngspice.

It should let through as little as it can at 10 kHz, while at 1 kHz 99 % of the boards lose at most 1 dB.
"""

import shutil
import sys

import optimod as om

NETLIST = """Sallen-Key low-pass filter
vin in 0 dc 0 ac 1
r1 in mid {{r1}}k
r2 mid plus {{r2}}k
c1 mid out {{c1}}n
c2 plus 0 {{c2}}n
eamp out 0 plus out 1e6
.control
set numdgt=12
ac lin 10 1k 10k
let passband = db(v(out)[0])
let stopband = db(v(out)[9])
print passband stopband
quit 0
.endc
.end
"""


class Filter(om.Problem):
    """The strongest damping at 10 kHz that costs at most 1 dB at 1 kHz."""

    feedback = om.Real(20, 47, unit="nF")  # the largest that fits the board
    shunt = om.Real(5, 12, unit="nF")
    r1 = om.Normal(10, 0.1, unit="kOhm")
    r2 = om.Normal(10, 0.1, unit="kOhm")
    c1 = om.Normal(feedback, cov=0.03, unit="nF")
    c2 = om.Normal(shunt, cov=0.03, unit="nF")

    gain = om.External(
        ["ngspice", "-b", "filter.cir"],
        templates={"filter.cir": NETLIST},
        read={"passband": r"passband\s*=\s*(\S+)", "stopband": r"stopband\s*=\s*(\S+)"},
        timeout=60,
        unit="dB",
    )

    leak = om.Minimize(gain["stopband"])
    no_droop = om.Chance(gain["passband"] >= -1, probability=0.99)


if __name__ == "__main__":
    if not shutil.which("ngspice"):
        sys.exit("This example needs the circuit simulator ngspice. On Debian or Ubuntu: sudo apt install ngspice")
    print(om.solve(Filter(), seed=1))
