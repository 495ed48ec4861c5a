"""Who donates each missing value: the identifying restrictions of section 2, and the plan that they lead to.

A restriction only chooses donors. It knows nothing of how their values are used.

`orders` puts a pattern's missing variables in order, and `restrictions` chooses the donors of each. `plan` does both
for every pattern, and keeps the outcome in the passive objects of `steps`. `checks` writes notes on a finished plan.
"""
