"""Every tuned number of the estimate before a deadline, with what it does.

Times are parts of the horizon, and spreads are standard deviations of a logarithm. Changing a
number changes the decisions of every policy that keeps stock back, so raise their revisions.
"""

# The present rate

CHANGE_ODDS = 0.0125
"""The odds that the rate changes at any one mark."""
GROWTHS, GROWTH_ODDS = (0.0, -10.5, -3.5, 3.5, 7.0), 0.3
"""The trends of a spell, as the change in the log of its rate over a whole horizon; and the odds
of each against the first."""
CLUMPING, MOST_EVIDENCE = 1.2, 16.0
"""Real arrivals are rougher than Poisson's, and the more so the more there are. So many count as
one, and those between two marks never count as more than so many."""

# The rate ahead

SURGE_AGE = 0.8
"""A rate above the usual one is half believed once it has lasted this times the square of the time
left: a fifth of the horizon halfway, and at once near the close, where a rush seldom stops."""
OPENING_AGE = 0.1
"""The opening rate is half believed at this time. Sooner suits steady arrivals, and later suits
an on-sale rush."""
OPENING_SEQUEL = 1 / 3
"""Until then, the requests to come are taken to be this multiple of those so far. More would refuse
buyers in a rush that is all the demand there is."""
DRIFT = 0.3
"""The spread of the rate ahead about that of a new spell. It narrows as the spell lasts."""
RUSH_CHANCE, RUSH_SPREAD = 0.3, 1.4
"""The chance that the rate so far says little, because a rush is still to come; and its spread."""
LULL_ODDS = 0.1
"""The odds of a like surprise the other way: a rate that has lasted is seldom cut off."""

# What the seller said

HINT_SPREAD = 0.15
"""Puts the total within a quarter of `expected_requests` nine times in ten, if that is right."""
WRONG_HINT_ODDS = 0.25
"""The odds that it is not, and may be off by any factor."""
UNFORECAST_PART = 0.05
"""The part of a forecast's demand that is spread evenly, as requests come when none are due."""
RUSH_DOUBT = 1 / 3
"""The part of a rush in a `prior` forecast that is not counted on until it is about to begin."""
RUSH_GRACE = 0.03
"""How near that is; and how long after its time a rush is still waited for."""
