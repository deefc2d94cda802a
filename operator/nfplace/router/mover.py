"""Move and rescue sessions: ask each UE once to set its session up again, and finish the release that this begins."""

import asyncio
import logging
import time
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from httpunk import HeaderMap

from nfplace.router.client import Sender
from nfplace.router.commands import Failure, send_command
from nfplace.router.followed_file import FollowedFile
from nfplace.router.messages import JSON, Answer, Request, no_content
from nfplace.router.metrics import Metrics
from nfplace.router.reanchoring import calls_for_rescue, has_better_place, is_movable
from nfplace.router.references import Call, Subscriber
from nfplace.router.replicas import Replicas
from nfplace.router.table import Reanchoring, Table
from nfplace.router.updates import RELEASING, Step, Update

Kind = Literal["move", "rescue"]

# The AMF gets its answer first: a command that overtakes it blocks the UE, and others of its gNB, in SD-Core's AMF.
_DELAY_SECONDS = 0.5
# How long a command may wait for its turn. A UE that was idle may soon be busy again, but a lost session stays lost.
_LONGEST_WAIT_SECONDS = {"move": 2, "rescue": 10}
_TABLE_LAG_SECONDS, _TABLE_POLL_SECONDS = 5, 0.2  # for the table to show that a replica which failed a call is gone
_RELEASE_SECONDS = 2
# How long a session is remembered, and so gets no further command.
_UNCONFIRMED_SECONDS, _REFUSED_SECONDS, _ENDED_SECONDS = 300, 5, 60
_MISSED_SECONDS = 30  # a lost session that still calls so long after a command has missed it, and gets another
_MOST_REMEMBERED, _MOST_WAITING = 200_000, 10_000

log = logging.getLogger(__name__)


class _Stage(Enum):
    WAITING = auto()  # the command is yet to be sent
    SENT = auto()  # it may have reached the UE
    REFUSED = auto()
    LEFT_TO_SMF = auto()  # the UE or the AMF has begun a release of its own, which the SMF must see to its end
    ENDED = auto()  # the UE has let the session go


@dataclass(slots=True)
class _Attempt:
    kind: Kind
    stage: _Stage
    forget_at: float
    failed: bool = False  # a failure has been counted

    def missed(self) -> bool:
        sent_at = self.forget_at - _UNCONFIRMED_SECONDS
        return self.stage is _Stage.SENT and time.monotonic() > sent_at + _MISSED_SECONDS


