"""The rules that depend only on which edges are open."""

from collections import defaultdict

import numpy as np


def components(count, pairs):
    """The component of each of `count` nodes, named by one of its members."""
    parent = list(range(count))

    def root(node):
        while parent[node] != node:
            node = parent[node]
        return node

    for i, j in pairs:
        parent[root(j)] = root(i)
    return [root(node) for node in range(count)]


class Topology:
    """A model's graph. Configurations are sets of open edge indices."""

    def __init__(self, model):
        self.model = model
        self.neighbours = [[] for _ in model.node_ids]
        for k, (i, j) in enumerate(model.ends):
            self.neighbours[i].append((k, j))
            self.neighbours[j].append((k, i))
        self.initially_supplied = self.supplied(model.initially_open)
        self.fault_nodes = self._fault_nodes() if model.short_circuit is not None else []
        served = {model.node[element["node"]] for element in model.network["loads"] + model.generators}
        self.required = self.initially_supplied | served | set(self.fault_nodes)

    def supplied(self, opened):
        reached, queue = set(self.model.sources), list(self.model.sources)
        for node in queue:
            for edge, other in self.neighbours[node]:
                if other not in reached and edge not in opened:
                    reached.add(other)
                    queue.append(other)
        return reached

    def live_edges(self, opened, supplied):
        return [k for k, (i, _) in enumerate(self.model.ends) if k not in opened and i in supplied]

    def loops(self, live, supplied):
        model, count = self.model, len(self.model.node_ids)
        rank = len(live) - len(supplied) + len(model.sources)
        locked = [model.ends[k] for k in live if k in model.locked]
        if not rank or not locked:
            return rank
        pairs = locked + [(model.sources[0], source) for source in model.sources[1:]]
        return rank - (len(pairs) - count + len(set(components(count, pairs))))

    def broken_rules(self, opened, supplied, loops):
        model, rules = self.model, self.model.switching
        changed = opened ^ model.initially_open
        failed = {
            "unsupplied": not self.required <= supplied,
            "too_many_loops": loops > rules["max_loops"],
            "too_many_operations": len(changed) > rules["max_operations"],
            "forbidden_operation": changed & model.locked
            or (changed & opened and not rules["allow_opening"]),
        }
        return {code for code, fails in failed.items() if fails}

    def incompatible(self, live):
        """Whether closed edges make a loop with over 15° of shift, or short two different set-points."""
        model = self.model
        shifted = any(model.shift_deg) or any(model.angle_deg)
        if shifted and any(abs((lag + 180) % 360 - 180) > 15 + 1e-9 for lag in self._loop_lags(live)):
            return True
        bus, held = self.buses(live), {}
        pairs = zip(model.sources, model.set_point, strict=True)
        return any(abs(held.setdefault(bus[source], volts) - volts) > 1e-12 for source, volts in pairs)

    def _loop_lags(self, live):
        """The shift in degrees round every simple cycle, with all substations as the one node -1."""
        model, steps = self.model, defaultdict(list)
        angle = dict(zip(model.sources, model.angle_deg, strict=True))
        for k in live:
            i, j = model.ends[k]
            lag = model.shift_deg[k] - angle.get(i, 0) + angle.get(j, 0)
            i, j = (-1 if node in angle else node for node in (i, j))
            steps[i].append((k, j, lag))
            steps[j].append((k, i, -lag))
        paths = [([first], None, 0) for first in steps]  # a cycle is walked from its lowest node
        while paths:
            nodes, last_edge, total = paths.pop()
            for edge, other, lag in steps[nodes[-1]]:
                if other == nodes[0] and edge != last_edge:
                    yield total + lag
                elif other > nodes[0] and other not in nodes:
                    paths.append(([*nodes, other], edge, total + lag))

    def buses(self, live):
        """For each node, the node that stands for all those joined to it by closed ideal switches."""
        model = self.model
        return components(len(model.node_ids), [model.ends[k] for k in live if model.ideal[k]])

    def configurations(self):
        """Every configuration that keeps the rules of supply, loops and operations."""
        model, rules = self.model, self.model.switching
        free = [k for k in range(len(model.ends)) if k not in model.locked]
        if not rules["allow_opening"]:
            free = [k for k in free if k in model.initially_open]

        def extend(position, opened, supplied, operations):
            if operations > rules["max_operations"]:
                return
            if position == len(free):
                if self.loops(self.live_edges(opened, supplied), supplied) <= rules["max_loops"]:
                    yield opened
                return
            edge = free[position]
            was_open = edge in model.initially_open
            yield from extend(position + 1, opened, supplied, operations + was_open)
            left = self.supplied(opened | {edge})
            if self.required <= left:  # opening more never restores supply
                yield from extend(position + 1, opened | {edge}, left, operations + (not was_open))

        always_open = model.initially_open & model.locked
        if self.required <= (reachable := self.supplied(always_open)):
            yield from extend(0, always_open, reachable, 0)

    def _fault_nodes(self):
        model, options = self.model, self.model.short_circuit
        if "fault_nodes" in options:
            nodes = [model.node[str(name)] for name in options["fault_nodes"]]
        elif options["scope"] == "all_nodes":
            nodes = [k for k in self.initially_supplied if not model.network["nodes"][k].get("star_point")]
        else:
            nodes = self._feeder_heads()
        return sorted({*nodes, *(model.node[limit["fault_node"]] for limit in options["branch_limits"])})

    def _feeder_heads(self):
        model = self.model
        lines = {k for k in range(len(model.network["branches"])) if not model.ideal[k]}
        busbar = self.supplied(model.initially_open | lines)
        closed = [set(model.ends[k]) for k in lines - model.initially_open]
        return [node for ends in closed if ends & busbar for node in ends - busbar] or model.sources


class Circuit:
    """The supplied part of one configuration, with the nodes of each ideal-switch group merged into a bus."""

    def __init__(self, topology, supplied, live):
        self.model = model = topology.model
        bus = topology.buses(live)
        self.source_bus = [bus[source] for source in model.sources]
        held = list(dict.fromkeys(self.source_bus))
        order = held + sorted({bus[node] for node in supplied} - set(held))
        self.held = len(held)
        """The first `held` buses have a substation."""
        self.member = (np.array(bus)[:, None] == order).astype(float)
        """Nodes by buses."""
        self.alive = self.member.any(axis=1)
        self.closed = np.zeros(len(model.ends))
        self.closed[live] = 1
        switches = model.incidence * (self.closed * model.ideal)[:, None]
        # Equal small resistances carry the currents of least squared sum, which the pseudo-inverse gives.
        self.switch_share = np.linalg.pinv(switches, rcond=1e-9) if switches.any() else switches.T
        """Current that each node pushes into the ideal switches → current in each edge."""
