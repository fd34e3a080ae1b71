"""The reports that an advertiser downloads from its own account."""
