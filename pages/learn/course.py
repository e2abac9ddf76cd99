"""The lessons, in order."""

from pages.learn import ambiguity, impulse, iteration, jumps, monotonicity, penalty, trust

LESSONS = [module.LESSON for module in (penalty, iteration, monotonicity, jumps, ambiguity, impulse, trust)]
