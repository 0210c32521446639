"""The objects of a model, found by their class or by what they refer to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from solver_core.formats.cgmes.objects import Flawed, Object
from solver_core.formats.cgmes.rdf import Content
from solver_core.formats.draft import Draft
from solver_core.formats.options import ImportOptions
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Unusable


class Model:
    def __init__(self, content: Content, draft: Draft, options: ImportOptions) -> None:
        self.content, self.draft, self.options = content, draft, options
        self.classes: dict[str, list[Object]] = defaultdict(list)
        for each in content.objects.values():
            self.classes[each.kind].append(each)
        for members in self.classes.values():
            members.sort(key=lambda each: each.id)  # so that the order of the files does not matter
        self._referrers: dict[tuple[str, str], dict[str, list[Object]]] = {}

    def of(self, *kinds: str) -> Iterator[Object]:
        return (each for kind in kinds for each in self.classes.get(kind, ()))

    def find(self, owner: Object | None, field: str) -> Object | None:
        """What a reference leads to, if the model has it."""
        return self.content.objects.get(owner.raw(field)) if owner else None

    def follow(self, owner: Object, field: str) -> Object | None:
        """What a reference leads to, which the model must have. None without the reference."""
        if (found := self.find(owner, field)) is None and (key := owner.raw(field)) is not None:
            raise Flawed(owner, f"has the {field} {quoted(key)}, which no file defines. Add that file.")
        return found

    def referring(self, kind: str, field: str, target: Object) -> list[Object]:
        if (index := self._referrers.get((kind, field))) is None:
            index = self._referrers[kind, field] = {}
            for each in self.of(kind):
                index.setdefault(each.raw(field), []).append(each)
        return index.get(target.key, [])

    def terminals(self, equipment: Object, count: int | None = None) -> list[Object]:
        found = self.referring("Terminal", "ConductingEquipment", equipment)
        if count is not None and len(found) != count:
            raise Flawed(
                equipment,
                f"has {len(found)} terminals, and needs {count}. Check that the profiles are of one model.",
            )
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", 0))

    def in_service(self, equipment: Object) -> bool:
        """The hypothesis decides. Without its word, what is normally in service is so now."""
        owners = (equipment, self.find(equipment, "GeneratingUnit"))
        return all(each.flag("inService", each.flag("normallyInService", True)) for each in owners if each)

    def on_neutral(self, equipment: Object) -> bool:
        return any(terminal.choice("phases") == "N" for terminal in self.terminals(equipment))

    def each(self, kinds: Iterable[str], read: Callable[[Object], object]) -> None:
        """Read the equipment that is in service, and name the rest."""
        for equipment in self.of(*kinds):
            with self.reading(equipment):
                if self.in_service(equipment):
                    read(equipment)
                else:
                    self.draft.note("left_out", "Equipment out of service is never used.", equipment.id)

    @contextmanager
    def reading(self, subject: Object) -> Iterator[None]:
        try:
            yield
        except Flawed as flaw:
            owner = "" if flaw.culprit is subject else f" It belongs to {subject}."
            self.draft.error(f"{flaw.culprit} {flaw}{owner}", flaw.culprit.id)
        except (Unusable, ArithmeticError):
            with self.draft.reading(str(subject), subject.id):
                raise


def connected(terminal: Object) -> bool:
    return terminal.flag("connected", True)
