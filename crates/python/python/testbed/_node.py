"""A node of a live run that `testbed.run` has given policies: `PICKLE node ROLE`."""

import pickle
import sys

from . import _native
from ._policy import register

if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        sys.path[:] = pickle.load(file)
        policies = pickle.load(file)
    sys.exit(_native.command_line(sys.argv[2:], register(policies)))
