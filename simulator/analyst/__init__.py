"""The advertiser's side: importing a keyword export, and optimising a budget."""
