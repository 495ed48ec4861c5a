"""Who donates each missing value: the identifying restrictions of section 2, and the plan that they lead to.

A restriction only chooses donors. It knows nothing of how their values are used.
"""
