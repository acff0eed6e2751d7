"""Turns the devices' answers into events: a change of floor, and going away.

Events go into one short log, which each listener reads at its own pace, so that no answer waits for a listener.
"""

import threading
import time
from collections import OrderedDict, deque
from dataclasses import dataclass, field
from itertools import islice

from grafics_pyg.service import limits
from grafics_pyg.service.devices import DeviceState

POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Event:
    """A device is on another floor, or away if `floor` is None. On a campus, `previous` reads `building/floor`."""

    device: str
    building: str | None
    floor: str | None
    previous: str | None
    confidence: float = 0.0
    time: float = field(default_factory=time.time)

    @property
    def place(self) -> str | None:
        return self.floor if self.building is None else f"{self.building}/{self.floor}"


class Erasure(Event):
    """A device is away, and whatever was kept of it is to be deleted."""


class EventLog:
    """Keeps the recent events, and each device's last. A device is away after `away_seconds` without a floor."""

    def __init__(self, away_seconds: float) -> None:
        self._away_seconds = away_seconds
        self._recent: deque[Event] = deque(maxlen=limits.RECENT_EVENTS)
        self._count = 0
        self._last: OrderedDict[str, Event] = OrderedDict()
        # When each device that is not away was last on a floor, on the monotonic clock.
        self._seen: dict[str, float] = {}
        self._lock = threading.Lock()

    def observe(self, state: DeviceState) -> None:
        """Take a device's states in their order. One without a floor is like silence, so floors do not flicker."""
        device, answer = state.device, state.answer
        if answer.floor is None or time.monotonic() - state.seen > self._away_seconds:
            return
        with self._lock:
            if len(self._seen) >= limits.DEVICES and device not in self._seen:
                return
            self._seen[device] = state.seen
            if (previous := self._place_of(device)) != answer.place:
                self._add(Event(device, answer.building, answer.floor, previous, answer.confidence))

    def resume(self, event: Event) -> None:
        """Take over an event of an earlier run, so that its device goes away unless it is heard from."""
        with self._lock:
            if event.floor is not None and event.device not in self._last:
                self._last[event.device] = event
                self._seen[event.device] = time.monotonic()

    def note_silence(self) -> None:
        with self._lock:
            earliest = time.monotonic() - self._away_seconds
            for device in [device for device, seen in self._seen.items() if seen < earliest]:
                del self._seen[device]
                self._add(Event(device, None, None, self._place_of(device)))

    def erase(self, device: str) -> None:
        with self._lock:
            self._seen.pop(device, None)
            self._add(Erasure(device, None, None, None))

    def since(self, position: int | None) -> tuple[list[Event], int]:
        """Return the events after a position, and the new one. With none, or one too old, it is each device's last."""
        with self._lock:
            if position is None or self._count - position > len(self._recent):
                return list(self._last.values()), self._count
            return list(islice(reversed(self._recent), self._count - position))[::-1], self._count

    def _place_of(self, device: str) -> str | None:
        return self._last[device].place if device in self._last else None

    def _add(self, event: Event) -> None:
        self._recent.append(event)
        self._count += 1
        self._last[event.device] = event
        self._last.move_to_end(event.device)
        if len(self._last) > limits.DEVICES:
            # A device that is not away must stay, or nobody would hear of its going.
            self._last.pop(next((name for name in self._last if name not in self._seen), ""), None)
