"""The lessons, in order."""

from pages.learn import ambiguity, iteration, jumps, monotonicity, penalty

LESSONS = [module.LESSON for module in (penalty, iteration, monotonicity, jumps, ambiguity)]
