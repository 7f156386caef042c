"""Built-in policies written again in Python, whose logs must be the built-in ones'."""

from collections import OrderedDict

import testbed


class MyLru(testbed.Eviction):
    """Drops what was used longest ago."""

    def __init__(self):
        self.order = OrderedDict()

    def insert(self, key, access):
        self.order[key] = None

    def hit(self, key, access):
        self.order.move_to_end(key)

    def victim(self):
        return next(iter(self.order))

    def remove(self, key):
        del self.order[key]


class MyFixed(testbed.Abr):
    def rung(self, player):
        return player.rung_under(player.bit_rate)


class Everywhere(testbed.Placement):
    """Copies each video to every region once it has had `after` requests."""

    def __init__(self, after=1):
        self.after = after
        self.counts = {}

    def on_request(self, request, source, view, orders):
        self.counts[request.video] = self.counts.get(request.video, 0) + 1
        if self.counts[request.video] == self.after:
            for region in range(len(view.regions)):
                orders.push(request.video, region)
