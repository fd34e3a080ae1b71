"""The hindsight table: what every bid would have got an advertiser, with rivals as they were."""
