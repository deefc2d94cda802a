"""Route the requests of Nsmf_PDUSession: a new session by its cell, and a later call by its reference."""

import itertools
import time
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from nfplace.api.router import NOT_SEALED
from nfplace.router import limits, references
from nfplace.router.answers import REDIRECTS, anonymous
from nfplace.router.bodies import Body, body_of
from nfplace.router.cells import cell_of
from nfplace.router.followed_file import FollowedFile
from nfplace.router.health import Outcome
from nfplace.router.keys import Keys
from nfplace.router.messages import Answer, Request, drop_headers, header
from nfplace.router.metrics import Metrics
from nfplace.router.mover import Mover
from nfplace.router.problems import Problem, ProblemError
from nfplace.router.reanchoring import answer_without_smf, subscriber_of
from nfplace.router.references import SM_CONTEXTS, Call, Session
from nfplace.router.replicas import Replicas
from nfplace.router.table import ChosenBy, Replica, Table
from nfplace.router.updates import Step, Update, update_of

_MOST_REFUSALS = 3  # so that a full fleet does not get each request as many times as it has replicas
# The keys by which a new session names one that exists. Only the first cannot do without it.
_EXISTING, _EARLIER = "smContextRef", ("oldSmContextRef", "oldPduSessionRef")


class Sessions:
    """Serves the requests of sessions. Each method raises ProblemError where the router must answer itself."""

    def __init__(
        self,
        table: FollowedFile[Table],
        keys: FollowedFile[Keys] | None,
        replicas: Replicas,
        mover: Mover,
        metrics: Metrics,
    ) -> None:
        self._table, self._key_file = table, keys
        self._replicas, self._mover, self._metrics = replicas, mover, metrics
        self._anonymous_ues = map(str, itertools.count())

    @property
    def _keys(self) -> Keys | None:
        return self._key_file.value if self._key_file else None

    def call_at(self, path: str) -> Call | None:
        """Read the path of a later call, or return None unless it holds a reference that a router made."""
        return references.call_at(path, self._keys)

    async def create(self, request: Request, collection: str, origin: str) -> Answer:
        """Offer a new session to one replica after another, for as long as none can have made it."""
        body, deadline = body_of(request), time.monotonic() + limits.ANSWER_SECONDS
        subscriber = subscriber_of(body.data, time.time()) if collection == SM_CONTEXTS and self._keys else None
        if subscriber:
            self._mover.call_off(subscriber)
        request, choices = self._route(request, body, collection)
        refusals, problem = list[Answer](), Problem.NO_REPLICA
        for replica, chosen_by in choices:
            if (seconds := deadline - time.monotonic()) <= 0:
                raise ProblemError(Problem.NO_ANSWER)
            result = await self._replicas.send(replica, request, seconds, create=True)
            if result.outcome is Outcome.REFUSED:
                refusals.append(result.require())
                if len(refusals) == _MOST_REFUSALS:
                    break
            elif result.outcome is Outcome.OVER_BUDGET:
                problem = Problem.CONGESTED
            elif result.outcome is not Outcome.UNREACHABLE:
                answer = anonymous(result.require())
                if location := header(answer, "location"):
                    if (own := references.own_reference(location)) is None:
                        raise ProblemError(Problem.BAD_ANSWER)
                    reference = self._reference_to(Session(replica.tag, own, subscriber))
                    answer.headers["location"] = references.in_form_of(location, reference, origin, collection)
                if answer.status < 300:
                    self._metrics.sessions[replica.name, chosen_by] += 1
                return answer
        for refusal in reversed(refusals):
            if refusal.status not in REDIRECTS:
                drop_headers(refusal.headers, frozenset({"location"}))
                return anonymous(refusal)
        raise ProblemError(problem)

    async def pass_on(self, request: Request, call: Call, origin: Callable[[], str]) -> Answer:
        """Give a later call to the session's replica, or answer in its place if the session is lost or moving."""
        mover, update = self._mover, None
        if mover.concerns(call):
            update = _update(call, request)
            if mover.has_ended(call):
                return self._answer_for_lost(call, update, rescued=False)
            if own_answer := await mover.intercept(call, update, request):
                return own_answer
        if replica := self._table.value.by_tag.get(call.session.tag):
            result = await self._replicas.send(replica, request, limits.ANSWER_SECONDS)
            if (answer := result.answer) and not (answer.status == 404 and self._can_rescue(call)):
                if update and answer.status < 300:
                    mover.move_if_due(call, update)
                answer = anonymous(answer)
                return self._relocated(answer, replica, call, origin()) if "location" in answer.headers else answer
            update = update or _update(call, request)
            if answer and mover.may_be_moving(call):  # another router has moved it, and must be the only one to ask
                return self._answer_for_lost(call, update, rescued=False)
            if not answer and not (self._can_rescue(call) and self._replicas.is_gone(replica.tag)):
                mover.rescue_once_gone(call, update)
                return result.require()
        update = update or _update(call, request)
        return self._answer_for_lost(call, update, rescued=mover.rescue(call, update))

    def _can_rescue(self, call: Call) -> bool:
        return bool(call.session.subscriber and self._table.value.reanchoring)

    def _route(
        self, request: Request, body: Body, collection: str
    ) -> tuple[Request, Iterable[tuple[Replica, ChosenBy]]]:
        """Return the request as an SMF must get it, and the replicas to try. One that names a session follows it."""
        data, owner = body.data, None
        for key in (_EXISTING, *_EARLIER):
            given = data.get(key)
            session = references.session_in(given, self._keys) if isinstance(given, str) else None
            if not (isinstance(given, str) and session):
                continue
            replica = self._table.value.by_tag.get(session.tag)
            if replica and replica is (owner := owner or replica):
                data = data | {key: references.in_form_of(given, session.own, replica.url, collection)}
            elif key == _EXISTING:
                raise ProblemError(Problem.UNKNOWN_REFERENCE)
            else:
                data = {other: value for other, value in data.items() if other != key}
        if data is not body.data:
            request = Request(request.method, request.target, request.headers, body.with_data(data))
        if owner:
            return request, [(owner, "reference")]
        ue = data.get("supi") or data.get("pei")
        return request, self._replicas.choices(cell_of(data), ue if isinstance(ue, str) else next(self._anonymous_ues))

    def _reference_to(self, session: Session) -> str:
        key_id = self._table.value.seal_with
        return references.reference_to(session, self._keys if key_id != NOT_SEALED else None, key_id)

    def _relocated(self, answer: Answer, replica: Replica, call: Call, origin: str) -> Answer:
        """Make the Location of a later answer lead through the router, or remove it if it leads to no replica."""
        location = header(answer, "location")
        del answer.headers["location"]
        collection = call.resource.rpartition("/")[0]
        root, _, rest = location.partition(f"{collection}/")
        named = (each for each in (replica, *self._table.value.replicas) if root in (each.url, urlsplit(each.url).path))
        own = references.own_reference(rest.partition("/")[0])
        if own and (target := next(named, None)):
            reference = self._reference_to(Session(target.tag, own, call.session.subscriber))
            answer.headers["location"] = f"{origin}{collection}/{reference}/{call.operation}".removesuffix("/")
        elif answer.status in REDIRECTS:
            raise ProblemError(Problem.BAD_ANSWER)
        return answer

    def _answer_for_lost(self, call: Call, update: Update, *, rescued: bool) -> Answer:
        self._metrics.lost_session_calls += 1
        if answer := answer_without_smf(update):
            return answer
        # An AMF may delete its own record of a session on 404, and a rescue needs that record.
        problem = Problem.LOST_SESSION if rescued else Problem.UNKNOWN_REFERENCE
        self._metrics.errors[problem] += 1
        further = {"upCnxState": "DEACTIVATED"} if update.step is Step.ACTIVATE else None
        return problem.session_error(further) if call.operation == "modify" else problem.answer()


def _update(call: Call, request: Request) -> Update:
    return update_of(call.operation, body_of(request))
