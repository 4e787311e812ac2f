"""Why each job ends when it does: its critical path, here called its chain.

A chain leads back to the plan's start, a release, a pin or a replanning.
A cause is binding if it alone, with the calendars, rules out any earlier time. Of an event's binding causes the chain
takes one. Where none is binding the plan waits by choice, and the chain says so with a link of slack.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from milp_shop.problem.instance import Instance
from milp_shop.problem.plant import NONE
from milp_shop.problem.values import plain
from milp_shop.report.causes import Causes
from milp_shop.report.events import Cause, Event, Moment, Reason
from milp_shop.report.schedule_view import ScheduleView

_OF_CREWS = (Reason.CREW, Reason.CREW_CLOSED, Reason.SHIFT_BUSY, Reason.SHORT_HANDED)


class Link(NamedTuple):
    """What takes an operation from the end of the `previous` link, or from time 0, to `end`.

    The operation is number `place` in the view's row number `machine`. `end` lies before the previous link's where
    something earlier waits for something later, as a no-wait job does for its next machine.
    """

    reason: Reason
    machine: int
    place: int
    end: float
    previous: int | None
    crew: str | None = None
    part: int | None = None
    """With overlap, the part that is made or waited for."""
    short_at: float | None = None
    """A time at which the crew by shift has no member free."""


@dataclass(frozen=True)
class Chains:
    """All jobs' chains. They merge as they go back, so each link is stored once."""

    links: list[Link]
    last: list[int]  # [j]

    @classmethod
    def of(cls, shop: Instance, view: ScheduleView) -> Chains:
        causes = Causes(shop, view)
        crews, scale = list(shop.crews), causes.data.scale
        chosen = _choose(causes, _all_options(causes))
        links: list[Link] = []
        last_link: dict[Event, int | None] = {}
        for job_end in causes.job_ends:
            trail: list[Event] = []
            source: Event | None = job_end
            while source is not None and source not in last_link:
                trail.append(source)
                source = chosen[source].cause.source
            previous = None if source is None else last_link[source]
            for event in reversed(trail):
                option = chosen[event]
                for reason, end in _steps(causes, event, option):
                    link = Link(reason, event.visit.row, event.visit.place, plain(end / scale), previous)
                    if reason in _OF_CREWS:
                        link = link._replace(crew=crews[causes.crew(event)])
                    if reason in (Reason.SHIFT_BUSY, Reason.SHORT_HANDED):
                        tick = end - 1 if reason is Reason.SHIFT_BUSY else option.short_at or 0
                        link = link._replace(short_at=plain(tick / scale))
                    if option.cause.part and reason is option.cause.reason:
                        link = link._replace(part=option.cause.part)
                    links.append(link)
                    previous = len(links) - 1
                last_link[event] = previous
        return cls(links, [last_link[event] or 0 for event in causes.job_ends])

    def of_job(self, j: int) -> list[Link]:
        """From the first link to the one with which the job ends."""
        chain = [self.links[self.last[j]]]
        while chain[-1].previous is not None:
            chain.append(self.links[chain[-1].previous])
        return chain[::-1]


class _Option(NamedTuple):
    cause: Cause
    opens: int
    """When the calendars allow the event."""
    earliest: int
    """When a crew by shift does too."""
    binding: bool
    short_at: int | None = None
    remainder: Reason = Reason.SLACK
    """What accounts for the time from `earliest` to the event."""


class _Offer(NamedTuple):
    """The least is taken first. Where several causes bind, as over a night, the one settled last is preferred."""

    has_slack: bool
    preference: int
    time: int
    number: int
    event: Event
    option: _Option


_FROM_THE_START = _Option(Cause(Reason.PLAN_START, None, 0), opens=0, earliest=0, binding=False)
_Options = dict[Event, list[_Option]]


