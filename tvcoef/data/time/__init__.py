"""What times mean: reading them, counting them, and continuing them."""
