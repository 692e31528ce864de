"""How many poles to add next, and when more of them would only fit noise or a violation."""

from jaxcausal.macromodel._search.goal import MARKED, NEAR_FLOOR, Goal, Trial, largest_order

GROWTH = 3  # a round adds up to one pole for every this many
FINEST = 32  # a change of fewer than one pole in this many is not worth a round
AT_FLOOR = 1.1  # an error within this factor of the floor leaves too little to gain
# A new pole goes where the noise happens to peak, so it removes as much noise as this many more
# real unknowns would.
CHANCE = 8.0
# A round has stalled if its gain per pole, times the largest order that the points support, is less
# than this share of the squared error.
STALLED = 0.3
PATIENCE = 3  # this many stalled rounds in a row end the growth


class Growth:
    """The rounds of adding poles so far, and the best fit among them."""

    def __init__(self, goal: Goal, start: Trial) -> None:
        points, entries = start.values.shape
        self.goal, self.best, self.last = goal, start, start
        self.least_error, self.count = start.error, start.order // FINEST
        self.most = min(largest_order(points), goal.most)
        # Shares of the squared error that one more pole removes.
        self.rate_of_noise = (1.5 + CHANCE / entries) / (2 * points)
        self.rate_of_stall = STALLED / largest_order(points)
        self.rounds_at_floor = self.rounds_stalled = 0

    def next_count(self) -> int:
        """The order to add, which is 0 if the growth is over."""
        exhausted = self.rounds_at_floor >= self.goal.patience or self.rounds_stalled >= PATIENCE
        if exhausted or self.goal.met(self.best):
            return 0
        return max(min(max(self.count, 2), self.most - self.last.order), 0)

    def record(self, trial: Trial, imitates_advance: bool) -> None:
        goal, gain = self.goal, 1 - (trial.error / self.least_error) ** 2
        rate, slight = gain / max(trial.order - self.last.order, 1), gain < 1 - AT_FLOOR**-2
        self.last = trial
        if not imitates_advance:
            self.least_error = min(self.least_error, trial.error)
        fits_noise = self.least_error < NEAR_FLOOR * goal.floor and rate < self.rate_of_noise
        if not imitates_advance and self._improves(trial, gain > 0, slight, fits_noise):
            self.best = trial

        self.count, left = trial.order // GROWTH, 1 - max(goal.shortfall(self.best), 1) ** -2
        if in_sight := 2 * left < rate * self.count:  # even at half this rate
            self.count = max(int(2 * left / rate), trial.order // FINEST)
        little_left = self.best.error < AT_FLOOR * goal.floor and slight and not in_sight
        at_floor = imitates_advance or fits_noise or little_left
        self.rounds_at_floor = self.rounds_at_floor + 1 if at_floor else 0
        self.rounds_stalled = self.rounds_stalled + 1 if rate < self.rate_of_stall else 0

    def _improves(self, trial: Trial, lower: bool, slight: bool, fits_noise: bool) -> bool:
        """Whether the trial is much nearer the goal, or lowers the error without overfitting."""
        goal, best = self.goal, self.best
        if goal.shortfall(trial) <= max(goal.shortfall(best) / MARKED, 1):
            return True
        below_noise = slight and best.error < AT_FLOOR * goal.noise
        return lower and not (below_noise or (fits_noise and self.rounds_at_floor > 0))
