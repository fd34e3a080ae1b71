"""From an advertiser's own reports to markets that fit them."""
