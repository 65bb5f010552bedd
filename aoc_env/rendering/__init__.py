"""The render modes of the single environment.

- `renderer` keeps the latest slots, and is the only part that the environment calls.
- `scene` works out what a frame shows.
- `text` and `image` draw a scene, for the modes "ansi" and "rgb_array".
- `window` and `terminal` show it, for the mode "human".
"""
