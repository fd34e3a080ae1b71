"""What other bids would have got an advertiser, with its rivals exactly as they were.

`Hindsight.at` in `table.py` answers that. A back end works out steps, each of which says: from this
bid up, in this part of the day, there are so many more clicks at so much more cost. `budget.py`
then adds them up, and stops the advertiser when its money runs out.
"""
