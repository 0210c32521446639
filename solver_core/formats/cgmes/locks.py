"""Dead sections that no plan may energise: earthed ones, busbars out of service, and shunts that are off."""

from collections import defaultdict
from collections.abc import Iterable

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.injections import drawn_kva
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes, grouped
from solver_core.formats.cgmes.objects import Object

_EARTH = "A switch that leads to earth is locked."
_BUSBAR = "A switch that leads to a busbar or junction that is out of service is locked."
_SHUNT = "A switch that leads only to a shunt without supply is locked, so that no plan switches it on."


def lock_dead_sections(model: Model, nodes: Nodes) -> None:
    sections = _Sections(model, nodes)
    for kinds, read in (
        (("Ground", *classes.SWITCHES), sections.earth),
        (("BusbarSection", "Junction"), sections.busbar),
    ):
        for equipment in model.of(*kinds):
            with model.reading(equipment):
                read(equipment)
    sections.idle_shunts()
    sections.lock()
    model.draft.stop_at_errors()


class _Sections:
    """A section is all that closed branches and transformers join."""

    def __init__(self, model: Model, nodes: Nodes) -> None:
        self.model, self.nodes, self.draft = model, nodes, model.draft
        self.part = grouped(nodes.objects, (edge for edge in nodes.edges() if edge.get("closed", True)))
        self.fed = {self.part[each["node"]] for each in self.draft.lists["substations"]}
        self.coils = self._places(model.of(*classes.NEUTRAL_EARTHING))
        self.grounds = self._places(model.of("Ground"))
        self.barred: dict[str, set[str]] = {_EARTH: set(), _BUSBAR: set(), _SHUNT: set()}
        """The sections that stay dead, by the reason."""

    def _places(self, equipment: Iterable[Object]) -> set[str]:
        terminals = (terminal for each in equipment for terminal in self.model.terminals(each))
        return set(filter(None, map(self.nodes.find, terminals)))

    def _sections(self, equipment: Object) -> set[str]:
        return {self.part[node] for node in self._places([equipment])}

    def _is_attached(self, equipment: Object) -> bool:
        return self.model.in_service(equipment) and all(map(connected, self.model.terminals(equipment)))

    def earth(self, equipment: Object) -> None:
        """A closed earthing switch counts even if the hypothesis also says that it is not attached."""
        model, is_ground = self.model, equipment.kind == "Ground"
        is_earthing = is_ground or equipment.kind == "GroundDisconnector"
        if not (is_earthing or (self.grounds and self._places([equipment]) & self.grounds)):
            return
        if model.on_neutral(equipment) or self._places([equipment]) & self.coils:
            return
        if is_ground and not all(map(connected, model.terminals(equipment))):
            return
        attached, sections = self._is_attached(equipment), self._sections(equipment)
        if not is_ground and equipment.flag("open", None if attached else True):
            return
        self.barred[_EARTH] |= sections - self.fed
        doubt = "An earth or its closed switch is marked as disconnected or out of service"
        if not attached and sections & self.fed:
            message = f"{doubt}, and its section has supply. It is taken to earth nothing. Check that."
            self.draft.note("assumed", message, equipment.id, caveat=True)
        elif not attached:
            self.draft.note("assumed", f"{doubt}. Its dead section is taken to be earthed.", equipment.id)
        elif is_earthing and sections & self.fed:
            cure = "Correct the switch states, or give its terminals the phase N if it earths a neutral."
            self.draft.error(f"{equipment} earths a section that has supply. {cure}", equipment.id)

    def busbar(self, busbar: Object) -> None:
        if self.model.in_service(busbar):
            return
        if (sections := self._sections(busbar)) & self.fed:
            message = (
                "A busbar or junction is marked as out of service, but closed switches supply it. Plans "
                "use it as if it were in service. If it is not, open those switches in the hypothesis."
            )
            self.draft.note("assumed", message, busbar.id, caveat=True)
        else:
            self.barred[_BUSBAR] |= sections
            self.draft.note("left_out", "A busbar or junction that is out of service stays dead.", busbar.id)

    def idle_shunts(self) -> None:
        """Only a dead end is barred. A section that has load, or that leads on, may be needed."""
        found: set[str] = set()

        def add(shunt: Object) -> None:
            if self._is_attached(shunt):
                found.update(self._sections(shunt) - self.fed)

        def spare(load: Object) -> None:
            if self._sections(load) & found and self._is_attached(load) and drawn_kva(load):
                found.difference_update(self._sections(load))

        self.model.each(classes.SHUNTS, add)
        if not found:
            return
        self.model.each(classes.LOADS, spare)
        beyond = defaultdict(set)
        for branch in self.draft.lists["branches"]:
            ends = branch["from_node"], branch["to_node"]
            for near, far in (ends, ends[::-1]) if branch["switchable"] else ():
                if self.part[near] != self.part[far]:
                    beyond[self.part[near]].add(self.nodes.busbar[far])
        self.barred[_SHUNT] = {section for section in found if len(beyond[section]) == 1}

    def lock(self) -> None:
        for message, sections in self.barred.items():
            for branch in self.draft.lists["branches"] if sections else ():
                ends = {self.part[branch["from_node"]], self.part[branch["to_node"]]}
                if branch["switchable"] and ends & sections:
                    branch["switchable"] = False
                    self.draft.note("assumed", message, branch["id"])
