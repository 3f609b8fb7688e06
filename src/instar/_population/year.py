"""The population's year: M and F become survival and catch, crab molt, and recruits arrive.

Fitting, simulation, equilibrium, advice and projection all run this one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Biology, Calendar, Gear, Group, Numbers, Rates


def mean_survival(z: Array) -> Array:
    """(1 - exp(-z)) / z: the mean share alive while mortality z acts. It is 1 at z = 0."""
    z = z + 1e-30
    return -ops.expm1(-z) / z


def molt(
    stages: Sequence[str], numbers: Sequence[Array], biology: Biology, *, when_mature: bool = False
) -> list[Array]:
    """Molt and grow one sex. `numbers` has a (size, n) array for each of its groups. Crab are conserved.

    Immature crab whose molt is terminal become mature, and never molt again unless crab molt `when_mature`. With shell
    conditions, every crab that molts has a new shell, and every other an old one.
    """
    has_shells = "old" in stages
    by_maturity = [new + old for new, old in zip(numbers[::2], numbers[1::2], strict=True)] if has_shells else numbers
    certain = not ops.is_traced(biology.molt_probability) and bool(np.all(biology.molt_probability == 1))

    def grown_and_unmolted(able: Array) -> list[Array]:
        """The second is left out where it holds no crab and has no group of its own."""
        molting = able if certain else able * biology.molt_probability
        grown = ops.transform(biology.growth, molting)
        return [grown] if certain and not has_shells else [grown, able - molting]

    after = [grown_and_unmolted(by_maturity[0])]
    if "mature" in stages:
        maturing = after[0][0] * biology.terminal_molt
        after[0][0] = after[0][0] - maturing
        if when_mature:
            grown, *unmolted = grown_and_unmolted(by_maturity[1])
            after.append([maturing + grown, *unmolted])
        else:
            after.append([maturing, by_maturity[1]])
    return [crab for by_shell in after for crab in by_shell] if has_shells else list(map(ops.add_up, after))


def _arrivals(calendar: Calendar, rates: Rates) -> Numbers:
    """Recruits by group and size. They join the first stage, unless some mature on arrival."""
    arrivals = {}
    for sex, biology in rates.biology.items():
        recruits = ops.times(biology.recruit_sizes, biology.recruits)
        if calendar.recruits_can_mature and "mature" in calendar.stages:
            first_mature = next(group for group in calendar.groups_of(sex) if group.maturity == "mature")
            arrivals[first_mature] = recruits * biology.terminal_molt
            recruits = recruits * (1 - biology.terminal_molt)
        arrivals[calendar.groups_of(sex)[0]] = recruits
    return arrivals


@dataclass(frozen=True)
class Steps:
    """Rates reduced to what acts on numbers. survival: by season and group, or None if nothing dies."""

    calendar: Calendar
    survival: Sequence[Mapping[Group, Array] | None]
    biology: Mapping[str, Biology]
    arrivals: Numbers

    def advance(self, numbers: Numbers, first: int = 0) -> list[Numbers]:
        """Numbers at the start of each season from the `first`, and then at the start of the next year."""
        path = [numbers]
        for season, survival in zip(self.calendar.seasons[first:], self.survival[first:], strict=True):
            if survival is not None:
                numbers = {group: n * survival[group] for group, n in numbers.items()}
            if season.molt:
                numbers = self._molt(numbers)
            if season.recruitment:
                numbers = numbers | {g: numbers[g] + n for g, n in self.arrivals.items() if g in numbers}
            path.append(numbers)
        return path

    def _molt(self, numbers: Numbers) -> Numbers:
        calendar = self.calendar
        after: Numbers = {}
        for sex in dict.fromkeys(group.sex for group in numbers):
            groups = calendar.groups_of(sex)
            before = [numbers[group] for group in groups]
            molted = molt(calendar.stages, before, self.biology[sex], when_mature=calendar.molts_when_mature)
            after.update(zip(groups, molted, strict=True))
        return after

    def by_column(self, count: int) -> Iterator["Steps"]:
        """The steps of each of `count` columns in turn."""

        def each(arrays: Mapping[Group, Array]) -> list[Numbers]:
            columns = zip(*(ops.split(x, count) for x in arrays.values()), strict=True)
            return [dict(zip(arrays, column, strict=True)) for column in columns]

        def each_biology(b: Biology) -> list[Biology]:
            growth = b.growth if len(b.growth) > 1 else [b.growth[0]] * count
            molts = zip(ops.split(b.molt_probability, count), growth, ops.split(b.terminal_molt, count), strict=True)
            return [Biology(p, [matrix], terminal, None, None) for p, matrix, terminal in molts]

        survival = [None if s is None else each(s) for s in self.survival]
        biology = {sex: each_biology(b) for sex, b in self.biology.items()}
        for j, arrivals in enumerate(each(self.arrivals)):
            surviving = [None if by_column is None else by_column[j] for by_column in survival]
            yield Steps(self.calendar, surviving, {sex: b[j] for sex, b in biology.items()}, arrivals)


class Year:
    """A year under given rates, for every column at once."""

    def __init__(self, calendar: Calendar, rates: Rates) -> None:
        self.calendar, self.rates = calendar, rates
        self._f_at_sizes: dict[tuple[int, str, str], Array | None] = {}
        self._exposures: dict[tuple[int, Group | str, bool], Array] = {}

    @cached_property
    def steps(self) -> Steps:
        survival = [self._survival(season) for season in range(len(self.calendar.seasons))]
        return Steps(self.calendar, survival, self.rates.biology, _arrivals(self.calendar, self.rates))

    def advance(self, numbers: Numbers) -> list[Numbers]:
        """Numbers at the start of each season, and then at the start of the next year."""
        return self.steps.advance(numbers)

    def _f_at_size(self, season: int, sex: str, curve: str) -> Array | None:
        """F times a gear's "capture" or "lethal" curve, summed over the fleets that fish in the season, if any do."""
        key = (season, sex, curve)
        if key not in self._f_at_sizes:
            terms = [
                ops.times(getattr(fishery.gear[sex], curve), fishery.f[season][sex])
                for fishery in self.rates.fisheries.values()
                if season in fishery.f
            ]
            self._f_at_sizes[key] = ops.add_up(terms) if terms else None
        return self._f_at_sizes[key]

    def _total_mortality(self, season: int, group: Group, curve: str) -> Array:
        """Z: the season's share of natural mortality M, plus F at size."""
        natural = ops.times(self.rates.m[group], self.rates.m_shares[season])
        fishing = self._f_at_size(season, group.sex, curve)
        return natural if fishing is None else ops.plus(fishing, natural)

    def _survival(self, season: int) -> dict[Group, Array] | None:
        """The share of each group that lives through a season: exp(-Z), or in a pulse those not caught and killed."""
        share = self.rates.m_shares[season]
        fished = any(season in fishery.f for fishery in self.rates.fisheries.values())
        if not fished and not ops.is_traced(share) and not np.any(share):
            return None
        if not (fished and self.calendar.seasons[season].pulse):
            return {g: ops.exp(-self._total_mortality(season, g, "lethal")) for g in self.calendar.groups}
        by_sex = {}
        for sex in self.calendar.sexes:
            captured: Array = self._f_at_size(season, sex, "capture")
            released_alive = captured - self._f_at_size(season, sex, "lethal")
            exposure = self.exposure(season, self.calendar.groups_of(sex)[0])
            by_sex[sex] = ops.exp(-captured) + released_alive * exposure
        return {group: by_sex[group.sex] for group in self.calendar.groups}

    def remaining(self, season: int, group: Group, timing: np.ndarray) -> Array:
        """The share of a season's first numbers that gear can still meet once a share `timing`, (1, n), of it is over.

        That is exp(-timing Z), (size, n) or (1, n). In a pulse it leaves out crab that were caught and released.
        """
        z = self._total_mortality(season, group, "capture" if self.calendar.seasons[season].pulse else "lethal")
        return ops.exp(-ops.times(z, timing))

    def exposure(self, season: int, group: Group, *, as_if_all_die: bool = False, recapture: bool = False) -> Array:
        """The mean share of the season's first numbers that the gear can meet, (size, n).

        In a pulse a crab is caught at most once. In a continuous season one that is released alive
        can be caught again, unless `as_if_all_die`, which is how the official OFL is computed.
        recapture: in a pulse too a released crab can be caught again, which is how GMACS computes the OFL of one.
        """
        pulse = self.calendar.seasons[season].pulse
        if pulse and recapture:
            return mean_survival(self._total_mortality(season, group, "lethal"))
        key = (season, group.sex if pulse else group, pulse or as_if_all_die)
        if key not in self._exposures:
            captured = self._f_at_size(season, group.sex, "capture") if pulse else None
            curve = "capture" if as_if_all_die else "lethal"
            z = self._total_mortality(season, group, curve) if captured is None else captured
            self._exposures[key] = mean_survival(z)
        return self._exposures[key]

    def catch(
        self,
        numbers: Numbers,
        season: int,
        fleet: str,
        group: Group,
        fate: str,
        *,
        as_if_all_die: bool = False,
        recapture: bool = False,
    ) -> Array:
        """Crab of a group that a fleet takes in a season, (size, n), from `numbers` at its start. See `exposure`."""
        fishery = self.rates.fisheries[fleet]
        effort = ops.times(selected(fishery.gear[group.sex], fate), fishery.f[season][group.sex])
        return numbers[group] * self.exposure(season, group, as_if_all_die=as_if_all_die, recapture=recapture) * effort


def selected(gear: Gear, fate: str) -> Array:
    """The gear's selectivity for crab of one fate: total, retained, discarded, dead or dead discards."""
    if fate == "total":
        return gear.capture
    if fate == "dead":
        return gear.lethal
    if fate == "discarded":
        return gear.capture * (1 - gear.retention)
    landed = gear.capture * gear.retention
    return {"retained": lambda: landed, "dead discards": lambda: gear.lethal - landed}[fate]()
