"""The position in a replay, and every way to move it."""

from __future__ import annotations

from mmdopt_carla.episode.log import RunLog

_SPEEDS = (0.125, 8.0)  # slowest and fastest, as multiples of real time


class Playhead:
    """Knows nothing of windows or keys."""

    def __init__(self, log: RunLog) -> None:
        self.log = log
        self.start, self.end = float(log.times[0]), float(log.times[-1])  # [s]
        self.time = self.start
        self.playing = True
        self.speed = 1.0

    @property
    def index(self) -> int:
        """Of the frame on show."""
        return self.log.index_at(self.time)

    def advance(self, elapsed: float) -> None:
        """Lets wall-clock time pass [s]. Playing stops at the end."""
        if self.playing:
            self.seek(self.time + elapsed * self.speed)
            self.playing = self.time < self.end

    def toggle(self) -> None:
        """Pauses or plays; at the end, plays from the start."""
        self.playing = not self.playing
        if self.playing and self.time >= self.end:
            self.time = self.start

    def seek(self, time: float) -> None:
        """Goes to a time [s], or as near as the run allows."""
        self.time = min(max(time, self.start), self.end)

    def step(self, frames: int) -> None:
        """Pauses, some frames later or earlier."""
        self.playing = False
        self.time = float(self.log.times[min(max(self.index + frames, 0), len(self.log) - 1)])

    def change_speed(self, factor: float) -> None:
        """Plays faster or slower."""
        self.speed = min(max(self.speed * factor, _SPEEDS[0]), _SPEEDS[1])

    def jump_to_next(self, kind: str | None) -> None:
        """Pauses at the next event of a kind, or of any kind; after the last comes the first."""
        indices = self.log.frames_with_event(kind)
        if indices:
            now = self.index
            self.step(next((index for index in indices if index > now), indices[0]) - now)
