"""The error of each reduction over a range of values, against large networks."""
