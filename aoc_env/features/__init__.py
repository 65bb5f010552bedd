"""What a learner sees, and the rough time scales that it is measured in."""
