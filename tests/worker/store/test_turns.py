"""The order in which free workers take the queued jobs."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from solver_core import parse_study
from tests.support.harness import study
from worker.store.documents import PackedStudy
from worker.store.job_models import JobState
from worker.store.jobs import QueueFull, Store
from worker.store.sweeps import SweepStore

pytestmark = pytest.mark.slow

STUDY = PackedStudy.of(parse_study(study()))
RESTORATION = PackedStudy.of(
    parse_study(study(outage={"branches": [study()["network"]["branches"][0]["id"]]}))
)


class Queued:
    """Submits jobs under one-letter labels, and spells out the order in which they are taken."""

    def __init__(self, database, leases):
        self.store, self._leases, self._labels = Store(database, max_queued_jobs=6), leases, {}

    def singles(self, owner, labels, body=STUDY):
        self._labels |= {self.store.submit(owner, body, None, None)[0].id: label for label in labels}

    def group(self, owner, labels, body=STUDY):
        studies = dict.fromkeys(range(len(labels)), body)
        _, job_ids = SweepStore(self.store).submit(owner, "max_operations", studies, None, None)
        self._labels |= dict(zip(job_ids, labels, strict=True))

    def take(self, count=99, *, urgent=False, finish=True):
        order = ""
        while len(order) < count and (attempt := self._leases.claim_next(urgent=urgent)):
            order += self._labels[attempt.job_id]
            if finish:
                self._leases.finish(attempt, JobState.SUCCEEDED, None, None, None)
            if finish == "and delete":
                self.store.delete(attempt.job_id)
        return order


@pytest.fixture
def queued(database, leases):
    return Queued(database, leases)


@pytest.mark.parametrize("finish", [True, "and delete"])
def test_keys_take_turns_and_each_keeps_its_order(queued, finish):
    queued.singles("north", "abcd")
    queued.singles("south", "12")
    queued.group("east", "XYZ")
    assert queued.take(finish=finish) == "a1Xb2YcZd"


def test_a_key_that_holds_workers_waits_for_one_that_holds_none(queued):
    queued.singles("north", "abc")
    assert queued.take(1, finish=False) == "a"
    queued.singles("south", "123")
    assert queued.take() == "123bc"


def test_a_keys_single_jobs_and_groups_take_turns(queued):
    queued.group("north", "abc")
    queued.group("north", "XYZ")
    queued.singles("north", "123")
    assert queued.take() == "1a2X3bYcZ"


def test_a_group_that_holds_a_worker_leaves_the_next_to_single_jobs(queued):
    queued.group("north", "abc")
    assert queued.take(1, finish=False) == "a"
    queued.singles("north", "123")
    assert queued.take() == "123bc"


def test_only_a_single_restoration_is_urgent(queued):
    queued.singles("north", "a")
    queued.group("north", "b", RESTORATION)
    queued.singles("north", "12", RESTORATION)
    queued.singles("south", "X", RESTORATION)
    assert (queued.take(urgent=True), sorted(queued.take())) == ("1X2", ["a", "b"])


def test_groups_single_jobs_and_restorations_each_have_their_own_room(queued):
    for submit, body in ((queued.group, STUDY), (queued.singles, STUDY), (queued.singles, RESTORATION)):
        submit("north", "abcdef", body)
        with pytest.raises(QueueFull):
            submit("north", "g", body)


def test_racing_workers_each_get_another_job(queued, leases):
    queued.singles("north", "abc")
    queued.group("south", "XYZ")
    with ThreadPoolExecutor(8) as pool:
        attempts = list(pool.map(lambda _: leases.claim_next(urgent=False), range(8)))
    taken = [attempt.job_id for attempt in attempts if attempt]
    assert len(taken) == len(set(taken)) == 6
