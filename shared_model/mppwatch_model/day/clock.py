"""A system's time: its slots, its nightfall, and its hours of daylight. It needs no wall clock."""

HOUR_S = 3600
DAY_S = 86400
SLOT_S = 600
NIGHT_S = 3 * HOUR_S  # of darkness after light, which ends a day
JITTER_S = 30  # a slot begins this much early, so that a logger's jitter does not pair its samples
LONGEST_DAY_S = 26 * HOUR_S  # leaves room for a dusk that is later than yesterday's

_SHORTEST_DAY_S = 20 * HOUR_S  # so that a stop or a storm at noon is no nightfall
_SHRINKING_S = 480  # a day: daylight shortens by up to 6 minutes at 60° of latitude
_SETTLING_DAYS = 5  # the first days may be dull, or cut short
_SHORT_DAYLIGHT_S = 19 * HOUR_S // 2  # which never comes within 30° of the equator
_THAW_DAYS = 60  # snow falls for this long after the days have grown longer again


class Clock:
    STORED = (
        "now_s",
        "slot_s",
        "start_s",
        "earliest_s",
        "first_lit_s",
        "last_lit_s",
        "lit_s",
        "lit_days",
        "noon_s",
        "daylight_s",
        "winter_days",
    )

    def __init__(self) -> None:
        self.now_s = 0
        self.slot_s = 0  # when the open slot began
        self.start_s = 0  # and the day
        self.earliest_s = 0  # at which night may fall
        self.first_lit_s = self.last_lit_s = self.lit_s = 0  # today's light, on any channel
        self.lit_days = 0
        self.noon_s = 0
        self.daylight_s = DAY_S  # of a fine day in this season; until that is known, every hour
        self.winter_days = 0  # that are left

    def is_over(self) -> bool:
        age_s = self.now_s - self.start_s
        return age_s >= (LONGEST_DAY_S if self.lit_s else DAY_S) or self._is_night()

    def is_winter(self) -> bool:
        return self.winter_days > 0 or self.daylight_s < _SHORT_DAYLIGHT_S

    def from_noon_s(self, moment_s: int) -> int:
        return (moment_s - self.noon_s + DAY_S // 2) % DAY_S - DAY_S // 2

    def expects_light(self) -> bool:
        """True if the open slot lies in the usual hours of daylight."""
        return 2 * abs(self.from_noon_s(self.slot_s)) <= self.daylight_s

    def add_light(self, step_s: int) -> None:
        """Note that the open slot has had light."""
        if not self.lit_s:
            self.first_lit_s = self.slot_s
        self.last_lit_s = self.slot_s
        self.lit_s += step_s

    def open_slot(self) -> int:
        """Return the time since the last one opened."""
        before_s, self.slot_s = self.slot_s, (self.now_s + JITTER_S) // SLOT_S * SLOT_S
        return self.slot_s - before_s

    def begin_day(self) -> None:
        days = max((self.now_s - self.start_s) // DAY_S, 1)
        self.earliest_s = self.last_lit_s + NIGHT_S + _SHORTEST_DAY_S if self._is_night() else 0
        self.winter_days = max(self.winter_days - days, 0)
        unbroken = self.last_lit_s - self.first_lit_s < self.lit_s + NIGHT_S
        if unbroken and 0 < self.lit_s < _SHORTEST_DAY_S:
            self._follow_the_season(days)
        elif days > 1 and self.lit_days:
            self.daylight_s = max(self.daylight_s - days * _SHRINKING_S, NIGHT_S)
        self.start_s, self.lit_s = self.slot_s, 0

    def _is_night(self) -> bool:
        dark_s = self.now_s - self.last_lit_s
        return self.lit_s > 0 and dark_s > NIGHT_S and self.now_s >= self.earliest_s

    def _follow_the_season(self, days: int) -> None:
        """Cloud and faults shorten a day, but nothing lengthens it."""
        if not self.lit_days or self.lit_s > self.daylight_s:
            settled = self.lit_days >= _SETTLING_DAYS
            self.daylight_s = (self.daylight_s + self.lit_s) // 2 if settled else self.lit_s
        elif days > 1 or 3 * self.lit_s > 2 * self.daylight_s:
            self.daylight_s = max(self.daylight_s - days * _SHRINKING_S, self.lit_s)
        if 4 * self.lit_s > 3 * self.daylight_s:
            error_s = self.from_noon_s((self.first_lit_s + self.last_lit_s) // 2)
            # A large error is a restart on a board that did not know how long it was off.
            step_s = error_s if abs(error_s) > HOUR_S or not self.lit_days else error_s // 4
            self.noon_s = (self.noon_s + step_s) % DAY_S
        self.lit_days += 1
        if self.lit_days >= _SETTLING_DAYS and self.daylight_s < _SHORT_DAYLIGHT_S:
            self.winter_days = _THAW_DAYS