def _all_options(causes: Causes) -> _Options:
    """For each event behind a job's end, its causes, the latest first."""
    options: _Options = {}
    stack = list(causes.job_ends)
    while stack:
        event = stack.pop()
        if event in options:
            continue
        time = event.time
        own = []
        for cause in sorted(causes.of(event), key=lambda cause: -cause.ready):
            opens = causes.opens(event, cause)
            if opens <= time:
                earliest, short_at = causes.staffed(event, opens)
                own.append(_Option(cause, opens, earliest, earliest == time, short_at))
        options[event] = own or [_FROM_THE_START]
        stack += [option.cause.source for option in own if option.cause.source]
    return options


def _strongest(options: list[_Option]) -> list[_Option]:
    """The binding causes, or else the one that comes closest."""
    return [option for option in options if option.binding] or options[:1]


def _choose(causes: Causes, options: _Options) -> dict[Event, _Option]:
    """One cause for every event.

    Events can bind each other in a circle, as the starts of a no-wait job do. So causes are chosen outwards from those
    that need no other event, and an event only ever takes a cause that is already explained.
    """
    offers: dict[Event | None, list[_Offer]] = defaultdict(list)
    numbers = count()
    for event, own in options.items():
        for preference, option in enumerate(_strongest(own)):
            offer = _Offer(not option.binding, preference, event.time, next(numbers), event, option)
            offers[option.cause.source].append(offer)

    chosen: dict[Event, _Option] = {}
    queue = sorted(offers[None])
    for goal in sorted(options, key=lambda event: event.time):
        while goal not in chosen:
            if queue:
                offer = heapq.heappop(queue)
                event, option = offer.event, offer.option
            else:
                event, option = _way_into_circle(causes, goal, options, chosen)
            if event not in chosen:
                chosen[event] = option
                for offer in offers.pop(event, []):
                    heapq.heappush(queue, offer)
    return chosen


def _way_into_circle(
    causes: Causes, event: Event, options: _Options, chosen: dict[Event, _Option]
) -> tuple[Event, _Option]:
    """Behind `event` lie events that only hold each other. The chain enters them at the nearest other cause.

    They could all move up together, which is slack; unless that would move one of them into closed time.
    """

    def behind(first: Event) -> list[Event]:
        found = {first: None}
        stack = [first]
        while stack:
            for option in _strongest(options[stack.pop()]):
                if (source := option.cause.source) and source not in found:
                    found[source] = None
                    stack.append(source)
        return list(found)

    circle = min(map(behind, behind(event)), key=len)
    ways = [
        (member, option)
        for member in circle
        for option in options[member]
        if option.cause.source is None or option.cause.source in chosen
    ]
    first = min(circle, key=lambda member: (member.time, member.moment))
    entry, option = min(ways, key=lambda way: way[0].time - way[1].earliest, default=(first, _FROM_THE_START))
    rigid = all(_strongest(options[member])[0].binding for member in circle)
    if rigid and any(map(causes.borders_on_closed_time, circle)):
        option = option._replace(remainder=Reason.TIED)
    return entry, option


def _steps(causes: Causes, event: Event, option: _Option) -> Iterator[tuple[Reason, int]]:
    """The way from a cause to its event: each reason, with the time until which it lasts."""
    cause = option.cause
    if cause.under_way and causes.now is not None:
        yield Reason.UNDER_WAY, causes.now
    if cause.transport and cause.source:
        yield Reason.TRANSPORT, cause.source.time + cause.transport
    if event.moment is Moment.END and (own_end := causes.own_end(event.visit)) < event.time:
        if not cause.under_way or own_end > (causes.now or 0):
            yield Reason.PROCESSING, own_end
        yield Reason.LONGEST_JOB, event.time
    elif cause.reason:
        yield cause.reason, cause.ready
    if cause.ready < option.opens:
        machine = causes.plant.machine_open[event.visit.machine]
        hours = causes.hours(event)
        opens = min(hours.next_open(cause.ready), option.opens)
        if cause.ready < opens:
            by_crew = causes.crew(event) != NONE and machine.next_open(cause.ready) < opens
            yield Reason.CREW_CLOSED if by_crew else Reason.CLOSED, opens
        if opens < option.opens:
            yield Reason.NO_PAUSE, option.opens
    if option.opens < option.earliest:
        yield Reason.SHORT_HANDED, option.earliest
    if option.earliest < event.time:
        yield option.remainder, event.time
