"""The results of continuation, as users see and save them."""
