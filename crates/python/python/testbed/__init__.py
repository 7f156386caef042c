"""Compares ways of placing and caching social video, on edge servers and on users' own devices.

>>> import testbed
>>> result = testbed.run("tiny", engine="sim", set={"peer.policy": ["lru", "lfu"]})
>>> list(result.summary["peer.policy"])
['lru', 'lfu']

`run` runs a scenario and `load` opens a stored one; each gives a `Result`. A policy of your own is
a subclass of `Eviction`, `Placement` or `Abr`, which `check_policy` tests.
"""

# Every node with a Python policy imports this, so nothing here imports pandas before it is needed.
from ._commands import analyze, reproduce
from ._errors import Error, InputError, PolicyError, RunError
from ._native import (
    VERSION,
    Access,
    Advice,
    CacheConfig,
    Orders,
    Player,
    Price,
    Region,
    Request,
    Signal,
    View,
)
from ._policy import Abr, Eviction, Placement, check_policy
from ._result import Result, load
from ._run import run, scenarios

__version__: str = VERSION

__all__ = [
    "Abr",
    "Access",
    "Advice",
    "CacheConfig",
    "Error",
    "Eviction",
    "InputError",
    "Orders",
    "Placement",
    "Player",
    "PolicyError",
    "Price",
    "Region",
    "Request",
    "Result",
    "RunError",
    "Signal",
    "View",
    "analyze",
    "check_policy",
    "load",
    "reproduce",
    "run",
    "scenarios",
]
