"""A bid for each keyword of an imported account, and the files that carry them.

`Destinations` says which rows can take a bid, `BidLadder` finds the best bids, and `Judge` says
whether they are clearly better. `Prospects` gives a day's figures for any bids, within the budgets,
in every market of the `AccountModel`. The plan, the targets for automatic bidding and the other
files of bids are all judged through it. Bids are factors on today's until `Bidding` rounds them,
and the forecast is of the rounded bids.
"""
