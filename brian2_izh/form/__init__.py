"""What a declaration means, worked out once as frozen records that both levels read."""
