"""The person's background in plain NumPy, for the peer. It takes every pair as usable, and knows no alarm or gap."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.pipelines.seizure.departures import WITH_LEVEL, DepartureSettings
from rtdetect.pipelines.seizure.layout import ADJACENT


class PeerBackground:
    def __init__(self, settings: DepartureSettings, features: Sequence[str], hop_s: float) -> None:
        self.settings, self.hop_s = settings, hop_s
        self.rows = [features.index(name.removesuffix(WITH_LEVEL)) for name in settings.tracked]
        self.is_power = np.array([name.endswith(WITH_LEVEL) for name in settings.tracked])
        self.usual = self.spread = np.array(settings.spreads)[:, None]
        self.waiting: deque[tuple[float, Floats]] = deque()
        self.levels: list[Floats] = []
        self.uses = [np.inf]
        self.lasting: Floats | None = None
        self.hops, self.learnt, self.doubted = 0, 0, -1.0

    def push(self, table: Floats, after_suspect: bool) -> Floats:
        """From a window's features (features, pairs) to its departures."""
        s, now = self.settings, self.hops * self.hop_s
        self.doubted = now - self.hop_s if after_suspect else self.doubted
        while self.waiting:
            queued, values = self.waiting[0]
            wait = s.wait if self.doubted >= queued else min(s.wait, s.first_wait + self.learnt * s.every / 2)
            if now - queued < wait:
                break
            self._learn(self.waiting.popleft()[1])
        values = table[self.rows] + table[0] * self.is_power[:, None]
        if self.hops % round(s.every / self.hop_s) == 0:
            self.waiting.append((now, values))
        self.hops += 1
        known = min(self.learnt * s.every, s.spread_over)
        trust = np.full(table.shape[1], known / (known + s.half_trusted))
        z = (values - self.levels[self._distances(values).argmin()]) / self.spread if self.levels else 0 * values
        z = z / np.hypot(1, z / 8) * trust
        excess = z[self.is_power].max(axis=0).clip(min=0)
        keep = np.exp(-self.hop_s / 4)
        self.lasting = excess if self.lasting is None else keep * self.lasting + (1 - keep) * excess
        around = (ADJACENT * excess).max(axis=1), self.lasting, np.full_like(excess, np.sort(excess)[-3])
        change = np.minimum(self.lasting - 3 * trust, trust)
        return np.array([np.sqrt((z**2).mean(axis=0)), excess, *around, trust, change])

    def _distances(self, values: Floats) -> Floats:
        return (((values - np.array(self.levels)) / self.spread) ** 2).clip(max=16).mean(axis=(1, 2))

    def _learn(self, values: Floats) -> None:
        s, self.learnt = self.settings, self.learnt + 1
        if not self.levels:
            self.levels = [values]
            return
        seconds, pull = self.learnt * s.every, 2.5 * self.spread
        deviation = np.minimum(abs(values - self.levels[self._distances(values).argmin()]), pull)
        self.levels[0] = self.levels[0] + (values - self.levels[0]).clip(-pull, pull) * s.every / min(seconds, s.recent)
        self.spread = self.spread + (deviation - self.spread) * s.every / (min(seconds, s.spread_over) + s.prior)
        self.spread = np.maximum(self.spread, self.usual / 2)
        if seconds % s.copy_every == 0:
            self._keep_state()

    def _keep_state(self) -> None:
        s, recent = self.settings, self.levels[0]
        self.uses = [use * np.exp(-s.copy_every / s.memory) for use in self.uses]
        distances = np.append(np.inf, self._distances(recent)[1:])
        if distances.min() <= s.apart**2:
            self.uses[nearest := int(distances.argmin())] += 1
            self.levels[nearest] = self.levels[nearest] + (recent - self.levels[nearest]) / self.uses[nearest]
            return
        if len(self.levels) == s.states:
            del self.levels[rarest := int(np.argmin(self.uses))], self.uses[rarest]
        self.levels.append(recent)
        self.uses.append(1.0)
