"""The two ways to run a day: every search drawn, or exact expected rates.

An engine serves a day one period at a time, and a day with no autobidder is one period. Compiled
code sees only the present period's multipliers; the pages that they touch go stale when the next
begins. `Population.pacing` names all that makes a query's auction differ by search.

A per-query rule reaches the engines as a function pointer, so neither is compiled again for a new
mechanism. An option that is not used is an empty array, so a plain market pays one test for it.
"""