class Mover:
    """Remembers the sessions that this router has lately commanded. Losing that costs at most a repeated command."""

    def __init__(self, table: FollowedFile[Table], replicas: Replicas, sender: Sender, metrics: Metrics) -> None:
        self._table, self._replicas, self._sender, self._metrics = table, replicas, sender, metrics
        self._attempts: dict[Subscriber, _Attempt] = {}
        self._waiting: dict[tuple[str, int], tuple[Subscriber, asyncio.Task[None]]] = {}  # by SUPI and PDU session ID
        self._tasks: set[asyncio.Task[None]] = set()
        self._next_turn = 0.0
        self._giving_up, self._gave_up_until = table.value.giving_up, dict[str, float]()
        self._last_failure: Failure | None = None

    def concerns(self, call: Call) -> bool:
        """Tell whether a call may begin or continue a move. All others are passed on unread."""
        subscriber = call.session.subscriber
        return subscriber is not None and (subscriber in self._attempts or self.may_be_moving(call))

    def may_be_moving(self, call: Call) -> bool:
        """Tell whether this or another router may lately have asked the session to move."""
        tag, subscriber, rules = call.session.tag, call.session.subscriber, self._table.value.reanchoring
        if not (rules and subscriber and (tag in self._giving_up or tag in self._gave_up_until)):
            return False
        return is_movable(subscriber, rules, time.time())

    def has_ended(self, call: Call) -> bool:
        """Tell whether the UE has let the session go, so that its SMF no longer has it."""
        attempt = self._attempts.get(call.session.subscriber) if call.session.subscriber else None
        return attempt is not None and attempt.stage is _Stage.ENDED

    async def intercept(self, call: Call, update: Update, request: Request) -> Answer | None:
        """Answer a step of the release that a router began, which the SMF knows nothing of. None passes the call on."""
        subscriber = call.session.subscriber
        assert subscriber is not None
        attempt = self._attempts.get(subscriber)
        if attempt and attempt.stage is _Stage.WAITING:
            if update.step in RELEASING or (attempt.kind == "move" and update.step is not Step.IDLE):
                self.call_off(subscriber)
            attempt = None
        sent = attempt if attempt and attempt.stage is _Stage.SENT else None
        if update.step is Step.RELEASE_REQUEST or (update.step is Step.RELEASE and not sent):
            self._remember(subscriber, "move", _Stage.LEFT_TO_SMF)
            return None
        left_to_smf = attempt is not None and attempt.stage is _Stage.LEFT_TO_SMF
        if left_to_smf or not (sent or self.may_be_moving(call)):
            return None
        if update.step in (Step.RELEASE_CONFIRMED, Step.RELEASE):
            kind = sent.kind if sent else "move"
            self._metrics.confirmed[kind] += 1
            self._remember(subscriber, kind, _Stage.ENDED)
            await self._release(call, request)
            return no_content()
        # Open5GS's SMF would drop the session on a gNB's answer to a command that it never sent.
        return no_content() if update.step is Step.RESOURCES_RELEASED else None

    def move_if_due(self, call: Call, update: Update) -> None:
        """Ask a session to move if it has just gone idle, and should be elsewhere."""
        if update.step is Step.IDLE and self._rules_for("move", call, update):
            self._begin("move", call, update)

    def rescue(self, call: Call, update: Update) -> bool:
        """Ask a lost session to come again, and return whether its UE has been or will be asked."""
        if (subscriber := call.session.subscriber) is None:
            return False
        if calls_for_rescue(update) and self._rules_for("rescue", call, update):
            self._begin("rescue", call, update)
        elif update.step in RELEASING and not self.has_ended(call):
            self.call_off(subscriber)
            if update.step is not Step.RESOURCES_RELEASED:
                self._metrics.confirmed["rescue"] += update.step is Step.RELEASE_CONFIRMED
                self._remember(subscriber, "rescue", _Stage.ENDED)
        attempt = self._attempts.get(subscriber)
        return attempt is not None and attempt.stage not in (_Stage.LEFT_TO_SMF, _Stage.ENDED)

    def rescue_once_gone(self, call: Call, update: Update) -> None:
        """Rescue a session whose replica has just failed to answer, if the table soon shows that it is gone."""
        if calls_for_rescue(update) and self._rules_for("rescue", call, update):
            self._begin("rescue", call, update, once_gone=True)

    def call_off(self, subscriber: Subscriber) -> None:
        """Drop a command that is yet to be sent for this PDU session ID, since it would hit the UE's next session."""
        if waiting := self._waiting.pop((subscriber.supi, subscriber.pdu_session_id), None):
            del self._attempts[waiting[0]]
            waiting[1].cancel()

    def take_up_table(self) -> None:
        """Note which replicas have stopped giving up sessions, since some UEs may have yet to confirm."""
        giving_up = self._table.value.giving_up
        self._gave_up_until |= dict.fromkeys(self._giving_up - giving_up, time.monotonic() + _ENDED_SECONDS)
        self._giving_up = giving_up

    def forget_old(self, now: float) -> None:
        """Forget the sessions whose time is up, and count those whose UEs never confirmed."""
        self._gave_up_until = {tag: until for tag, until in self._gave_up_until.items() if now < until}
        for subscriber in [each for each, attempt in self._attempts.items() if attempt.forget_at <= now]:
            attempt = self._attempts.pop(subscriber)
            if attempt.stage is _Stage.SENT and not attempt.failed:
                self._fail(Failure.UNCONFIRMED)

    def _rules_for(self, kind: Kind, call: Call, update: Update) -> Reanchoring | None:
        """Return the table's settings if they allow the command now."""
        table, subscriber, avoided = self._table.value, call.session.subscriber, self._replicas.avoided
        if not (subscriber and (rules := table.reanchoring)):
            return None
        if kind == "rescue":
            return rules if table.available(avoided) else None
        replica = table.by_tag.get(call.session.tag)
        due = replica and is_movable(subscriber, rules, time.time())
        return rules if replica and due and has_better_place(replica, update.cell, table, avoided) else None

    def _begin(self, kind: Kind, call: Call, update: Update, *, once_gone: bool = False) -> None:
        subscriber = call.session.subscriber
        assert subscriber is not None
        key = subscriber.supi, subscriber.pdu_session_id
        earlier = self._attempts.get(subscriber)
        if key in self._waiting or (earlier and not (kind == "rescue" and not once_gone and earlier.missed())):
            return
        if len(self._attempts) >= _MOST_REMEMBERED or len(self._waiting) >= _MOST_WAITING:
            self._metrics.deferred[kind] += 1
            return
        self._attempts[subscriber] = attempt = _Attempt(kind, _Stage.WAITING, float("inf"))
        task = asyncio.create_task(self._command(subscriber, attempt, call, update, once_gone=once_gone))
        self._waiting[key] = subscriber, task
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _command(
        self, subscriber: Subscriber, attempt: _Attempt, call: Call, update: Update, *, once_gone: bool
    ) -> None:
        due = (not once_gone or await self._goes_soon(call.session.tag)) and await self._turn_comes(attempt.kind)
        del self._waiting[subscriber.supi, subscriber.pdu_session_id]
        if not (due and (rules := self._rules_for(attempt.kind, call, update))):  # the table may have changed
            del self._attempts[subscriber]
            return
        attempt.stage, attempt.forget_at = _Stage.SENT, time.monotonic() + _UNCONFIRMED_SECONDS
        self._metrics.commands[attempt.kind] += 1
        if (failure := await send_command(self._sender, subscriber, rules)) is None:
            self._last_failure = None
            return
        self._fail(failure)
        attempt.failed = True
        if failure is not Failure.AMF_FAILED and attempt.stage is _Stage.SENT:
            attempt.stage, attempt.forget_at = _Stage.REFUSED, time.monotonic() + _REFUSED_SECONDS

    async def _goes_soon(self, tag: str) -> bool:
        until = time.monotonic() + _TABLE_LAG_SECONDS
        while not (gone := self._replicas.is_gone(tag)) and time.monotonic() < until:
            await asyncio.sleep(_TABLE_POLL_SECONDS)
        return gone

    async def _turn_comes(self, kind: Kind) -> bool:
        """Wait until the limit on the rate allows a command, or return False if that would take too long."""
        now, rules = time.monotonic(), self._table.value.reanchoring
        turn = max(now + _DELAY_SECONDS, self._next_turn)
        if rules is None or turn > now + _DELAY_SECONDS + _LONGEST_WAIT_SECONDS[kind]:
            self._metrics.deferred[kind] += 1
            return False
        self._next_turn = turn + 1 / rules.commands_per_second
        await asyncio.sleep(turn - now)
        return True

    def _remember(self, subscriber: Subscriber, kind: Kind, stage: _Stage) -> None:
        if subscriber in self._attempts or len(self._attempts) < _MOST_REMEMBERED:
            self._attempts[subscriber] = _Attempt(kind, stage, time.monotonic() + _ENDED_SECONDS)

    async def _release(self, call: Call, request: Request) -> None:
        """Release the session at its SMF, with the token of the AMF's call, before the UE's next one is set up."""
        if self._replicas.is_gone(call.session.tag):
            return
        kept = {name: value for name in ("authorization", "user-agent") if (value := request.headers.get(name))}
        headers = HeaderMap([*kept.items(), ("content-type", JSON)])
        release = Request("POST", f"{call.resource}/release", headers, b'{"cause":"REL_DUE_TO_REACTIVATION"}')
        replica = self._table.value.by_tag[call.session.tag]
        answer = (await self._replicas.send(replica, release, _RELEASE_SECONDS)).answer
        if answer is None or not (answer.status < 300 or answer.status == 404):
            self._fail(Failure.NOT_RELEASED)

    def _fail(self, failure: Failure) -> None:
        self._metrics.reanchor_failures[failure] += 1
        if failure != self._last_failure:
            log.warning("a session could not be moved or rescued: %s", failure)
        self._last_failure = failure
