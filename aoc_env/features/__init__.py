"""What a learner sees.

`sets.py` names the sets of features, `writing.py` and `access.py` compute them from the `constants`
and the `memory`, and `stream.py` does so for every user of features.
"""
