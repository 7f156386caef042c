"""Reads links and flows as JSON, and prints when each flow ends under SimGrid's max-min sharing."""

import json
import sys
from typing import TypedDict

import simgrid  # type: ignore[import-not-found]


class Flow(TypedDict):
    """Bytes that start to cross some links, which are given by position."""

    start: float
    bytes: int
    links: list[int]


def finishes(capacities: list[float], flows: list[Flow]) -> list[float]:
    """The second at which each flow ends. Capacities are in bytes a second."""
    settings = ["model:CM02", "crosstraffic:0", "TCP-gamma:0"]
    options = [f"--cfg=network/{setting}" for setting in settings]
    engine = simgrid.Engine(["flows", "--log=root.thres:error", *options])
    zone = simgrid.NetZone.create_full_zone("all")
    links = [
        zone.create_link(f"l{n}", rate).set_latency(0).seal() for n, rate in enumerate(capacities)
    ]
    # A table of routes grows with the square of the hosts, so each pair of them stands for a route.
    routes = sorted({tuple(flow["links"]) for flow in flows})
    side = int(len(routes) ** 0.5) + 1
    senders = [zone.create_host(f"s{n}", 1).seal() for n in range(side)]
    receivers = [zone.create_host(f"r{n}", 1).seal() for n in range(side)]
    ends = {}
    for number, route in enumerate(routes):
        sender, receiver = senders[number // side], receivers[number % side]
        crossed = [simgrid.LinkInRoute(links[link]) for link in route]
        zone.add_route(sender.netpoint, receiver.netpoint, None, None, crossed, False)
        ends[route] = (sender, receiver)
    zone.seal()
    times = [0.0] * len(flows)

    def send(number: int) -> None:
        sender, receiver = ends[tuple(flows[number]["links"])]
        simgrid.Comm.sendto(sender, receiver, flows[number]["bytes"])
        times[number] = simgrid.Engine.clock

    def start_all() -> None:
        for number in sorted(range(len(flows)), key=lambda number: flows[number]["start"]):
            simgrid.this_actor.sleep_until(flows[number]["start"])
            simgrid.Actor.create("flow", senders[0], send, number)

    simgrid.Actor.create("starter", senders[0], start_all)
    engine.run()
    return times


if __name__ == "__main__":
    given = json.load(sys.stdin)
    json.dump(finishes(given["capacities"], given["flows"]), sys.stdout)
