"""Keywords as advertisers write them, and the queries that they match."""
