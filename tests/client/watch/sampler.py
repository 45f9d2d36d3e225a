"""A sampler for `watch` to end: python sampler.py FILE SEED MANNER. It gives up by itself after a minute."""

import os
import random
import signal
import sys
import time
from pathlib import Path

path, manner = Path(sys.argv[1]), sys.argv[3]
rng = random.Random(int(sys.argv[2]))


def leave(number, _):
    path.with_suffix(".signal").write_text(signal.Signals(number).name)
    if manner != "stubborn":
        os._exit(0)


signal.signal(signal.SIGTERM, leave)
signal.signal(signal.SIGINT, leave)
path.with_suffix(".pid").write_text(str(os.getpid()))
print("sampling", flush=True)
if manner == "late":
    time.sleep(0.5)
with path.open("wb", buffering=0) as file:
    file.write(b"a,b\n")
    for _ in range(6000):
        data = "".join(f"{rng.gauss(3):.6f},{rng.gauss(-3):.6f}\n" for _ in range(100)).encode()
        file.write(data[:-5])
        time.sleep(0.01)
        file.write(data[-5:])
